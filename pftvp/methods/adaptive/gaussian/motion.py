"""The prediction step: the ODE's line, the motion of the free parameters, and all the noise.

The state is the model's inputs, which end with the free parameters' slopes, then each slope's
partner, then each relative error of a frequency. A slope and its partner turn at that frequency
and fade at the damping, so the parameter can trend, level off or oscillate.
"""

import math
from typing import Any

import numpy as np
from numba import uint64

from pftvp.numerics.compiler.jit import inline, kernel, loop
from pftvp.numerics.compiler.kinds import Floats2, Floats3, Floats4, Floats5, Ints1, Ints2
from pftvp.numerics.compiler.packs import WIDTH, fill, packed
from pftvp.numerics.elementary import exp

# What a member believes of each free parameter.
DRIFT, SLOPE, BEND, DAMPING, FREQUENCY, FREQUENCY_DRIFT, JUMP, KINK = range(8)
TRAITS = 8


@loop
def _turn(traits: np.ndarray, error: np.ndarray, length: float, out: np.ndarray) -> None:
    for lane in range(WIDTH):
        fading = exp(-traits[DAMPING, lane] * length)
        out[0, lane], out[1, lane] = fading, 0.0
    for lane in range(WIDTH):
        if traits[FREQUENCY, lane] > 0:
            angle, fading = traits[FREQUENCY, lane] * (1 + error[lane]) * length, out[0, lane]
            out[0, lane], out[1, lane] = fading * math.cos(angle), fading * math.sin(angle)


@kernel
def complete_line(
    centres: Floats3, equations: int, free: Ints1, all_traits: Floats4, length: float,
    turns: Floats2, levels: Floats3, slopes: Floats4,
) -> None:  # fmt: skip
    """Add the rows below the ODE's to the line. `free` holds the free parameters' rows."""
    centre, level, slope = packed(centres), packed(levels), packed(slopes)
    traits, turn = packed(all_traits), packed(turns)
    size, count = centre.shape[1], len(free)
    for b in range(len(centre)):
        for i in range(equations, size):
            level[b, i], slope[b, i, i] = centre[b, i], fill(1.0)
        for k in range(count):
            s, c, w = size - 3 * count + k, size - 2 * count + k, size - count + k
            level[b, free[k]] += length * centre[b, s]
            slope[b, free[k], s] = fill(length)
            _turn(all_traits[b, k], centres[b, w], length, turns)
            level[b, s] = turn[0] * centre[b, s] + turn[1] * centre[b, c]
            level[b, c] = turn[0] * centre[b, c] - turn[1] * centre[b, s]
            slope[b, s, s], slope[b, s, c] = turn[0], turn[1]
            slope[b, c, s], slope[b, c, c] = 0.0 - turn[1], turn[0]
            slope[b, s, w] = traits[b, k, FREQUENCY] * length * level[b, c]
            slope[b, c, w] = traits[b, k, FREQUENCY] * -length * level[b, s]


@inline
def _product(row: np.ndarray, other: np.ndarray, span: np.ndarray) -> Any:
    total = fill(0.0)
    for k in range(uint64(span[0]), uint64(span[1])):
        total += row[k] * other[k]
    return total


@inline
def _four_products(rows: np.ndarray, other: np.ndarray, span: np.ndarray) -> tuple[Any, ...]:
    """Four rows stay in the nearest cache, and `other` is fetched once for all of them."""
    a = b = c = d = fill(0.0)
    for k in range(uint64(span[0]), uint64(span[1])):
        a, b = a + rows[0, k] * other[k], b + rows[1, k] * other[k]
        c, d = c + rows[2, k] * other[k], d + rows[3, k] * other[k]
    return a, b, c, d


@loop
def _transform(
    mean: np.ndarray, cov: np.ndarray, centre: np.ndarray, level: np.ndarray, slope: np.ndarray,
    scatter: np.ndarray, spans: np.ndarray, equations: int, work: np.ndarray,
) -> None:  # fmt: skip
    """The ODE's rows share a span, so they go four at a time."""
    size, in_fours = len(mean), equations // 4 * 4
    for i in range(size):
        total = level[i]
        for k in range(spans[i, 0], spans[i, 1]):
            total += slope[i, k] * (mean[k] - centre[k])
        work[size, i] = total
    for i in range(0, in_fours, 4):
        for j in range(size):
            four = _four_products(slope[i:], cov[j], spans[i])
            work[i, j], work[i + 1, j], work[i + 2, j], work[i + 3, j] = four
    for i in range(in_fours, size):
        # The rows from i on read no column before that of row i.
        for j in range(spans[i, 0], size):
            work[i, j] = _product(slope[i], cov[j], spans[i])
    for j in range(0, in_fours, 4):
        for i in range(j + 4):
            four = _four_products(slope[j:], work[i], spans[j])
            cov[i, j], cov[i, j + 1], cov[i, j + 2], cov[i, j + 3] = four
    for i in range(size):
        # Adding and taking away 1e-200 stops a fading number short of the slow subnormal range.
        mean[i] = work[size, i] + 1e-200 - 1e-200
        for j in range(i, size):
            total = cov[i, j] if j < in_fours else _product(slope[j], work[i], spans[j])
            cov[i, j] = cov[j, i] = total + scatter[i, j] + 1e-200 - 1e-200


@loop
def _add_change(
    cov: np.ndarray, slope: np.ndarray, equations: int, row: int, s: int, length: float,
    variance: np.ndarray, work: np.ndarray,
) -> None:  # fmt: skip
    """A change of the parameter in `row`, and what the states have felt of it by the leg's end.

    The change is spread evenly over the leg, so it acts as a slope of change/length does.
    """
    cov[row, row] += variance
    for i in range(equations if length else 0):
        work[0, i] = slope[i, s] * (1 / length)
        cov[i, row] = cov[row, i] = cov[i, row] + variance * work[0, i]
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = cov[i, j] + variance * work[0, i] * work[0, j]


@kernel
def predict(
    means: Floats4, covs: Floats5, centres: Floats3, levels: Floats3,
    slopes: Floats4, scatters: Floats4, spans: Ints2, equations: int, free: Ints1,
    all_traits: Floats4, noises: Floats3, length: float, kick: float, spread: float,
    space: Floats3,
) -> None:  # fmt: skip
    """Row i of the line reads columns spans[i]. Of several hypotheses, the last jumps."""
    mean, cov, slope, work = packed(means), packed(covs), packed(slopes), packed(space)
    traits, noise, added = packed(all_traits), packed(noises), packed(space)[-mean.shape[2] :]
    size, count, newest = mean.shape[2], len(free), mean.shape[1] - 1
    for b in range(len(mean)):
        for i in range(size):
            for j in range(size):
                added[i, j] = packed(scatters)[b, i, j] if max(i, j) < equations else fill(0.0)
        for i in range(noise.shape[1]):
            added[i, i] += kick**2 * noise[b, i] * noise[b, i]
        for k in range(count):
            s, own = size - 3 * count + k, traits[b, k]
            variance = spread**2 * own[DRIFT] * own[DRIFT]
            _add_change(added, slope[b], equations, free[k], s, length, variance, work)
            added[s, s] = added[s + count, s + count] = length * own[BEND] * own[BEND]
            added[s + 2 * count, s + 2 * count] = (
                length * own[FREQUENCY_DRIFT] * own[FREQUENCY_DRIFT]
            )
        for h in range(newest + 1):
            centre, level = packed(centres)[b], packed(levels)[b]
            _transform(
                mean[b, h], cov[b, h], centre, level, slope[b], added, spans, equations, work
            )
        for k in range(count if newest else 0):
            s, own, last = size - 3 * count + k, traits[b, k], cov[b, newest]
            variance = own[JUMP] * own[JUMP]
            _add_change(last, slope[b], equations, free[k], s, length, variance, work)
            last[s, s] += own[KINK] * own[KINK]
