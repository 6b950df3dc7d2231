"""Rows that are carried as z = log(1 + x/unit), and counts whose mean is forecast on that scale."""

import math

import numpy as np
from numba import float64

from pftvp.families.calling import ROUTINE, SIDE, VALUE, score
from pftvp.numerics.compiler.array_types import Floats2, Floats3, Floats4
from pftvp.numerics.compiler.intrinsics import stack_array
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.packs import WIDTH
from pftvp.numerics.elementary import HALF_LOG_TAU, exp, log

# A sigma point at which a state vanishes is taken for one this far below the centre's logarithm.
_FARTHEST = 5.0
_ROOM = 8 * 8 * WIDTH  # eight rows, for up to eight hypotheses
_NEWTON_STEPS = 3
# Five nodes can miss a narrow peak, so the variance keeps this share of Laplace's.
_LEAST_KEPT = 0.3
# These keep a forecast's sd and the nodes' total above 0, and a node's weight finite.
_LEAST_VARIANCE, _LEAST_MASS, _MOST_HEIGHT = 1e-14, 1e-290, 600.0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


@kernel
def to_natural(points: Floats2, logs: Floats2) -> None:
    """`points` has the shape (row, lane), and each line of `logs` is a row and its unit."""
    for k in range(len(logs)):
        row, unit = points[int(logs[k, 0])], logs[k, 1]
        for i in range(len(row)):
            row[i] = unit * max(exp(row[i]) - 1, 0.0)


@kernel
def to_carried(images: Floats4, logs: Floats2) -> None:
    """`images` has the shape (row, block, point, WIDTH), with the centre as the first point."""
    for k in range(len(logs)):
        row, scale = images[int(logs[k, 0])], 1 / logs[k, 1]
        flat = row.reshape(-1)
        for i in range(len(flat)):
            flat[i] = log(1 + (0.0 if flat[i] < 0 else flat[i]) * scale)
        for b in range(len(row)):
            for point in range(1, row.shape[1]):
                for i in range(WIDTH):
                    value, centre = row[b, point, i], row[b, 0, i]
                    value = centre - _FARTHEST if value < centre - _FARTHEST else value
                    row[b, point, i] = centre + _FARTHEST if value > centre + _FARTHEST else value


@kernel
def carry_noise(noises: Floats3, means: Floats3, logs: Floats2, kick: float, out: Floats3) -> None:
    """(F8): what additive noise comes to on the log scale. The shapes are (block, row, WIDTH)."""
    for k in range(len(logs)):
        row, unit = int(logs[k, 0]), logs[k, 1]
        for b in range(len(out)):
            for i in range(WIDTH):
                noise, x = noises[b, row, i], unit * exp(means[b, row, i])
                out[b, row, i] = noise / math.sqrt(x * x + (kick * noise) ** 2)


@loop
def condition_on_count(
    reading: np.ndarray, unit: float, forecast: np.ndarray, out: np.ndarray
) -> None:
    """(F17): a family's `update`, where the expected count is unit·exp(z) and z is the Gaussian.

    Gauss–Hermite quadrature about the posterior's mode (Liu and Pierce, 1994), in units of the
    forecast's sd.
    """
    address, count, side = reading[ROUTINE], reading[VALUE], reading[SIDE]
    mean, variance, sd = forecast[0], forecast[1], forecast[2]
    n, room = len(mean), stack_array(_ROOM, float64)
    found, spread, mode = room[: 3 * n].reshape(3, n), room[3 * n :], room[4 * n :]
    width, expected, peak = room[5 * n :], room[6 * n : 7 * n], room[7 * n :]
    target = math.log((count + 0.5) / unit)
    for i in range(n):
        spread[i] = math.sqrt(variance[i] + _LEAST_VARIANCE)
        information = 1 / (1 / (count + 0.5) + sd[i] ** 2)
        # A limit does not pull a forecast that is already beyond it.
        miss = 0.0 if side * (target - mean[i]) < 0 else target - mean[i]
        mode[i] = spread[i] * information * miss / (1 + spread[i] ** 2 * information)
    for _ in range(_NEWTON_STEPS):
        for i in range(n):
            expected[i] = unit * exp(mean[i] + spread[i] * mode[i])
        score(address, count, 0.0, sd, expected, found)
        for i in range(n):
            derivative = expected[i] * spread[i]
            width[i] = 1 / (1 + found[2, i] * derivative * derivative)
            peak[i] = found[0, i] - 0.5 * mode[i] ** 2
            mode[i] += (found[1, i] * derivative - mode[i]) * width[i]
    mass, first, second = out[0], out[1], out[2]
    for i in range(n):
        width[i], mass[i], first[i], second[i] = math.sqrt(width[i]), _LEAST_MASS, 0.0, 0.0
    for node in range(len(_NODES)):
        x = _NODES[node]
        for i in range(n):
            expected[i] = unit * exp(mean[i] + spread[i] * (mode[i] + width[i] * x))
        score(address, count, 0.0, sd, expected, found)
        for i in range(n):
            height = found[0, i] - 0.5 * (mode[i] + width[i] * x) ** 2 - peak[i] + 0.5 * x * x
            weight = _WEIGHTS[node] * exp(min(height, _MOST_HEIGHT))
            mass[i] += weight
            first[i] += weight * x
            second[i] += weight * x * x
    for i in range(n):
        shift = first[i] / mass[i]
        kept = width[i] ** 2 * max(second[i] / mass[i] - shift * shift, _LEAST_KEPT)
        out[1, i] = (mode[i] + width[i] * shift) / spread[i]
        out[2, i] = (1 - min(kept, 1.0)) / spread[i] ** 2
        out[0, i] = peak[i] + log(mass[i] * width[i]) - HALF_LOG_TAU
