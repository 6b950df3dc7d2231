"""reading ~ N(mean, sd²)."""

import math
from typing import ClassVar

import numpy as np

from pftvp.families.base import SMALL_STEP, Family
from pftvp.numerics.compiler.jit import inline, loop
from pftvp.numerics.elementary import HALF_LOG_TAU, log
from pftvp.numerics.tails import log_normal_cdf


@inline
def _add_term(total: float, constant: float, error: float, precision: float) -> float:
    """Apart from the loop, where the compiler would turn the products back into a division."""
    return total + constant - 0.5 * (error * precision) ** 2


@loop
def add_normal_density(
    value: float, log_jacobian: float, sd: float, mean: np.ndarray, out: np.ndarray
) -> None:
    precision, constant = 1 / sd, -HALF_LOG_TAU - math.log(sd) - log_jacobian
    for i in range(len(out)):
        out[i] = _add_term(out[i], constant, value - mean[i], precision)


@loop
def kalman_update(
    value: float, log_jacobian: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    density, gradient, curvature = out[0], out[1], out[2]
    constant = -HALF_LOG_TAU - log_jacobian
    for i in range(len(mean)):
        precision, innovation = 1 / (variance[i] + sd[i] * sd[i]), value - mean[i]
        gradient[i], curvature[i] = innovation * precision, precision
        density[i] = constant + 0.5 * (log(precision) - innovation * innovation * precision)


@loop
def normal_score(
    value: float, log_jacobian: float, sd: np.ndarray, mean: np.ndarray, out: np.ndarray
) -> None:
    density, gradient, curvature = out[0], out[1], out[2]
    for i in range(len(mean)):
        precision, error = 1 / (sd[i] * sd[i]), value - mean[i]
        gradient[i], curvature[i] = error * precision, precision
        density[i] = 0.5 * (log(precision) - error * gradient[i]) - HALF_LOG_TAU - log_jacobian


@loop
def _density(reading: float, shape: float, sd: float, mean: np.ndarray, out: np.ndarray) -> None:
    add_normal_density(reading, 0.0, sd, mean, out)


@loop
def _update(
    reading: float, shape: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    kalman_update(reading, 0.0, sd, mean, variance, out)


@loop
def _score(reading: float, shape: float, sd: np.ndarray, mean: np.ndarray, out: np.ndarray) -> None:
    normal_score(reading, 0.0, sd, mean, out)


@loop
def normal_tail(
    limit: float, side: float, shape: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    spread = math.sqrt(sd * sd + variance)
    return log_normal_cdf(side * (mean - limit) / spread), mean, SMALL_STEP * spread


class Normal(Family):
    is_continuous: ClassVar[bool] = True
    is_gaussian: ClassVar[bool] = True
    density, update, score, tail = map(staticmethod, (_density, _update, _score, normal_tail))

    def true_sd(self, relative_sd: float, mean: np.ndarray) -> float:
        return relative_sd * float(mean.std())

    def draw(
        self, mean: np.ndarray, sd: np.ndarray | float, shape: float, rng: np.random.Generator
    ) -> np.ndarray:
        return mean + sd * rng.standard_normal(len(mean))

    def working_variance(
        self, mean: np.ndarray, scaled: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> np.ndarray:
        return sd**2

    def forecast(
        self, mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return mean, np.sqrt(variance + sd**2)

    def residual(
        self, scaled: np.ndarray, repeats: np.ndarray,
        mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray,
    ) -> np.ndarray:  # fmt: skip
        return (scaled - mean) / np.sqrt(variance + sd**2 / repeats)
