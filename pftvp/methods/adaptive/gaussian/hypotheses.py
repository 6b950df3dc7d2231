"""Keeping a member's hypotheses few: the older they are, the more of them share one Gaussian."""

import numpy as np

from pftvp.methods.adaptive.gaussian.arrays import TINY, Line, Mixtures
from pftvp.numerics.compiler.array_types import Floats2, Floats3, Floats4, Ints1
from pftvp.numerics.compiler.jit import inline, kernel, loop
from pftvp.numerics.compiler.packs import fill, packed


@kernel
def collapse(mixtures: Mixtures, rows: Ints1, centres: Floats3, covs: Floats4) -> None:
    """(F3): each member's overall mean and covariance of `rows`."""
    mean, cov, share = packed(mixtures.mean), packed(mixtures.cov), packed(mixtures.share)
    centre, overall = packed(centres), packed(covs)
    for b in range(len(mean)):
        for i in range(len(rows)):
            total = fill(0.0)
            for h in range(share.shape[1]):
                total += share[b, h] * mean[b, h, rows[i]]
            centre[b, i] = total
            for j in range(i + 1):
                total = fill(0.0)
                for h in range(share.shape[1]):
                    apart = (mean[b, h, rows[i]] - centre[b, i]) * (
                        mean[b, h, rows[j]] - centre[b, j]
                    )
                    total += share[b, h] * (cov[b, h, rows[i], rows[j]] + apart)
                overall[b, i, j] = overall[b, j, i] = total


@inline
def merging(leg: int, count: int) -> int:
    """The hypothesis that joins the one before it at this leg. Each waits twice as long."""
    oldest, turn = max(count - 2, 1), leg + 1
    while oldest > 1 and turn % 2 == 0:
        oldest, turn = oldest - 1, turn // 2
    return oldest


@loop
def _blend(mean: np.ndarray, cov: np.ndarray, into: int, other: int, parts: np.ndarray) -> None:
    """(F3) for a mixture of two, in which `other` has the share parts[0]."""
    part = parts[0]
    for i in range(mean.shape[1]):
        for j in range(i + 1):
            apart = (mean[other, i] - mean[into, i]) * (mean[other, j] - mean[into, j])
            change = cov[other, i, j] - cov[into, i, j] + (1.0 - part) * apart
            cov[into, i, j] = cov[into, j, i] = cov[into, i, j] + part * change
    for i in range(mean.shape[1]):
        mean[into, i] += part * (mean[other, i] - mean[into, i])


@loop
def _copy(mean: np.ndarray, cov: np.ndarray, new_mean: np.ndarray, new_cov: np.ndarray) -> None:
    for i in range(len(mean)):
        new_mean[i] = mean[i]
        for j in range(len(mean)):
            new_cov[i, j] = cov[i, j]


@kernel
def branch(mixtures: Mixtures, line: Line, chances: Floats3, leg: int, room: Floats2) -> None:
    """(F4): age the hypotheses, and start that of a jump in this leg from the line's Gaussian.

    chances[block] holds the chance of a jump after a leg without one, and after a leg with one.
    """
    mean, cov, share = packed(mixtures.mean), packed(mixtures.cov), packed(mixtures.share)
    part = packed(room)
    newest = share.shape[1] - 1
    merged = merging(leg, newest + 1)
    for b in range(len(mean)):
        part[0] = share[b, merged] / (share[b, merged - 1] + share[b, merged] + TINY)
        _blend(mean[b], cov[b], merged - 1, merged, part)
        share[b, merged - 1] += share[b, merged]
        for h in range(merged, newest):
            _copy(mean[b, h + 1], cov[b, h + 1], mean[b, h], cov[b, h])
            share[b, h] = share[b, h + 1]
        _copy(packed(line.centre)[b], packed(line.cov)[b], mean[b, newest], cov[b, newest])
        first, again = packed(chances)[b, 0], packed(chances)[b, 1]
        further = share[b, newest - 1] * (again - first)
        part[0] = further / (first + further + TINY)
        _blend(mean[b], cov[b], newest, newest - 1, part)
        for h in range(newest):
            share[b, h] = share[b, h] * (1.0 - (again if h == newest - 1 else first))
        share[b, newest] = first + further


@kernel
def trace_jumps(shares: Floats3, tilted: Floats3, uniforms: Floats2, jumped: Floats2) -> None:
    """Draw each member's jumps by undoing the merges, from the last leg back.

    shares[leg, member] are the hypotheses' shares as that leg begins; one more row ends the record.
    `tilted` are the same, times each one's chance of a jump in that leg.
    """
    legs, newest = len(jumped), shares.shape[2] - 1
    for member in range(shares.shape[1]):
        h = _pick(shares[legs, member], uniforms[legs, member])
        for leg in range(legs - 1, -1, -1):
            share, merged = shares[leg, member], merging(leg, newest + 1)
            jumped[leg, member] = h == newest
            if h == newest:
                h = _pick(tilted[leg, member], uniforms[leg, member])
            elif h == merged - 1:
                h += _pick(share[h : h + 2], uniforms[leg, member])
            elif h >= merged:
                h += 1


@inline
def _pick(weights: np.ndarray, uniform: float) -> int:
    left = 0.0
    for k in range(len(weights)):
        left += uniform * weights[k]
    for k in range(len(weights)):
        left -= weights[k]
        if left < 0:
            return k
    return 0
