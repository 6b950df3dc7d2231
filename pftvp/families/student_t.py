"""(reading - mean) / sd follows Student's t. Its shape is the degrees of freedom."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from pftvp.families.base import SMALL_STEP
from pftvp.families.normal import Normal
from pftvp.io.validation import Positive
from pftvp.numerics.compiler.jit import loop
from pftvp.numerics.elementary import HALF_LOG_TAU, exp, log, log_rising
from pftvp.numerics.tails import log_beta_cdf


@loop
def _density(reading: float, shape: float, sd: float, mean: np.ndarray, out: np.ndarray) -> None:
    df, precision = shape, 1 / sd
    constant = log_rising(df / 2, 0.5) - HALF_LOG_TAU - math.log(sd)
    for i in range(len(out)):
        score = (reading - mean[i]) * precision
        out[i] += constant - (df + 1) / 2 * log(1 + score * score * (1 / df))


@loop
def _update(
    reading: float, shape: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """Student's t is a normal whose precision is gamma distributed: sum over a grid of its log."""
    df = shape
    density, gradient, curvature = out[0], out[1], out[2]
    for i in range(len(mean)):
        density[i] = gradient[i] = curvature[i] = 0.0
    spacing, mass = min(1.0, 1.5 * math.sqrt(2 / df)), 0.0
    for node in range(-14, 5):
        # The grid widens towards wild readings.
        stretch = math.exp(max(-node - 4, 0) * 0.2)
        place = spacing * (node if node >= -4 else -4 - (stretch - 1) / 0.2)
        prior = stretch * math.exp(df / 2 * (place - math.exp(place) + 1))
        mass, widening = mass + prior, math.exp(-place)
        for i in range(len(mean)):
            precision = 1 / (variance[i] + sd[i] * sd[i] * widening)
            score = (reading - mean[i]) * precision
            weight = prior * math.sqrt(precision) * exp(-0.5 * score * (reading - mean[i]))
            density[i] += weight
            gradient[i] += weight * score
            curvature[i] += weight * (precision - score * score)
    for i in range(len(mean)):
        total = density[i] + 1e-290
        gradient[i] /= total
        curvature[i] = curvature[i] / total + gradient[i] * gradient[i]
        density[i] = log(total / mass) - HALF_LOG_TAU


@loop
def _score(reading: float, shape: float, sd: np.ndarray, mean: np.ndarray, out: np.ndarray) -> None:
    density, gradient, curvature = out[0], out[1], out[2]
    df, constant = shape, log_rising(shape / 2, 0.5) - HALF_LOG_TAU
    for i in range(len(mean)):
        error = reading - mean[i]
        spread = df * sd[i] * sd[i] + error * error
        density[i] = constant - log(sd[i]) - (df + 1) / 2 * log(spread / (df * sd[i] * sd[i]))
        gradient[i] = (df + 1) * error / spread
        curvature[i] = (df + 1) ** 2 / (df + 3) / spread


@loop
def _tail(
    limit: float, side: float, shape: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    spread = math.sqrt(sd * sd + variance)
    z, df = side * (mean - limit) / spread, min(shape * (spread / sd) ** 4, 1e6)
    beyond = log_beta_cdf(df / 2, 0.5, df / (df + z * z), z * z / (df + z * z)) - math.log(2)
    return beyond if z < 0 else math.log1p(-math.exp(beyond)), mean, SMALL_STEP * spread


class StudentT(Normal):
    """Its `forecast` gives the scale, since the sd may be infinite."""

    keys: ClassVar = {"df": Positive}
    is_gaussian = False
    density, update, score, tail = map(staticmethod, (_density, _update, _score, _tail))

    def settle(self, sd: Any, keys: Mapping[str, Any]) -> tuple[Any, float | str]:
        return sd, keys.get("df", 4.0)

    def draw(
        self, mean: np.ndarray, sd: np.ndarray | float, shape: float, rng: np.random.Generator
    ) -> np.ndarray:
        return mean + sd * rng.standard_t(shape, len(mean))

    def working_variance(
        self, mean: np.ndarray, scaled: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> np.ndarray:
        return (shape * sd**2 + (scaled - mean) ** 2) / (shape + 1)

    def residual(
        self, scaled: np.ndarray, repeats: np.ndarray,
        mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray,
    ) -> np.ndarray:  # fmt: skip
        from scipy import special

        plain = super().residual(scaled, repeats, mean, variance, sd, shape)
        # The forecast's own spread is nearer normal, which thins the tails in the middle only.
        heavy = special.stdtr(shape, -np.abs(scaled - mean) * np.sqrt(repeats) / sd)
        df = shape * (1 + variance * repeats / sd**2) ** 2
        tail = np.maximum(special.stdtr(df, -np.abs(plain)), heavy)
        return -np.sign(plain) * special.ndtri(np.maximum(tail, 1e-300))
