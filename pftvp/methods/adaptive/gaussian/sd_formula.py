"""The update by a reading whose sd is a formula, so that its size says something too.

The logarithm of the sd is a further output of the line. It is integrated out on three Gauss–Hermite
nodes, and its own mean and variance are then matched, as in assumed-density filtering (Särkkä and
Svensson, 2023).
"""

import math

import numpy as np

from pftvp.methods.adaptive.gaussian.arrays import TINY, Line, Mixtures, Room
from pftvp.methods.adaptive.gaussian.update import (
    MEAN,
    SD,
    VARIANCE,
    WILD,
    WILD_SHARE,
    Reading,
    correct,
    forecast_reading,
    reweigh,
    weigh_reading,
)
from pftvp.numerics.compiler.array_types import Floats4
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.packs import packed
from pftvp.numerics.elementary import exp, log

# Rows of the room: a forecast as `weigh_reading` takes it, the reading's mean, the log sd's mean,
# variance and covariance with the reading, and what the reading says of the log sd.
_KEPT_MEAN, _LOG_SD, _LOG_VARIANCE, _CROSS, _GRADIENT, _CURVATURE, _NODES = range(4, 11)
# Each of three nodes has an outcome of three rows.
ROOM = _NODES + 9
# In its sds: how far the reading's place alone may move the log sd.
_FARTHEST = 2.0
# Three nodes serve for a variance of the log sd up to 1. They can miss a narrow peak, so the
# variance keeps a share.
_LEAST_VARIANCE, _MOST_VARIANCE, _LEAST_KEPT = 1e-8, 1.0, 0.3


@loop
def _weigh_at(node: float, reading: Reading, room: np.ndarray, out: np.ndarray) -> None:
    for i in range(room.shape[1]):
        room[MEAN, i] = room[_KEPT_MEAN, i]
        room[SD, i] = exp(room[_LOG_SD, i] + node * math.sqrt(3 * room[_LOG_VARIANCE, i]))
    weigh_reading(reading, room, out)


@loop
def _integrate(reading: Reading, room: np.ndarray, out: np.ndarray) -> None:
    _weigh_at(0.0, reading, room, out)
    # Where the reading lies already narrows an sd that goes with the mean.
    for i in range(room.shape[1]):
        cross, reach = room[_CROSS, i], _FARTHEST * math.sqrt(room[_LOG_VARIANCE, i])
        room[_LOG_SD, i] += min(max(cross * out[1, i], -reach), reach)
        variance = room[_LOG_VARIANCE, i] - cross * cross * out[2, i]
        room[_LOG_VARIANCE, i] = min(max(variance, _LEAST_VARIANCE), _MOST_VARIANCE)
    found = room[_NODES:].reshape(3, 3, -1)
    for node in range(3):
        _weigh_at(node - 1.0, reading, room, found[node])
    for i in range(room.shape[1]):
        peak = max(found[0, 0, i], found[1, 0, i], found[2, 0, i])
        mass = gradient = second = shift = square = 0.0
        for node in range(3):
            weight = (4 if node == 1 else 1) / 6 * exp(found[node, 0, i] - peak)
            mass, gradient = mass + weight, gradient + weight * found[node, 1, i]
            second += weight * (found[node, 2, i] - found[node, 1, i] ** 2)
            shift, square = shift + weight * (node - 1), square + weight * (node - 1) ** 2
        out[0, i], out[1, i] = peak + log(mass), gradient / mass
        out[2, i] = second / mass + out[1, i] ** 2
        kept = min(max(3 * (square / mass - (shift / mass) ** 2), _LEAST_KEPT), 1.0)
        room[_GRADIENT, i] = shift / mass * math.sqrt(3 / room[_LOG_VARIANCE, i])
        room[_CURVATURE, i] = (1 - kept) / room[_LOG_VARIANCE, i]


@kernel
def assimilate(
    mixtures: Mixtures, line: Line, sds: Floats4, reading: Reading, room: Room, sd_row: int
) -> None:
    """(F18), in place of `update.assimilate`. The log sd is the line's output `sd_row`."""
    k, rows, jacobian = reading.observation, line.rows, packed(line.jacobian)
    cross, forecast, outcome = packed(room.cross), packed(room.forecast), packed(room.outcome)
    flat = room.forecast.reshape(len(forecast), -1)
    for b in range(len(sds)):
        # The log sd's forecast, the reading's, and the log sd's again after the first correction.
        for turn in range(3):
            output = k if turn == 1 else sd_row
            forecast_reading(
                mixtures, line, b, output, cross, forecast[_LOG_SD if turn == 0 else 0 :]
            )
            if turn == 1:
                for h in range(len(cross)):
                    forecast[_KEPT_MEAN, h] = forecast[MEAN, h]
                    forecast[WILD_SHARE, h] = packed(sds)[b, k, WILD]
                    forecast[_CROSS, h] = packed(line.scatter)[b, k, sd_row]
                    for j in range(len(rows)):
                        forecast[_CROSS, h] += jacobian[b, sd_row, j] * cross[h, rows[j]]
                _integrate(reading, flat, room.outcome.reshape(3, -1))
                correct(mixtures, b, cross, outcome[1], outcome[2])
        for i in range(flat.shape[1]):
            share = min(flat[_LOG_VARIANCE, i] / (flat[VARIANCE, i] + TINY), 1.0)
            flat[_GRADIENT, i] *= share
            flat[_CURVATURE, i] *= share * share
        correct(mixtures, b, cross, forecast[_GRADIENT], forecast[_CURVATURE])
        reweigh(mixtures, b, room)
