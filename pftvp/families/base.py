"""What a family must say, in order for every method, the checks and the simulator to use it.

A reading depends on three numbers: its `mean`, which the model gives; its `sd`, which may be
learned; and its `shape`, which is known, such as degrees of freedom or a number of trials.
Arrays have one entry for each reading.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

# Of a reading's spread: a step for differences, which leaves their errors below 1e-4.
SMALL_STEP = 0.01


class Family(ABC):
    # Its own keys in a problem file, with their types.
    keys: ClassVar[Mapping[str, Any]] = {}
    has_sd: ClassVar[bool] = True
    # Where an unknown sd lies, if the readings' own roughness does not tell.
    sd_range: ClassVar[tuple[float, float] | None] = None
    mean_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    # Whether methods work with the logarithm of the mean.
    on_log_scale: ClassVar[bool] = False
    # Whether a reading is in the units of the mean, so that one axis can show both.
    reads_the_mean: ClassVar[bool] = True
    is_continuous: ClassVar[bool] = False
    # Whether its readings are counts without a ceiling.
    is_count: ClassVar[bool] = False
    # Whether the errors of the scaled readings are normal.
    is_gaussian: ClassVar[bool] = False

    def settle(self, sd: Any, keys: Mapping[str, Any]) -> tuple[Any, float | str]:
        """The sd, and the shape or the name of its column. Raises ValueError with the cause."""
        return sd, 0.0

    def faults(self, readings: np.ndarray, shape: np.ndarray) -> dict[str, np.ndarray]:
        """The readings that the family cannot give, by the cause."""
        return {}

    def is_empty(self, shape: np.ndarray) -> np.ndarray:
        """Which readings say nothing, whatever their value."""
        return np.zeros(len(shape), bool)

    def scaled(self, readings: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """The readings on the scale on which methods work with the mean."""
        return readings

    def true_sd(self, relative_sd: float, mean: np.ndarray) -> float:
        """What a scenario's `relative_sd` comes to."""
        return relative_sd

    def grain(self, mean: float, sd: float, shape: float) -> float:
        """A change of the mean that one reading would just show."""
        return sd

    @abstractmethod
    def draw(
        self, mean: np.ndarray, sd: np.ndarray | float, shape: float, rng: np.random.Generator
    ) -> np.ndarray: ...

    @abstractmethod
    def working_variance(
        self, mean: np.ndarray, scaled: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> np.ndarray:
        """The inverse of a scaled reading's weight in iteratively reweighted least squares."""

    @abstractmethod
    def forecast(
        self, mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of a reading whose `mean` is itself known only to within `variance`."""

    @abstractmethod
    def residual(
        self, scaled: np.ndarray, repeats: np.ndarray,
        mean: np.ndarray, variance: np.ndarray, sd: np.ndarray, shape: np.ndarray,
    ) -> np.ndarray:  # fmt: skip
        """A score that is standard normal if `scaled`, the mean of some repeats, is as forecast."""

    @property
    @abstractmethod
    def density(self) -> Any:
        """A compiled `f(reading, shape, sd, mean, out)` that adds the log density to `out`.

        `mean` and `out` have the shape (particles,).
        """

    @property
    @abstractmethod
    def update(self) -> Any:
        """A compiled `f(reading, shape, sd, mean, variance, out)`, for Gaussian forecasts.

        `sd`, `mean` and `variance` have the shape (lanes,), and `out` (3, lanes). Its rows get the
        reading's log density, that density's derivative g by the mean, and its curvature h. The
        mean then moves by variance·g, and the variance falls by variance²·h (Masreliez,
        "Approximate non-Gaussian filtering with linear state and observation relations", 1975).
        With normal errors, g is the innovation over its variance, and h one over that variance.
        """

    @property
    @abstractmethod
    def score(self) -> Any:
        """A compiled `f(reading, shape, sd, mean, out)`, for Fisher's method of scoring.

        The shapes are as for `update`. The rows of `out` get the exact log density, its derivative
        by the mean, and a positive curvature whose expectation is the Fisher information.
        """

    @property
    @abstractmethod
    def tail(self) -> Any:
        """A compiled `f(limit, side, shape, sd, mean, variance)`, on single numbers.

        It returns the log chance of a reading of at most (side -1) or at least (side 1) the limit,
        where the mean is known to within `variance`; the mean, brought into its range; and a step
        of the mean that is small beside the reading's spread.
        """
