"""The cost of a path: minus the log density of the readings, and barriers that stand for bounds.

A *score* is three rows over the lanes: a log density, its gradient by what the reading is expected
to be, and a curvature that is never negative. The equations' numbers are those of
docs/adaptive.md.
"""

import math
from typing import NamedTuple

import numpy as np

from pftvp.families.calling import ROUTINE, SCALED, SHAPE, SIDE, VALUE, score
from pftvp.methods.adaptive.posterior.arrays import (
    ADDED,
    GAIN,
    GAP,
    GROWTH,
    HIGH,
    IS_COUNT,
    KEPT,
    LOW,
    MEMORY,
    ON_LOG_SCALE,
    ROW,
    SCALE,
    SD_ROW,
    SHIFT,
    SOFTNESS,
    SPREAD,
    WHITE,
    Hyperparameters,
    Layout,
    Path,
)
from pftvp.methods.adaptive.wild import WILDNESS, WILDNESS_OF_COUNTS, cauchy
from pftvp.numerics.compiler.array_types import Floats2, Floats3, Floats4
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.elementary import exp, log

# Rows of room: a score and its trust, the sd, the mean, and the score at a slightly larger sd.
_ROOM = 10
_DENSITY, _GRADIENT, _CURVATURE, _TRUST, _SD, _MEAN, _NUDGED = range(7)
# Of log sd, in a forward difference. Its error is about this share of the gradient.
_NUDGE = 1e-4
# The Fisher information of a normal reading about its log sd.
_INFORMATION = 2.0


class Misfit(NamedTuple):
    """What `misfit` leaves besides the costs, and its room."""

    # (leg, observation and then barrier, 2, lane): the log density's gradient and curvature by what
    # the observation expects, or for a barrier by its row
    terms: Floats4
    memory: Floats4  # (leg, lingering error, MEMORY, lane)
    errors: Floats3  # (lingering error, 3, lane): its mean and variance, and the log correlation
    room: Floats2

    @classmethod
    def of(cls, layout: Layout, legs: int, lanes: int) -> "Misfit":
        terms, errors = len(layout.sensors) + len(layout.barriers), len(layout.lingering)
        shapes = (legs, terms, 2), (legs, errors, MEMORY), (errors, 3), (_ROOM,)
        return cls(*(np.zeros((*shape, lanes)) for shape in shapes))


@loop
def _forecast_error(
    instrument: np.ndarray,
    mean: np.ndarray,
    error: np.ndarray,
    memory: np.ndarray,
    room: np.ndarray,
) -> None:
    """(R1) and (R2). The room has the reading's full sd, and gets its mean and what is new."""
    gap, growth, added = instrument[GAP], instrument[GROWTH], instrument[ADDED]
    value, variance, log_correlation, sd, kept = (
        error[0],
        error[1],
        error[2],
        room[_SD],
        memory[KEPT],
    )
    for i in range(len(mean)):
        kept[i] = exp(gap * log_correlation[i])
    for i in range(len(mean)):
        variance[i] = (kept[i] * growth) ** 2 * variance[i] + sd[i] ** 2 * (1 - kept[i] ** 2)
        kept[i] *= growth
    for i in range(len(mean)):
        memory[SHIFT, i] = value[i] = kept[i] * value[i]
        room[_MEAN, i] = mean[i] + value[i]
    for i in range(len(mean)):
        memory[SPREAD, i] = sd[i] = math.sqrt(variance[i] + added)


@loop
def _learn_error(
    reading: float, white: float, error: np.ndarray, gain: np.ndarray, room: np.ndarray
) -> None:
    """(R3). A wild reading's error does not linger."""
    value, variance, trust, mean = error[0], error[1], room[_TRUST], room[_MEAN]
    for i in range(len(gain)):
        gain[i] = trust[i] * variance[i] / (variance[i] + white)
    for i in range(len(gain)):
        value[i] += gain[i] * (reading - mean[i])
        variance[i] *= 1 - gain[i]


@loop
def _allow_wild(
    reading: np.ndarray,
    sensor: np.ndarray,
    sd: np.ndarray,
    share: np.ndarray,
    mean: np.ndarray,
    scores: np.ndarray,
) -> None:
    """(S5) and (S6): mix a Cauchy distribution into a score, as in reweighted least squares."""
    is_count, is_censored = sensor[IS_COUNT] > 0, reading[SIDE] != 0
    value = reading[VALUE] + 0.5 if is_count else reading[VALUE]
    is_logged = is_count or sensor[ON_LOG_SCALE] != 0
    centre, jacobian = (math.log(value), 1 / value) if is_logged else (value, 1.0)
    density, gradient, curvature = scores[_DENSITY], scores[_GRADIENT], scores[_CURVATURE]
    trusts = scores[_TRUST]
    for i in range(len(mean)):
        count = max(mean[i], 0.0) + 0.5
        error = centre - (log(count) if is_count else mean[i])
        derivative = 1 / count if is_count else 1.0
        scale_squared = WILDNESS_OF_COUNTS**2 if is_count else (WILDNESS * sd[i]) ** 2
        wild = share[i] * (0.5 if is_censored else jacobian * cauchy(error, scale_squared))
        sound = (1 - share[i]) * exp(density[i])
        trust = sound / (sound + wild) if wild > 0 else 1.0
        weight = (1 - trust) * 2 * derivative / (scale_squared + error * error)
        weight = 0.0 if is_censored else weight
        density[i] = log(sound + wild) if wild > 0 else density[i]
        gradient[i], trusts[i] = trust * gradient[i] + weight * error, trust
        curvature[i] = trust * curvature[i] + weight * derivative


@loop
def _add_sd_terms(
    is_count: float, side: float, mean: np.ndarray, room: np.ndarray, terms: np.ndarray
) -> None:
    """(S7): the gradient by log sd, and about its Fisher information."""
    for i in range(len(mean)):
        gradient = (room[_NUDGED, i] - room[_DENSITY, i]) / _NUDGE
        extra = room[_SD, i] ** 2 * max(mean[i], 0.0)  # a count's variance beyond Poisson's
        information = _INFORMATION * (extra / (1 + extra)) ** 2 if is_count else _INFORMATION
        terms[0, i] += gradient
        terms[1, i] += gradient * gradient if side else max(information, gradient)


@loop
def _add_barrier(
    x: np.ndarray, bound: float, reach: float, terms: np.ndarray, cost: np.ndarray
) -> None:
    """(S8): exponential up to the bound, and a parabola beyond. `reach` points outwards."""
    for i in range(len(x) if reach and abs(bound) < math.inf else 0):
        depth = (x[i] - bound) / reach
        height, beyond = exp(min(depth, 0.0)), max(depth, 0.0)
        cost[i] += height + beyond + 0.5 * beyond * beyond
        terms[0, i] -= (height + beyond) / reach
        terms[1, i] += height / (reach * reach)


@kernel
def misfit(
    layout: Layout,
    hyper: Hyperparameters,
    path: Path,
    has_wild: bool,
    out: Misfit,
    costs: Floats2,  # (2 or more, lane)
) -> None:
    """costs[0] gets the readings' part of (S4), and costs[1] the barriers'."""
    terms, memory, errors, room = out
    lanes, count, sd = costs.shape[1], len(layout.sensors), room[_SD]
    for i in range(lanes):
        costs[0, i], costs[1, i], room[_TRUST, i] = 0.0, 0.0, 1.0
    for e, k in enumerate(layout.lingering):
        for i in range(lanes):
            errors[e, 0, i], errors[e, 1, i], errors[e, 2, i] = 0, 0, log(hyper.correlation[k, i])
    for leg in range(len(terms)):
        flat, e = terms[leg].reshape(-1), 0
        for i in range(len(flat)):
            flat[i] = 0.0
        for k in range(count):
            sensor, mean, own = layout.sensors[k], path.y[leg, k], terms[leg, k]
            lingers = e < len(layout.lingering) and layout.lingering[e] == k
            e += lingers
            for j in range(layout.places[leg, k, 1], layout.places[leg, k, 2]):
                reading, instrument = layout.readings[j], layout.instrument[j]
                formula, scale, added = int(sensor[SD_ROW]), instrument[SCALE], instrument[ADDED]
                for nudges in range(1 if formula else 0, -1, -1):
                    for i in range(lanes):
                        sd[i] = hyper.sd[k, i] * scale
                    for i in range(lanes if formula else 0):
                        sd[i] = exp(path.y[leg, formula, i] + nudges * _NUDGE)
                    if lingers:
                        _forecast_error(instrument, mean, errors[e - 1], memory[leg, e - 1], room)
                        mean = room[_MEAN]
                    for i in range(lanes if added and not lingers else 0):
                        sd[i] = math.sqrt(sd[i] ** 2 + added)
                    scores = room[_NUDGED * nudges :]
                    score(reading[ROUTINE], reading[VALUE], reading[SHAPE], sd, mean, scores)
                    if has_wild:
                        _allow_wild(reading, sensor, sd, hyper.wild[k], mean, scores)
                if lingers:
                    gain = memory[leg, e - 1, GAIN]
                    _learn_error(reading[SCALED], instrument[WHITE], errors[e - 1], gain, room)
                if formula:
                    _add_sd_terms(sensor[IS_COUNT], reading[SIDE], mean, room, terms[leg, formula])
                for i in range(lanes):
                    costs[0, i] -= room[_DENSITY, i]
                    own[0, i] += room[_GRADIENT, i]
                    own[1, i] += room[_CURVATURE, i]
        for k in range(len(layout.barriers)):
            barrier, own = layout.barriers[k], terms[leg, count + k]
            x = path.x[leg + 1, int(barrier[ROW])]
            _add_barrier(x, barrier[LOW], -barrier[SOFTNESS], own, costs[1])
            _add_barrier(x, barrier[HIGH], barrier[SOFTNESS], own, costs[1])
