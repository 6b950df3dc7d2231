"""Means and paired ratios over seeds, with 95% intervals.

A sample has the shape (cases, seeds), with NaN where a run is missing. A case is one variable of
one scenario. Each scenario weighs the same, and its cases share its weight. Scenarios share their
random numbers at a seed, so errors are summed within each seed before they are squared.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

Form = Literal["plain", "share", "log"]


class Estimate(NamedTuple):
    """`centre` and its standard error are logarithms if `form` is `log`, as for a ratio."""

    centre: float
    error: float
    freedom: float
    form: Form = "plain"
    scenarios: int = 1

    @property
    def value(self) -> float:
        return self._natural(self.centre)

    @property
    def low(self) -> float:
        return self._natural(self.centre - self._reach)

    @property
    def high(self) -> float:
        return self._natural(self.centre + self._reach)

    @property
    def standard_error(self) -> float:
        return self.error * self.value if self.form == "log" else self.error

    @property
    def brief(self) -> str:
        """The value alone, for a figure that draws the interval."""
        return f"{self.value:.0%}" if self.form == "share" else _rounded(self.value)

    @property
    def _reach(self) -> float:
        return float(stdtrit(self.freedom, 0.975) * self.error)

    def _natural(self, number: float) -> float:
        if self.form == "log":
            return math.inf if number > 700 else math.exp(number)
        return float(np.clip(number, 0, 1)) if self.form == "share" else number

    def __str__(self) -> str:
        known = math.isfinite(self.error)
        if self.form == "share":
            return f"{100 * self.value:.1f}" + f" ± {100 * self.error:.1f}" * known + "%"
        if self.form == "log":
            return self.brief + f" ({_rounded(self.low)}–{_rounded(self.high)})" * known
        if not (known and 1e-4 < abs(self.value) < 1e5):
            return f"{self.value:.3g}" + f" ± {self.error:.1g}" * known
        places = max(0, 2 - math.floor(math.log10(abs(self.value))))
        if self.error > 0:  # no digit that the error drowns, and no error that reads as zero
            first = -math.floor(math.log10(self.error))
            places = min(max(places, min(first, 6)), max(first + 1, 0))
        return f"{self.value:.{places}f} ± {self.error:.{places}f}"


class Share(NamedTuple):
    """A count of runs."""

    events: int
    total: int

    @property
    def value(self) -> float:
        return self.events / self.total

    def __str__(self) -> str:
        return f"{self.events:,} of {self.total:,}"


def _rounded(number: float) -> str:
    if 0.1 <= number < 1000:
        return f"{number:.{2 if number < 10 else 1 if number < 100 else 0}f}"
    return f"{number:.2g}"


@np.errstate(all="ignore")
def mean(sample: np.ndarray, scenarios: Sequence[str], form: Form = "plain") -> Estimate | None:
    """The mean of the cases' means; in the form `log`, their geometric mean."""
    if form == "log":
        return ratio(sample, np.ones_like(sample), scenarios)
    means = _means(sample)
    return _pooled(means, sample - means[:, None], ~np.isnan(sample), scenarios, form)


@np.errstate(all="ignore")
def ratio(ours: np.ndarray, theirs: np.ndarray, scenarios: Sequence[str]) -> Estimate | None:
    """The geometric mean of the cases' ratios of means, over the seeds that both finished.

    Its error is by the delta method.
    """
    both = ~np.isnan(ours) & ~np.isnan(theirs)
    above, below = (_means(np.where(both, sample, np.nan)) for sample in (ours, theirs))
    deviations = ours / above[:, None] - theirs / below[:, None]
    both &= ((above > 0) & (below > 0))[:, None]
    return _pooled(np.log(above / below), deviations, both, scenarios, "log")


def _means(sample: np.ndarray) -> np.ndarray:
    return np.nansum(sample, axis=1) / (~np.isnan(sample)).sum(axis=1)


def _pooled(
    centres: np.ndarray,
    deviations: np.ndarray,
    present: np.ndarray,
    scenarios: Sequence[str],
    form: Form,
) -> Estimate | None:
    kept = np.flatnonzero(present.any(axis=1) & ~np.isnan(centres)).tolist()
    if not kept:
        return None
    cases = Counter(scenarios[case] for case in kept)
    weights = np.array([1 / cases[scenarios[case]] for case in kept]) / len(cases)
    seeds = present[kept].sum(axis=1)
    by_seed = weights / np.sqrt(seeds * (seeds - 1)) @ np.where(present, deviations, 0)[kept]
    error = float(np.linalg.norm(by_seed)) if seeds.min() > 1 else math.nan
    freedom = float(1 / (weights / seeds).sum() - 1)
    return Estimate(float(weights @ centres[kept]), error, freedom, form, len(cases))
