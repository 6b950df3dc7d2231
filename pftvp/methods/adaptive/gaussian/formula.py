"""The update by a reading whose sd is a formula, so that its size says something too.

The logarithm of the sd is a further output of the line. It is integrated out on three Gauss–Hermite
nodes, and its own mean and variance are then matched, as in assumed-density filtering (Särkkä and
Svensson, 2023).
"""

import math

import numpy as np

from pftvp.methods.adaptive.gaussian.update import (
    WILD,
    correct,
    forecast_reading,
    reweigh,
    weigh_reading,
)
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.kinds import Floats1, Floats2, Floats3, Floats4, Floats5, Ints1
from pftvp.numerics.compiler.packs import WIDTH, packed
from pftvp.numerics.elementary import exp, log

# Rows of the room: a forecast as `weigh_reading` takes it, the reading's mean, the log sd's mean,
# variance and covariance with the reading, and what the reading says of the log sd.
_MEAN, _LOG_SD, _VARIANCE, _CROSS, _GRADIENT, _CURVATURE, _NODES = range(4, 11)
ROOM = _NODES + 9


@loop
def _weigh_at(
    node: float, reading: np.ndarray, sensor: np.ndarray, room: np.ndarray, out: np.ndarray
) -> None:
    for i in range(room.shape[1]):
        room[0, i] = room[_MEAN, i]
        room[2, i] = exp(room[_LOG_SD, i] + node * math.sqrt(3 * room[_VARIANCE, i]))
    weigh_reading(reading, sensor, room, out)


@loop
def _integrate(reading: np.ndarray, sensor: np.ndarray, room: np.ndarray, out: np.ndarray) -> None:
    _weigh_at(0.0, reading, sensor, room, out)
    # Where the reading lies already narrows an sd that goes with the mean.
    for i in range(room.shape[1]):
        cross, reach = room[_CROSS, i], 2 * math.sqrt(room[_VARIANCE, i])
        room[_LOG_SD, i] += min(max(cross * out[1, i], -reach), reach)
        room[_VARIANCE, i] = min(max(room[_VARIANCE, i] - cross * cross * out[2, i], 1e-8), 1.0)
    found = room[_NODES:].reshape(3, 3, -1)
    for node in range(3):
        _weigh_at(node - 1.0, reading, sensor, room, found[node])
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
        kept = min(max(3 * (square / mass - (shift / mass) ** 2), 0.3), 1.0)
        room[_GRADIENT, i] = shift / mass * math.sqrt(3 / room[_VARIANCE, i])
        room[_CURVATURE, i] = (1 - kept) / room[_VARIANCE, i]


@kernel
def assimilate(
    means: Floats4, covs: Floats5, shares: Floats3, log_weights: Floats1,
    sds: Floats4, rows: Ints1, centres: Floats3, levels: Floats3, slopes: Floats4,
    scatters: Floats4, sensors: Floats2, k: int, reading: Floats1,
    gains: Floats4, outcomes: Floats4, space: Floats3, sd_row: int,
) -> None:  # fmt: skip
    """As `update.assimilate`. The log sd is the output `sd_row`, and `space` has ROOM rows."""
    mean, cov, gain, room = packed(means), packed(covs), packed(gains), packed(space)
    level, slope, scatter = packed(levels), packed(slopes), packed(scatters)
    count, flat = mean.shape[1], space.reshape(len(space), -1)
    for b in range(len(mean)):
        # The log sd's forecast, the reading's, and the log sd's again after the first correction.
        for turn in range(3):
            output = k if turn == 1 else sd_row
            forecast_reading(
                mean[b], cov[b], rows, packed(centres)[b], level[b, output], slope[b, output],
                scatter[b, output, output], gain[b], room[_LOG_SD if turn == 0 else 0 :],
            )  # fmt: skip
            if turn == 1:
                for h in range(count):
                    room[_MEAN, h], room[3, h] = room[0, h], packed(sds)[b, k, WILD]
                    room[_CROSS, h] = scatter[b, k, sd_row]
                    for j in range(len(rows)):
                        room[_CROSS, h] += slope[b, sd_row, j] * gain[b, h, rows[j]]
                _integrate(reading, sensors[k], flat, outcomes[b].reshape(3, -1))
                correct(mean[b], cov[b], gain[b], packed(outcomes)[b, 1], packed(outcomes)[b, 2])
        for i in range(flat.shape[1]):
            share = min(flat[_VARIANCE, i] / (flat[1, i] + 1e-300), 1.0)
            flat[_GRADIENT, i] *= share
            flat[_CURVATURE, i] *= share * share
        correct(mean[b], cov[b], gain[b], room[_GRADIENT], room[_CURVATURE])
        reweigh(shares[b], outcomes[b, 0], log_weights[b * WIDTH :], flat[:2].reshape(-1, WIDTH))
