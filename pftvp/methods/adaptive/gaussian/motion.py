"""The prediction step: the ODE's line, the motion of the free parameters, and all the noise.

After the variables, the state has each free parameter's slope, then each one's excursion from its
mean, the slope's partner, and the relative error of its frequency. A slope and its partner turn at
that frequency and fade at the damping, so the parameter can trend, level off or oscillate. The rows
after those do not move. Where the ODE reads a slope's row, it is given the *ramp*: the slope, less
a pull towards the mean, plus any season.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from pftvp.methods.adaptive.gaussian.arrays import Line, Mixtures
from pftvp.methods.adaptive.seasons import TIMING, find_waves
from pftvp.numerics.compiler.array_types import Floats2, Floats3, Floats4, Ints1, Ints2
from pftvp.numerics.compiler.jit import inline, kernel, loop
from pftvp.numerics.compiler.packs import WIDTH, fill, packed
from pftvp.numerics.elementary import exp

# What a member believes of each free parameter. From SEASON on stands its season's timing.
DRIFT, SLOPE, BEND, DAMPING, FREQUENCY, FREQUENCY_DRIFT, JUMP, KINK, REVERSION, SEASON = range(10)
TRAITS = SEASON + TIMING
# Adding this and taking it away stops a fading number short of the subnormal range, which is slow.
_FLUSH = 1e-200


class Dynamics(NamedTuple):
    """What moves the state besides the ODE, whose rows come first."""

    free: Ints1  # (free parameter,): its row
    waves: Ints1  # (free parameter + 1,): the rows at which its season begins, and the last ends
    edges: Ints1  # (free parameter,): how many its season has
    spans: Ints2  # (row that moves, 2): the columns of the Jacobian that it reads, from and up to
    traits: Floats4  # (block, free parameter, TRAITS, WIDTH)
    noise: Floats3  # (block, row of a variable or a total, WIDTH), on the carried scale
    ramps: Floats4  # (block, free parameter, row, WIDTH): what each row adds to its ramp


@kernel
def find_ramps(
    line: Line,
    dynamics: Dynamics,
    start: float,
    length: float,
    centres: Floats3,  # (block, input, WIDTH)
    covs: Floats4,  # (block, input, input, WIDTH)
    room: Floats2,
) -> None:
    """(F7): the ramps, and the line's Gaussian of the ODE's inputs with them in place of slopes."""
    centre, cov, ramps = packed(line.centre), packed(line.cov), packed(dynamics.ramps)
    new_centre, new_cov, cross = packed(centres), packed(covs), packed(room)
    size, count, inputs = centre.shape[1], len(dynamics.free), centres.shape[1]
    first, waves = inputs - count, dynamics.waves
    for b in range(len(centre)):
        for k in range(count):
            own, traits = dynamics.ramps[b, k], dynamics.traits[b, k]
            for lane in range(WIDTH):
                pull = 1 - exp(-traits[REVERSION, lane] * length)
                own[first + k, lane], own[inputs + k, lane] = 1.0, -pull / length if length else 0.0
            season = own[waves[k] : waves[k + 1]]
            if len(season):
                find_waves(traits[SEASON:], dynamics.edges[k], (start, length), season)
        for i in range(first):
            new_centre[b, i] = centre[b, i]
            for j in range(first):
                new_cov[b, i, j] = cov[b, i, j]
        for k in range(count):
            new_centre[b, first + k] = _ramp(ramps[b, k], centre[b], first + k, count, waves[k:])
            for i in range(size):
                cross[i] = _ramp(ramps[b, k], cov[b, i], first + k, count, waves[k:])
            for i in range(first):
                new_cov[b, i, first + k] = new_cov[b, first + k, i] = cross[i]
            for j in range(count):
                new_cov[b, first + k, first + j] = _ramp(
                    ramps[b, j], cross, first + j, count, waves[j:]
                )


@inline
def _ramp(ramp: np.ndarray, z: np.ndarray, slope: int, count: int, waves: np.ndarray) -> Any:
    return z[slope] + ramp[slope + count] * z[slope + count] + _product(ramp, z, waves)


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
    """(F7): carry the ODE's line from the ramps to the rows that make them, and add the others."""
    centre, intercept, jacobian = packed(line.centre), packed(line.intercept), packed(line.jacobian)
    free, traits, turn = dynamics.free, packed(dynamics.traits), packed(room)
    moving, count, equations = len(dynamics.spans), len(free), line.scatter.shape[1]
    for b in range(len(centre)):
        for i in range(equations, moving):
            intercept[b, i], jacobian[b, i, i] = centre[b, i], fill(1.0)
        for k in range(count):
            s = moving - 4 * count + k
            d, c, w, theta = s + count, s + 2 * count, s + 3 * count, free[k]
            ramp, waves = packed(dynamics.ramps)[b, k], dynamics.waves[k:]
            change = length * _ramp(ramp, centre[b], s, count, waves)
            intercept[b, theta] += change
            intercept[b, d] += change
            jacobian[b, theta, s] = jacobian[b, d, s] = fill(length)
            for j in range(waves[0] - 1, waves[1]):
                column = j if j >= waves[0] else d
                jacobian[b, theta, column] = jacobian[b, d, column] = length * ramp[column]
                for i in range(equations):
                    jacobian[b, i, column] = jacobian[b, i, s] * ramp[column]
            jacobian[b, d, d] += 1.0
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
    size, moving, in_fours = len(mean), len(spans), line.scatter.shape[1] // 4 * 4
    jacobian, added = packed(line.jacobian)[b], work[-moving:]
    for i in range(moving):
        total = intercept[i]
        for k in range(spans[i, 0], spans[i, 1]):
            total += jacobian[i, k] * (mean[k] - centre[k])
        work[moving, i] = total
    for i in range(0, in_fours, 4):
        for j in range(size):
            four = _four_products(jacobian[i:], cov[j], spans[i])
            work[i, j], work[i + 1, j], work[i + 2, j], work[i + 3, j] = four
    for i in range(in_fours, moving):
        # The rows from i on read no column before that of row i.
        for j in range(spans[i, 0], size):
            work[i, j] = _product(jacobian[i], cov[j], spans[i])
    for j in range(0, in_fours, 4):
        for i in range(j + 4):
            four = _four_products(jacobian[j:], work[i], spans[j])
            cov[i, j], cov[i, j + 1], cov[i, j + 2], cov[i, j + 3] = four
    for i in range(moving):
        mean[i] = work[moving, i] + _FLUSH - _FLUSH
        for j in range(i, moving):
            total = cov[i, j] if j < in_fours else _product(jacobian[j], work[i], spans[j])
            cov[i, j] = cov[j, i] = total + added[i, j] + _FLUSH - _FLUSH
        for j in range(moving, size):
            cov[i, j] = cov[j, i] = work[i, j] + _FLUSH - _FLUSH


@loop
def _add_change(
    cov: np.ndarray,
    jacobian: np.ndarray,
    rows: tuple[int, int, int],
    length: float,
    variance: np.ndarray,
) -> None:
    """A change of a parameter and its excursion, and what the ODE's rows feel of it.

    It is spread evenly over the leg, so it acts as the slope would at change/length.
    """
    theta, d, s = rows
    cov[theta, theta] += variance
    cov[d, d] += variance
    cov[theta, d] = cov[d, theta] = cov[theta, d] + variance
    for i in range(len(jacobian) if length else 0):
        felt = variance * jacobian[i, s] * (1 / length)
        cov[i, theta] = cov[theta, i] = cov[i, theta] + felt
        cov[i, d] = cov[d, i] = cov[i, d] + felt
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = cov[i, j] + felt * jacobian[j, s] * (1 / length)


@loop
def _add_timing(
    cov: np.ndarray, jacobian: np.ndarray, s: int, length: float, variance: np.ndarray
) -> None:
    """A jump may come at any time of the leg, so the ODE feels 0 to 2 times what a ramp would give.

    That factor is uniform, with a variance of 1/3.
    """
    for i in range(len(jacobian) if length else 0):
        felt = variance * jacobian[i, s] * (1 / (3 * length * length))
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = cov[i, j] + felt * jacobian[j, s]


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
    moving, count, newest = len(dynamics.spans), len(free), mean.shape[1] - 1
    equations, work, added = scatter.shape[1], packed(room), packed(room)[-moving:]
    for b in range(len(mean)):
        of_ode = packed(line.jacobian)[b][:equations]
        for i in range(moving):
            for j in range(moving):
                added[i, j] = scatter[b, i, j] if max(i, j) < equations else fill(0.0)
        for i in range(noise.shape[1]):
            added[i, i] += kick**2 * noise[b, i] * noise[b, i]
        for k in range(count):
            s, own = moving - 4 * count + k, traits[b, k]
            c, w, rows = s + 2 * count, s + 3 * count, (free[k], s + count, s)
            _add_change(added, of_ode, rows, length, free_kick**2 * own[DRIFT] * own[DRIFT])
            added[s, s] = added[c, c] = length * own[BEND] * own[BEND]
            added[w, w] = length * own[FREQUENCY_DRIFT] * own[FREQUENCY_DRIFT]
        for h in range(newest + 1):
            _transform(mean[b, h], cov[b, h], line, b, dynamics.spans, work)
        for k in range(count if newest else 0):
            s, own, last = moving - 4 * count + k, traits[b, k], cov[b, newest]
            _add_change(last, of_ode, (free[k], s + count, s), length, own[JUMP] * own[JUMP])
            _add_timing(last, of_ode, s, length, own[JUMP] * own[JUMP])
            last[s, s] += own[KINK] * own[KINK]
