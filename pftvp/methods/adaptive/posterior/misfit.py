"""The cost of a path: minus the log density of the readings, and barriers that stand for bounds."""

import math

import numpy as np

from pftvp.families.calling import ROUTINE, SCALE, SHAPE, SIDE, VALUE, score
from pftvp.methods.adaptive.posterior.arrays import (
    HIGH,
    IS_COUNT,
    LOW,
    ON_LOG_SCALE,
    ROW,
    SD_ROW,
    SOFTNESS,
    Hyperparameters,
    Layout,
    Path,
)
from pftvp.methods.adaptive.wild import WILDNESS, WILDNESS_OF_COUNTS, cauchy
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.kinds import Floats2, Floats4
from pftvp.numerics.elementary import exp, log

# Rows of room: a family's score, the sd, and the score at a slightly larger sd.
MISFIT_ROOM = 7
_NUDGE = 1e-4


@loop
def _allow_wild(
    reading: float, side: float, sensor: np.ndarray, sd: np.ndarray, wild: np.ndarray,
    mean: np.ndarray, found: np.ndarray,
) -> None:  # fmt: skip
    """Mix a Cauchy distribution into a family's score, as in reweighted least squares."""
    is_count = sensor[IS_COUNT] > 0
    value = reading + 0.5 if is_count else reading
    centre, factor = (
        (math.log(value), 1 / value) if is_count or sensor[ON_LOG_SCALE] else (value, 1.0)
    )
    density, gradient, curvature = found[0], found[1], found[2]
    for i in range(len(mean)):
        level = max(mean[i], 0.0) + 0.5
        error = centre - (log(level) if is_count else mean[i])
        slope, scale = (
            (1 / level, WILDNESS_OF_COUNTS**2) if is_count else (1.0, (WILDNESS * sd[i]) ** 2)
        )
        stray = wild[i] * (0.5 if side else factor * cauchy(error, scale))
        sound = (1 - wild[i]) * exp(density[i])
        trust = sound / (sound + stray) if stray > 0 else 1.0
        weight = 0.0 if side else (1 - trust) * 2 * slope / (scale + error * error)
        density[i] = log(sound + stray) if stray > 0 else density[i]
        gradient[i] = trust * gradient[i] + weight * error
        curvature[i] = trust * curvature[i] + weight * slope


@loop
def _add_sd_terms(
    is_count: float, side: float, mean: np.ndarray, room: np.ndarray, terms: np.ndarray
) -> None:
    """The derivative by log sd, and about its Fisher information, which is 2 for a normal."""
    for i in range(len(mean)):
        gradient, extra = (room[4, i] - room[0, i]) / _NUDGE, room[3, i] ** 2 * max(mean[i], 0.0)
        information = 2 * (extra / (1 + extra)) ** 2 if is_count else 2.0
        terms[0, i] += gradient
        terms[1, i] += gradient * gradient if side else max(information, gradient)


@loop
def _add_barrier(
    x: np.ndarray, bound: float, reach: float, terms: np.ndarray, cost: np.ndarray
) -> None:
    """It rises exponentially up to the bound, and as a parabola beyond. `reach` points outwards."""
    for i in range(len(x)):
        depth = (x[i] - bound) / reach
        height, beyond = exp(min(depth, 0.0)), max(depth, 0.0)
        cost[i] += height + beyond + 0.5 * beyond * beyond
        terms[0, i] -= (height + beyond) / reach
        terms[1, i] += height / (reach * reach)


@kernel
def misfit(
    layout: Layout, hyper: Hyperparameters, path: Path, has_wild: bool, found: Floats2,
    terms: Floats4, costs: Floats2,
) -> None:  # fmt: skip
    """costs[0] is that of the readings, and costs[1] that of the barriers.

    terms[leg, k] gets the log density's derivative and curvature by what observation k expects;
    after the observations come the barriers, by their row. `found` has MISFIT_ROOM rows.
    """
    lanes, count = costs.shape[1], len(layout.sensors)
    for i in range(lanes):
        costs[0, i] = costs[1, i] = 0.0
    for leg in range(len(terms)):
        flat = terms[leg].reshape(-1)
        for i in range(len(flat)):
            flat[i] = 0.0
        for k in range(count):
            sensor, sd, mean, own = layout.sensors[k], found[3], path.y[leg, k], terms[leg, k]
            for j in range(layout.places[leg, k, 1], layout.places[leg, k, 2]):
                reading, row = layout.readings[j], int(sensor[SD_ROW])
                for nudges in range(1 if row else 0, -1, -1):
                    for i in range(lanes):
                        sd[i] = hyper.sd[k, i] * reading[SCALE]
                    for i in range(lanes if row else 0):
                        sd[i] = exp(path.y[leg, row, i] + nudges * _NUDGE)
                    out = found[4 * nudges :]
                    score(reading[ROUTINE], reading[VALUE], reading[SHAPE], sd, mean, out)
                    if has_wild:
                        wild = hyper.wild[k]
                        _allow_wild(reading[VALUE], reading[SIDE], sensor, sd, wild, mean, out)
                if row:
                    _add_sd_terms(sensor[IS_COUNT], reading[SIDE], mean, found, terms[leg, row])
                for i in range(lanes):
                    costs[0, i] -= found[0, i]
                    own[0, i] += found[1, i]
                    own[1, i] += found[2, i]
        for k in range(len(layout.barriers)):
            barrier = layout.barriers[k]
            for bound, reach in (
                (barrier[LOW], -barrier[SOFTNESS]),
                (barrier[HIGH], barrier[SOFTNESS]),
            ):
                if reach and abs(bound) < math.inf:
                    _add_barrier(
                        path.x[leg + 1, int(barrier[ROW])],
                        bound,
                        reach,
                        terms[leg, count + k],
                        costs[1],
                    )
