"""Counts with the variance mean + (sd·mean)²."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from pftvp.families.base import SMALL_STEP, Family
from pftvp.families.counts import is_no_count, mid_score
from pftvp.io.validation import Positive
from pftvp.numerics.compiler.jit import inline, loop
from pftvp.numerics.elementary import log, log_one_plus, log_rising, log_rising_quickly
from pftvp.numerics.tails import log_beta_cdf


@loop
def _density(reading: float, shape: float, sd: float, mean: np.ndarray, out: np.ndarray) -> None:
    size = min((1 / sd) ** 2, 1e8)
    poisson = size == 1e8
    constant = (0.0 if poisson else log_rising(size, reading)) - math.lgamma(reading + 1)
    for i in range(len(out)):
        level = 0.0 if mean[i] < 0 else mean[i]
        penalty = level if poisson else (size + reading) * log(1 + level * (1 / size))
        out[i] += constant - penalty + (reading * log(level) if reading > 0 else 0.0)


@inline
def _log_probability(count: float, mean: float, size: float) -> float:
    """Less the term -log(count!)."""
    odds = math.log1p(mean / size)
    return log_rising(size, count) + count * math.log(mean) - (size + count) * odds


@loop
def _update(
    reading: float, shape: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """The forecast is taken for a gamma distribution, to which counts are conjugate."""
    density, gradient, curvature = out[0], out[1], out[2]
    constant = math.lgamma(reading + 1)
    for i in range(len(mean)):
        level = max(mean[i], 0.3 * math.sqrt(variance[i]), 1e-6)
        extra = variance[i] + sd[i] ** 2 * (level**2 + variance[i])
        density[i] = _log_probability(reading, level, level**2 / max(extra, 1e-9)) - constant
        precision, innovation = 1 / (level + extra), reading - level
        gradient[i] = innovation * precision
        growth = max(1 + variance[i] * gradient[i] / level, 0.2)
        kept = min((1 - variance[i] * precision) * growth, 1.0)
        curvature[i] = (1 - kept) / variance[i] if variance[i] > 0 else 0.0


@loop
def _score(reading: float, shape: float, sd: np.ndarray, mean: np.ndarray, out: np.ndarray) -> None:
    density, gradient, curvature = out[0], out[1], out[2]
    constant = math.lgamma(reading + 1)
    for i in range(len(mean)):
        level, size = max(mean[i], 1e-30), 1 / max(sd[i] * sd[i], 1e-30)
        penalty = (size + reading) * log_one_plus(level / size)
        density[i] = log_rising_quickly(size, reading) + reading * log(level) - penalty - constant
        precision = 1 / (level + level * level / size)
        gradient[i] = (reading - level) * precision
        # Far below a count, the information alone would ask for a huge step.
        curvature[i] = max(precision, 0.25 * gradient[i] / level)


@loop
def _tail(
    limit: float, side: float, shape: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    level = max(mean, 1e-30)
    extra = variance + sd * sd * (level * level + variance)
    size = min(level * level / (extra + 1e-300), 1e7 * (1 + level))
    p, q = size / (size + level), level / (size + level)
    if side < 0:
        value = log_beta_cdf(size, limit + 1, p, q)
    else:
        value = log_beta_cdf(limit, size, q, p) if limit > 0 else 0.0
    return value, level, SMALL_STEP * min(math.sqrt(level + extra), level)


class NegativeBinomial(Family):
    keys: ClassVar[Mapping[str, Any]] = {"dispersion": Positive}
    sd_range = (0.005, 2.0)
    is_count = True
    mean_range = (0.0, math.inf)
    density, update, score, tail = map(staticmethod, (_density, _update, _score, _tail))

    def settle(self, sd: Any, keys: Mapping[str, Any]) -> tuple[Any, float | str]:
        if "dispersion" not in keys:
            return sd, 0.0
        if sd is not None:
            raise ValueError("`dispersion` stands in place of `sd`. Give one of them.")
        return keys["dispersion"] ** -0.5, 0.0

    def faults(self, readings: np.ndarray, shape: np.ndarray) -> dict[str, np.ndarray]:
        return {"is not a count": is_no_count(readings)}

    def grain(self, mean: float, sd: float, shape: float) -> float:
        return math.sqrt(abs(mean) + 1)

    def draw(
        self, mean: np.ndarray, sd: np.ndarray | float, shape: float, rng: np.random.Generator
    ) -> np.ndarray:
        mean = np.maximum(mean, 0)
        if np.any(sd):
            mean = mean * rng.gamma(sd**-2, sd**2, len(mean))
        return rng.poisson(mean).astype(float)

    def working_variance(
        self, mean: np.ndarray, scaled: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> np.ndarray:
        level = np.maximum(mean, 0.1 * scaled + 0.01)
        return level + sd**2 * level**2

    def forecast(
        self, mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return mean, np.sqrt(np.maximum(mean, 0) + variance + sd**2 * (mean**2 + variance))

    def residual(
        self, scaled: np.ndarray, repeats: np.ndarray,
        mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray,
    ) -> np.ndarray:  # fmt: skip
        """Against a negative binomial with the forecast's two moments."""
        from scipy.special import betainc

        count, level = np.rint(scaled * repeats), np.maximum(mean * repeats, 1e-9)
        extra = repeats**2 * variance + repeats * sd**2 * (mean**2 + variance)
        size = np.minimum(level**2 / extra, 1e9 * level)
        odds = level / (size + level)
        at_least = np.where(count > 0, betainc(np.maximum(count, 1), size, odds), 1.0)
        return mid_score(betainc(count + 1, size, odds), at_least)
