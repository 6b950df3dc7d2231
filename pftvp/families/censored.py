"""A reading that is only known to be at most, or at least, its value, or to round to it.

Its likelihood is the family's `tail` (Tobin, "Estimation of relationships for limited dependent
variables", 1958), or the difference of two. The three routines of a family follow from that by
central differences.
"""

import math
from typing import Any

import numpy as np

from pftvp.families.base import SMALL_STEP, Family
from pftvp.numerics.compiler.jit import loop, twin_of

# Each copy of the functions below finds its family's routine and its own numbers under these names.
tail: Any = None
log_chance: Any = None
differences: Any = None
SIDE, SHAPE, ON_LOG_SCALE = 0.0, 0.0, False

# Of the step for differences. A narrower interval has the same density, and would lose digits.
_NARROWEST = 0.1


def _of_tail(
    limit: float, shape: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    return tail(limit, SIDE, shape, sd, mean, variance)


def _of_interval(
    reading: float, resolution: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    """The chance of the interval over its width, so that it is a density like any other."""
    # Both tails point away from the mean, where a small chance keeps its digits.
    side = 1.0 if (math.log(reading) if ON_LOG_SCALE else reading) > mean else -1.0
    step, floor = SMALL_STEP * math.sqrt(sd * sd + variance), 1e-300 if ON_LOG_SCALE else -math.inf
    half = max(resolution / 2, _NARROWEST * step * (reading if ON_LOG_SCALE else 1.0))
    inner = tail(max(reading - side * half, floor), side, SHAPE, sd, mean, variance)[0]
    outer = tail(max(reading + side * half, floor), side, SHAPE, sd, mean, variance)[0]
    return inner + math.log(-math.expm1(outer - inner) / (2 * half)), mean, step


def _differences(
    reading: float, shape: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    value, centre, step = log_chance(reading, shape, sd, mean, variance)
    up = log_chance(reading, shape, sd, centre + step, variance)[0] - value
    down = log_chance(reading, shape, sd, centre - step, variance)[0] - value
    curvature = min(max(-(up + down) / step**2, 0.0), 0.9999 / (variance + 1e-300))
    return value, (up - down) / (2 * step), curvature


def _density(reading: float, shape: float, sd: float, mean: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += log_chance(reading, shape, sd, mean[i], 0.0)[0]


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
    return _routine(_of_tail, part, suffix, tail=family.tail, SIDE=float(side))


def rounded_routine(family: Family, part: str, shape: float, suffix: str) -> Any:
    """The same for a rounded reading. It takes the resolution in place of the shape."""
    own = {"tail": family.tail, "SHAPE": shape, "ON_LOG_SCALE": family.on_log_scale}
    return _routine(_of_interval, part, suffix, **own)


def _routine(chance: Any, part: str, suffix: str, **names: Any) -> Any:
    names["log_chance"] = loop(twin_of(chance, suffix, **names))
    names["differences"] = loop(twin_of(_differences, suffix, **names))
    function = {"density": _density, "update": _update, "score": _score}[part]
    return loop(twin_of(function, suffix, **names))
