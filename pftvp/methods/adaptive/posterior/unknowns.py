"""The unknown starts and levels as coordinates in which each prior has a mean of 0 and an sd of 1.

A loguniform or lognormal one is taken on its log scale, where a product of rates is a straight
ridge. Normal scores would bend it. This is (C1) of docs/adaptive.md.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from pftvp.numerics.elementary import HALF_LOG_TAU
from pftvp.problem.priors import Prior

# A level axis is taken as a normal score.
_LEVEL = Prior("normal", 0.0, 1.0)
# A step goes at most this share of the way to an end of a prior.
_NEAREST = 0.9
# The height of the logarithmic barrier that keeps a peak about one sd inside such an end.
_BARRIER = 0.5
# A guess is moved to within so many sds of the prior's middle, and this far inside its ends.
_FARTHEST, _MARGIN = 5.0, 1e-3


class Unknowns:
    """Points have the shape (point, axis): first the level axes, and then one for each prior."""

    def __init__(self, level_axes: int, priors: Sequence[Prior]) -> None:
        priors = [_LEVEL] * level_axes + list(priors)
        self.count, self.is_wide = len(priors), any(prior.is_wide for prior in priors)
        self._is_log = np.array([prior.kind.startswith("log") for prior in priors], bool)
        self._is_normal = np.array([not prior.is_flat for prior in priors], bool)
        columns = np.array([_describe(prior) for prior in priors]).reshape(-1, 5).T
        self._centre, self._scale, self.low, self.high, log_masses = columns
        self._log_mass = log_masses.sum()
        self._ends = np.where(self._is_normal, ndtr(columns[2:4]), columns[2:4])

    def values(self, points: np.ndarray) -> np.ndarray:
        values = self._centre + self._scale * points
        values[:, self._is_log] = np.exp(values[:, self._is_log])
        return values

    def points(self, values: np.ndarray) -> np.ndarray:
        """The way back. What lies outside a prior, or far out in it, is brought inside."""
        scaled = np.where(self._is_log, np.log(np.maximum(values, 1e-300)), values)
        points = np.nan_to_num((scaled - self._centre) / self._scale).clip(-_FARTHEST, _FARTHEST)
        margin = _MARGIN * np.minimum(self.high - self.low, 1)
        return points.clip(self.low + margin, self.high - margin)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        low, high = self._ends
        uniform = low + (high - low) * rng.uniform(1e-12, 1 - 1e-12, (count, self.count))
        return np.where(self._is_normal, ndtri(uniform), uniform)

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        is_inside = ((points > self.low) & (points < self.high)).all(axis=1)
        return np.where(is_inside, -0.5 * points**2 @ self._is_normal - self._log_mass, -np.inf)

    def penalty(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minus the log prior, with barriers for its ends; its gradient; its curvature by axis."""
        cost, gradient = 0.5 * points**2 * self._is_normal, points * self._is_normal
        curvature = np.zeros(points.shape) + self._is_normal
        for end in (self.low, self.high):
            gap = points - end
            cost -= _BARRIER * np.log(np.abs(np.where(np.isfinite(end), gap, 1.0)))
            gradient -= _BARRIER / gap
            curvature += _BARRIER / gap**2
        return cost.sum(axis=-1), gradient, curvature

    def kept_inside(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.clip(steps, _NEAREST * (self.low - points), _NEAREST * (self.high - points))


def _describe(prior: Prior) -> tuple[float, float, float, float, float]:
    """The centre and scale, the ends in those units, and the log of the density's integral."""
    is_log = prior.kind.startswith("log")

    def scaled(x: float) -> float:
        return (math.log(x) if x > 0 else -math.inf) if is_log else x

    low, high = scaled(prior.low), scaled(prior.high)
    if prior.is_flat:
        low, high = max(low, scaled(prior.first)), min(high, scaled(prior.second))
        centre, scale = (low + high) / 2, (high - low) / math.sqrt(12)
        log_mass = math.log(math.sqrt(12))
    else:
        centre, scale = scaled(prior.first), prior.second
        log_mass = HALF_LOG_TAU + math.log(prior.mass)
    return centre, scale, (low - centre) / scale, (high - centre) / scale, log_mass
