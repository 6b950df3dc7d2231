"""Priors on the natural scale, cut off at a variable's bounds."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

_GRID = (np.arange(2001) + 0.5) / 2001
_FLAT = ("uniform", "loguniform")
# From the foot of a 95% band to its top. A lognormal reaches it at an sd of 1.46.
_WIDE = 300


@dataclass(frozen=True)
class Prior:
    """`first` and `second` are the two numbers of the file. A known value is a narrow uniform."""

    kind: str
    first: float
    second: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_flat(self) -> bool:
        """Whether its two numbers are its ends."""
        return self.kind in _FLAT

    @property
    def is_known(self) -> bool:
        return self.first == self.second if self.is_flat else self.second == 0

    @property
    def is_wide(self) -> bool:
        """Whether it leaves a positive number's power of ten open."""
        if not self.kind.startswith("log"):
            return False
        low, high = self.quantiles(np.array([0.025, 0.975]))
        return bool(high > _WIDE * low)

    @property
    def mass(self) -> float:
        """The share of the prior that lies within the bounds."""
        if self.is_known:
            return float(self.low <= self.first <= self.high)
        return self._cdf(self.high) - self._cdf(self.low)

    def _cdf(self, x: float) -> float:
        if self.kind == "uniform":
            return min(max((x - self.first) / (self.second - self.first), 0.0), 1.0)
        if self.kind == "loguniform":
            inside = min(max(x, self.first), self.second)
            return math.log(inside / self.first) / math.log(self.second / self.first)
        if self.kind == "normal":
            return NormalDist(self.first, self.second).cdf(x)
        return NormalDist(math.log(self.first), self.second).cdf(math.log(x)) if x > 0 else 0.0

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        if self.is_known:
            return np.full(levels.shape, self.first)
        if self.kind == "uniform" and self.low <= self.first and self.second <= self.high:
            return self.first + (self.second - self.first) * levels
        levels = np.clip(self._cdf(self.low) + self.mass * levels, 1e-300, 1 - 1e-16)
        if self.kind == "uniform":
            return self.first + (self.second - self.first) * levels
        if self.kind == "loguniform":
            return self.first * (self.second / self.first) ** levels
        from scipy.special import ndtri

        return self._from_scores(ndtri(levels))

    def _from_scores(self, scores: np.ndarray) -> np.ndarray:
        spread = self.second * scores
        return self.first + spread if self.kind == "normal" else self.first * np.exp(spread)

    def score_of(self, value: float) -> float:
        """The standard normal score at a value's level."""
        level = (self._cdf(value) - self._cdf(self.low)) / self.mass
        return NormalDist().inv_cdf(min(max(level, 1e-15), 1 - 1e-15))

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        """The quantiles at the levels of some standard normal scores."""
        if not self.is_flat and self.mass == 1:
            return self._from_scores(scores)
        from scipy.special import ndtr

        return self.quantiles(ndtr(scores))

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if not self.is_flat and self.mass == 1:
            return self._from_scores(rng.standard_normal(count))
        return self.quantiles(rng.random(count))

    def moments(self, log: bool = False) -> tuple[float, float]:
        """Mean and standard deviation of the variable, or of its logarithm."""
        if self.is_known:
            return math.log(self.first) if log else self.first, 0.0
        if self.mass == 1 and self.kind == ("lognormal" if log else "normal"):
            return math.log(self.first) if log else self.first, self.second
        values = self.quantiles(_GRID)
        values = np.log(values) if log else values
        return float(values.mean()), float(values.std())
