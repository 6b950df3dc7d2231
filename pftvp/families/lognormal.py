"""log(reading) ~ N(log(mean), sd²), so the problem's `mean` is the median."""

import math

import numpy as np

from pftvp.families.normal import (
    Normal,
    add_normal_density,
    kalman_update,
    normal_score,
    normal_tail,
)
from pftvp.numerics.compiler.jit import loop


@loop
def _density(reading: float, shape: float, sd: float, mean: np.ndarray, out: np.ndarray) -> None:
    add_normal_density(math.log(reading), math.log(reading), sd, mean, out)


@loop
def _update(
    reading: float, shape: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    kalman_update(math.log(reading), math.log(reading), sd, mean, variance, out)


@loop
def _score(reading: float, shape: float, sd: np.ndarray, mean: np.ndarray, out: np.ndarray) -> None:
    normal_score(math.log(reading), math.log(reading), sd, mean, out)


@loop
def _tail(
    limit: float, side: float, shape: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    return normal_tail(math.log(limit), side, shape, sd, mean, variance)


class Lognormal(Normal):
    mean_range = (0.0, math.inf)
    on_log_scale = True
    density, update, score, tail = map(staticmethod, (_density, _update, _score, _tail))

    def faults(self, readings: np.ndarray, shape: np.ndarray) -> dict[str, np.ndarray]:
        return {"is not positive": readings <= 0}

    def scaled(self, readings: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return np.log(readings)

    def true_sd(self, relative_sd: float, mean: np.ndarray) -> float:
        return relative_sd

    def draw(
        self, mean: np.ndarray, sd: np.ndarray | float, shape: float, rng: np.random.Generator
    ) -> np.ndarray:
        return mean * np.exp(sd * rng.standard_normal(len(mean)))

    def forecast(
        self, mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        spread = np.minimum(variance + sd**2, 100.0)
        level = np.exp(mean + spread / 2)
        return level, level * np.sqrt(np.expm1(spread))
