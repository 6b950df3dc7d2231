"""A reading that is only known to be at most, or at least, its value.

Its likelihood is the family's `tail` (Tobin, "Estimation of relationships for limited dependent
variables", 1958). The three routines of a family follow from that by central differences.
"""

from typing import Any

import numpy as np

from pftvp.families.base import Family
from pftvp.numerics.compiler.jit import loop, twin_of

# Each copy of the functions below finds its family's routine and its side under these names.
tail: Any = None
differences: Any = None
SIDE = 0.0


def _differences(
    limit: float, shape: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    value, centre, step = tail(limit, SIDE, shape, sd, mean, variance)
    up = tail(limit, SIDE, shape, sd, centre + step, variance)[0] - value
    down = tail(limit, SIDE, shape, sd, centre - step, variance)[0] - value
    curvature = min(max(-(up + down) / step**2, 0.0), 0.9999 / (variance + 1e-300))
    return value, (up - down) / (2 * step), curvature


def _density(reading: float, shape: float, sd: float, mean: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += tail(reading, SIDE, shape, sd, mean[i], 0.0)[0]


def _update(
    reading: float, shape: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    for i in range(len(mean)):
        out[0, i], out[1, i], out[2, i] = differences(reading, shape, sd[i], mean[i], variance[i])


def _score(reading: float, shape: float, sd: np.ndarray, mean: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(mean)):
        out[0, i], out[1, i], out[2, i] = differences(reading, shape, sd[i], mean[i], 0.0)


def censored_routine(family: Family, part: str, side: int, suffix: str) -> Any:
    """What stands in for the family's `density`, `update` or `score`."""
    names = {"tail": family.tail, "SIDE": float(side)}
    names["differences"] = loop(twin_of(_differences, suffix, **names))
    function = {"density": _density, "update": _update, "score": _score}[part]
    return loop(twin_of(function, suffix, **names))
