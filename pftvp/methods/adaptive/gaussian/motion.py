"""The prediction step: the ODE's line, the motion of the free parameters, and all the noise.

The state is the model's inputs, which end with the free parameters' slopes, then each slope's
partner, then each relative error of a frequency. A slope and its partner turn at that frequency
and fade at the damping, so the parameter can trend, level off or oscillate.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from pftvp.methods.adaptive.gaussian.arrays import Line, Mixtures
from pftvp.numerics.compiler.jit import inline, kernel, loop
from pftvp.numerics.compiler.kinds import Floats2, Floats3, Floats4, Ints1, Ints2
from pftvp.numerics.compiler.packs import WIDTH, fill, packed
from pftvp.numerics.elementary import exp

# What a member believes of each free parameter.
DRIFT, SLOPE, BEND, DAMPING, FREQUENCY, FREQUENCY_DRIFT, JUMP, KINK = range(8)
TRAITS = 8
# Adding this and taking it away stops a fading number short of the subnormal range, which is slow.
_FLUSH = 1e-200


class Dynamics(NamedTuple):
    """What moves the state besides the ODE, whose rows come first."""

    free: Ints1  # (free parameter,): its row
    spans: Ints2  # (row, 2): the columns of the Jacobian that it reads, from and up to
    traits: Floats4  # (block, free parameter, TRAITS, WIDTH)
    noise: Floats3  # (block, row of a variable or a total, WIDTH), on the carried scale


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
def complete_line(line: Line, dynamics: Dynamics, length: float, room: Floats2) -> None:
    """(F7): add the rows below the ODE's to the line."""
    centre, intercept, jacobian = packed(line.centre), packed(line.intercept), packed(line.jacobian)
    free, traits, turn = dynamics.free, packed(dynamics.traits), packed(room)
    size, count = centre.shape[1], len(free)
    for b in range(len(centre)):
        for i in range(line.scatter.shape[1], size):
            intercept[b, i], jacobian[b, i, i] = centre[b, i], fill(1.0)
        for k in range(count):
            s, c, w = size - 3 * count + k, size - 2 * count + k, size - count + k
            intercept[b, free[k]] += length * centre[b, s]
            jacobian[b, free[k], s] = fill(length)
            _turn(dynamics.traits[b, k], line.centre[b, w], length, room)
            intercept[b, s] = turn[0] * centre[b, s] + turn[1] * centre[b, c]
            intercept[b, c] = turn[0] * centre[b, c] - turn[1] * centre[b, s]
            jacobian[b, s, s], jacobian[b, s, c] = turn[0], turn[1]
            jacobian[b, c, s], jacobian[b, c, c] = 0.0 - turn[1], turn[0]
            jacobian[b, s, w] = traits[b, k, FREQUENCY] * length * intercept[b, c]
            jacobian[b, c, w] = traits[b, k, FREQUENCY] * -length * intercept[b, s]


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
    mean: np.ndarray, cov: np.ndarray, line: Line, b: int, spans: np.ndarray, work: np.ndarray
) -> None:
    """(F9) for a hypothesis of block b. `work` ends with the covariance that is added.

    The ODE's rows share a span, so they go four at a time.
    """
    centre, intercept = packed(line.centre)[b], packed(line.intercept)[b]
    size, in_fours = len(mean), line.scatter.shape[1] // 4 * 4
    jacobian, added = packed(line.jacobian)[b], work[-size:]
    for i in range(size):
        total = intercept[i]
        for k in range(spans[i, 0], spans[i, 1]):
            total += jacobian[i, k] * (mean[k] - centre[k])
        work[size, i] = total
    for i in range(0, in_fours, 4):
        for j in range(size):
            four = _four_products(jacobian[i:], cov[j], spans[i])
            work[i, j], work[i + 1, j], work[i + 2, j], work[i + 3, j] = four
    for i in range(in_fours, size):
        # The rows from i on read no column before that of row i.
        for j in range(spans[i, 0], size):
            work[i, j] = _product(jacobian[i], cov[j], spans[i])
    for j in range(0, in_fours, 4):
        for i in range(j + 4):
            four = _four_products(jacobian[j:], work[i], spans[j])
            cov[i, j], cov[i, j + 1], cov[i, j + 2], cov[i, j + 3] = four
    for i in range(size):
        mean[i] = work[size, i] + _FLUSH - _FLUSH
        for j in range(i, size):
            total = cov[i, j] if j < in_fours else _product(jacobian[j], work[i], spans[j])
            cov[i, j] = cov[j, i] = total + added[i, j] + _FLUSH - _FLUSH


@loop
def _add_change(
    cov: np.ndarray, jacobian: np.ndarray, row: int, s: int, length: float, variance: np.ndarray
) -> None:
    """A change of the parameter in `row`, and what the ODE's rows feel of it by the leg's end.

    It is spread evenly over the leg, so it acts as its slope, in row s, would at change/length.
    """
    cov[row, row] += variance
    for i in range(len(jacobian) if length else 0):
        felt = variance * jacobian[i, s] * (1 / length)
        cov[i, row] = cov[row, i] = cov[i, row] + felt
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = cov[i, j] + felt * jacobian[j, s] * (1 / length)


@kernel
def predict(
    mixtures: Mixtures,
    line: Line,
    dynamics: Dynamics,
    length: float,
    kick: float,
    free_kick: float,
    room: Floats3,
) -> None:
    """(F8) and (F9). `kick` multiplies the noises, and `free_kick` the free parameters' drifts."""
    mean, cov, scatter = packed(mixtures.mean), packed(mixtures.cov), packed(line.scatter)
    free, traits, noise = dynamics.free, packed(dynamics.traits), packed(dynamics.noise)
    size, count, newest, equations = mean.shape[2], len(free), mean.shape[1] - 1, scatter.shape[1]
    work, added = packed(room), packed(room)[-size:]
    for b in range(len(mean)):
        of_ode = packed(line.jacobian)[b][:equations]
        for i in range(size):
            for j in range(size):
                added[i, j] = scatter[b, i, j] if max(i, j) < equations else fill(0.0)
        for i in range(noise.shape[1]):
            added[i, i] += kick**2 * noise[b, i] * noise[b, i]
        for k in range(count):
            s, w, own = size - 3 * count + k, size - count + k, traits[b, k]
            _add_change(added, of_ode, free[k], s, length, free_kick**2 * own[DRIFT] * own[DRIFT])
            added[s, s] = added[s + count, s + count] = length * own[BEND] * own[BEND]
            added[w, w] = length * own[FREQUENCY_DRIFT] * own[FREQUENCY_DRIFT]
        for h in range(newest + 1):
            _transform(mean[b, h], cov[b, h], line, b, dynamics.spans, work)
        for k in range(count if newest else 0):
            s, own, last = size - 3 * count + k, traits[b, k], cov[b, newest]
            _add_change(last, of_ode, free[k], s, length, own[JUMP] * own[JUMP])
            last[s, s] += own[KINK] * own[KINK]
