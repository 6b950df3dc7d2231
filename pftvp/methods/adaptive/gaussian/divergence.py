"""How much the bank has learned of some rows. A Gaussian is its mean, above its covariance."""

import math

import numpy as np

from pftvp.methods.adaptive.gaussian.arrays import Mixtures
from pftvp.numerics.compiler.array_types import Floats1, Floats2, Floats3, Ints1
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.packs import WIDTH


@kernel
def pool_rows(mixtures: Mixtures, weights: Floats1, rows: Ints1, out: Floats2) -> None:
    """(F3) over all members and hypotheses. `out` (1 + row, row) must hold zeros."""
    mean, cov, total = mixtures.mean, mixtures.cov, 0.0
    for member in range(len(weights)):
        total += weights[member]
    for is_cov in (False, True):
        for member in range(len(weights)):
            b, lane = member // WIDTH, member % WIDTH
            for h in range(mean.shape[1] if weights[member] > 0 else 0):
                mass = weights[member] / total * mixtures.share[b, h, lane]
                for i in range(len(rows)):
                    own = mean[b, h, rows[i], lane]
                    if not is_cov:
                        out[0, i] += mass * own
                    for j in range(len(rows) * is_cov):
                        apart = (own - out[0, i]) * (mean[b, h, rows[j], lane] - out[0, j])
                        out[1 + i, j] += mass * (cov[b, h, rows[i], rows[j], lane] + apart)


@loop
def _eliminate(pivot: int, old: np.ndarray, other: np.ndarray) -> None:
    """Take the pivot's row out of the later ones, as `old` regresses them on it, in both."""
    for i in range(pivot + 1, len(old)):
        factor = old[i, pivot] / old[pivot, pivot]
        for j in range(len(old)):
            old[i, j] -= factor * old[pivot, j]
            other[i, j] -= factor * other[pivot, j]
        for j in range(len(old)):
            other[j, i] -= factor * other[j, pivot]


@kernel
def divergence(new: Floats2, old: Floats2, room: Floats3) -> float:
    """(F21), in nats, or infinity if it is undefined. `room` has the shape (4, row, row)."""
    count = new.shape[1]
    for i in range(count):
        for j in range(count):
            apart = (new[0, i] - old[0, i]) * (new[0, j] - old[0, j])
            room[0, i, j], room[1, i, j] = old[1 + i, j], new[1 + i, j] + apart
            room[2, i, j], room[3, i, j] = new[1 + i, j], 0.0
    total = 0.0
    for i in range(count):
        if not (room[0, i, i] > 0 and room[2, i, i] > 0):
            return math.inf
        total += room[1, i, i] / room[0, i, i] - 1 + math.log(room[0, i, i] / room[2, i, i])
        _eliminate(i, room[0], room[1])
        _eliminate(i, room[2], room[3])
    return total / 2 if abs(total) < math.inf else math.inf
