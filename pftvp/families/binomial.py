"""Successes in a known number of trials, the shape. The mean is the chance of each."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from pftvp.families.base import SMALL_STEP, Family
from pftvp.families.counts import is_no_count, mid_score
from pftvp.io.validation import Column, NumberLike
from pftvp.numerics.compiler.jit import inline, loop
from pftvp.numerics.elementary import log, log_rising
from pftvp.numerics.tails import log_beta_cdf


@inline
def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


@loop
def _density(reading: float, shape: float, sd: float, mean: np.ndarray, out: np.ndarray) -> None:
    constant, failures = _log_choose(shape, reading), shape - reading
    for i in range(len(out)):
        p = 0.0 if mean[i] < 0 else 1.0 if mean[i] > 1 else mean[i]
        out[i] += constant + (reading * log(p) if reading > 0 else 0.0)
        out[i] += failures * log(1 - p) if failures > 0 else 0.0


@loop
def _update(
    reading: float, shape: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """The forecast is taken for a beta distribution, to which the binomial is conjugate."""
    density, gradient, curvature = out[0], out[1], out[2]
    n, constant = shape, _log_choose(shape, reading)
    for i in range(len(mean)):
        margin = min(max(0.3 * math.sqrt(variance[i]), 1e-6 / n), 0.5)
        p, v = min(max(mean[i], margin), 1 - margin), max(variance[i], 1e-100)
        size = max(p * (1 - p) / v - 1, 0.5)  # the sum of the beta's two parameters
        density[i] = (
            constant + reading * math.log(p) + (n - reading) * math.log1p(-p)
            + log_rising(size * p, reading) + log_rising(size * (1 - p), n - reading)
            - log_rising(size, n)
        )  # fmt: skip
        gradient[i] = (reading - n * p) / ((size + n) * v)
        after = p + v * gradient[i]
        kept = min(max(after * (1 - after), 0.2 * p * (1 - p)) / ((size + n + 1) * v), 1.0)
        curvature[i] = (1 - kept) / v if variance[i] > 0 else 0.0


@loop
def _score(reading: float, shape: float, sd: np.ndarray, mean: np.ndarray, out: np.ndarray) -> None:
    density, gradient, curvature = out[0], out[1], out[2]
    constant = _log_choose(shape, reading)
    for i in range(len(mean)):
        p = min(max(mean[i], 1e-12), 1 - 1e-12)
        density[i] = constant + reading * log(p) + (shape - reading) * log(1 - p)
        precision = 1 / (p * (1 - p))
        gradient[i] = (reading - shape * p) * precision
        curvature[i] = max(shape, 0.25 * abs(gradient[i])) * precision


@loop
def _tail(
    limit: float, side: float, shape: float, sd: float, mean: float, variance: float
) -> tuple[float, float, float]:
    """As for a binomial of fewer trials, whose share varies as much as the forecast's."""
    p = min(max(mean, 1e-12), 1 - 1e-12)
    n = shape / (1 + (shape - 1) * min(variance / (p * (1 - p)), 1.0))
    edge = (limit - side / 2) * n / shape
    a, b, value = edge + 0.5, n - edge + 0.5, 0.0
    if 0 < edge < n:
        value = log_beta_cdf(a, b, p, 1 - p) if side > 0 else log_beta_cdf(b, a, 1 - p, p)
    return value, p, SMALL_STEP * min(math.sqrt(p * (1 - p) / n), p, 1 - p)


class Binomial(Family):
    keys: ClassVar = {"trials": Annotated[int, NumberLike, Field(gt=0, lt=10**15)] | Column}
    has_sd = False
    mean_range = (0.0, 1.0)
    reads_the_mean = False
    density, update, score, tail = map(staticmethod, (_density, _update, _score, _tail))

    def settle(self, sd: Any, keys: Mapping[str, Any]) -> tuple[Any, float | str]:
        if sd is not None:
            raise ValueError("binomial has no `sd`. Remove it.")
        if (trials := keys.get("trials")) is None:
            raise ValueError("binomial needs `trials`: a number, or {column: NAME}.")
        return 0.0, trials.column if isinstance(trials, Column) else float(trials)

    def faults(self, readings: np.ndarray, shape: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "is not a count": is_no_count(readings),
            "has no whole number of trials": np.isnan(shape) | is_no_count(shape),
            "is not within the number of trials": readings > shape,
        }

    def is_empty(self, shape: np.ndarray) -> np.ndarray:
        return shape == 0

    def scaled(self, readings: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return readings / shape

    def grain(self, mean: float, sd: float, shape: float) -> float:
        return math.sqrt(abs(shape * mean * (1 - mean)) + 1) / max(shape, 1)

    def draw(
        self, mean: np.ndarray, sd: np.ndarray | float, shape: float, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.binomial(np.asarray(shape, np.int64), np.clip(mean, 0, 1)).astype(float)

    def working_variance(
        self, mean: np.ndarray, scaled: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> np.ndarray:
        p = np.clip(mean, 0.1 * scaled + 0.01 / shape, 0.9 + 0.1 * scaled - 0.01 / shape)
        return p * (1 - p) / shape

    def forecast(
        self, mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        p = np.clip(mean, 0, 1)
        return shape * p, np.sqrt(shape * (p * (1 - p) + (shape - 1) * variance))

    def residual(
        self, scaled: np.ndarray, repeats: np.ndarray,
        mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray,
    ) -> np.ndarray:  # fmt: skip
        """Against a binomial of fewer trials, whose share varies as much as the forecast's."""
        from scipy.special import betainc

        p, trials = np.clip(mean, 1e-12, 1 - 1e-12), shape * repeats
        n = trials / (1 + (trials - 1) * np.minimum(variance / (p * (1 - p)), 1))
        k = n * scaled
        above = np.where(scaled < 1, betainc(k + 1, n - k, p), 0.0)
        return mid_score(above, np.where(scaled > 0, betainc(k, n - k + 1, p), 1.0))
