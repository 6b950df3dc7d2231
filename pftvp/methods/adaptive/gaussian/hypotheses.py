"""Keeping a member's hypotheses few: the older they are, the more of them share one Gaussian."""

import numpy as np

from pftvp.numerics.compiler.jit import inline, kernel, loop
from pftvp.numerics.compiler.packs import fill, packed


@kernel
def collapse(
    means: np.ndarray, covs: np.ndarray, shares: np.ndarray, rows: np.ndarray,
    centres: np.ndarray, spreads: np.ndarray,
) -> None:  # fmt: skip
    """Each member's overall mean and covariance of `rows`."""
    mean, cov, share = packed(means), packed(covs), packed(shares)
    centre, spread = packed(centres), packed(spreads)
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
                spread[b, i, j] = spread[b, j, i] = total


@inline
def merging(leg: int, count: int) -> int:
    """The hypothesis that joins the one before it at this leg. Each waits twice as long."""
    oldest, turn = max(count - 2, 1), leg + 1
    while oldest > 1 and turn % 2 == 0:
        oldest, turn = oldest - 1, turn // 2
    return oldest


@loop
def _merge(mean: np.ndarray, cov: np.ndarray, share: np.ndarray, h: int) -> None:
    total = share[h - 1] + share[h]
    part = share[h] / (total + 1e-300)
    for i in range(mean.shape[1]):
        for j in range(i + 1):
            apart = (mean[h, i] - mean[h - 1, i]) * (mean[h, j] - mean[h - 1, j])
            change = cov[h, i, j] - cov[h - 1, i, j] + (1.0 - part) * apart
            cov[h - 1, i, j] = cov[h - 1, j, i] = cov[h - 1, i, j] + part * change
    for i in range(mean.shape[1]):
        mean[h - 1, i] += part * (mean[h, i] - mean[h - 1, i])
    share[h - 1] = total


@loop
def _copy(mean: np.ndarray, cov: np.ndarray, new_mean: np.ndarray, new_cov: np.ndarray) -> None:
    for i in range(len(mean)):
        new_mean[i] = mean[i]
        for j in range(len(mean)):
            new_cov[i, j] = cov[i, j]


@kernel
def branch(
    means: np.ndarray, covs: np.ndarray, shares: np.ndarray, centres: np.ndarray,
    spreads: np.ndarray, rates: np.ndarray, length: float, leg: int,
) -> None:  # fmt: skip
    """Age the hypotheses, and start that of a jump in this leg from the member as a whole."""
    mean, cov, share = packed(means), packed(covs), packed(shares)
    newest = share.shape[1] - 1
    merged = merging(leg, newest + 1)
    for b in range(len(mean)):
        _merge(mean[b], cov[b], share[b], merged)
        for h in range(merged, newest):
            _copy(mean[b, h + 1], cov[b, h + 1], mean[b, h], cov[b, h])
            share[b, h] = share[b, h + 1]
        _copy(packed(centres)[b], packed(spreads)[b], mean[b, newest], cov[b, newest])
        odds = packed(rates)[b] * length
        for h in range(newest):
            share[b, h] = share[b, h] / (1.0 + odds)
        share[b, newest] = odds / (1.0 + odds)


@kernel
def trace_jumps(shares: np.ndarray, uniforms: np.ndarray, jumped: np.ndarray) -> None:
    """Draw each member's jumps by undoing the merges, from the last leg back.

    shares[leg, member] are the hypotheses' shares as that leg begins; one more row ends the record.
    """
    legs, newest = len(jumped), shares.shape[2] - 1
    for member in range(shares.shape[1]):
        h = _pick(shares[legs, member], uniforms[legs, member])
        for leg in range(legs - 1, -1, -1):
            share, merged = shares[leg, member], merging(leg, newest + 1)
            jumped[leg, member] = h == newest
            if h == newest:
                h = _pick(share, uniforms[leg, member])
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
