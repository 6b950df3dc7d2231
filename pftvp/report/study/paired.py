"""Comparisons of two methods on the same data sets, with 95% intervals."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """`value` and its standard error, both on the log scale for a ratio."""

    value: float
    error: float
    freedom: int
    is_ratio: bool = False

    @property
    def interval(self) -> tuple[float, float, float]:
        """The lower end, the estimate and the upper end."""
        reach = stdtrit(self.freedom, 0.975) * self.error
        low, middle, high = (
            self.value + side * reach if side else self.value for side in (-1, 0, 1)
        )
        return (
            (math.exp(low), math.exp(middle), math.exp(high))
            if self.is_ratio
            else (low, middle, high)
        )

    def __str__(self) -> str:
        low, middle, high = self.interval
        return f"{middle:.3g}" + ("" if math.isnan(low) else f" ({low:.3g} to {high:.3g})")


def _pairs(ours: pd.DataFrame, theirs: pd.DataFrame, metric: str) -> pd.DataFrame:
    keys = ["scenario", "variable", "seed"]
    return (
        ours[[*keys, metric]]
        .merge(theirs[[*keys, metric]], on=keys)
        .set_axis([*keys, "a", "b"], axis=1)
        .dropna()
    )


def ratios(ours: pd.DataFrame, theirs: pd.DataFrame, metric: str = "rmse") -> dict[str, Estimate]:
    """By scenario, the ratio of means over the seeds that both finished, by the delta method.

    Several variables count as their geometric mean.
    """
    found = {}
    for scenario, pairs in _pairs(ours, theirs, metric).groupby("scenario", sort=False):
        means = pairs.groupby("variable")[["a", "b"]].transform("mean")
        if (means > 0).all(axis=None):
            by_seed = (pairs.a / means.a - pairs.b / means.b).groupby(pairs.seed).mean()
            value = float(np.log(means.a / means.b).mean())
            found[scenario] = Estimate(value, by_seed.sem(), len(by_seed) - 1, is_ratio=True)
    return found


def differences(ours: pd.DataFrame, theirs: pd.DataFrame, metric: str) -> dict[str, Estimate]:
    found = {}
    for scenario, pairs in _pairs(ours, theirs, metric).groupby("scenario", sort=False):
        if pairs.variable.nunique() == 1:  # several would mix their units
            by_seed = pairs.a - pairs.b
            found[scenario] = Estimate(by_seed.mean(), by_seed.sem(), len(by_seed) - 1)
    return found


def geometric_mean(by_scenario: Iterable[Estimate]) -> Estimate:
    """Scenarios have independent data."""
    values, errors, freedoms, _ = zip(*by_scenario, strict=True)
    return Estimate(float(np.mean(values)), math.hypot(*errors) / len(errors), min(freedoms), True)


def means(runs: pd.DataFrame, metric: str) -> dict[str, str]:
    """By scenario, the mean and its standard error, for each variable in turn."""
    table = runs.groupby(["scenario", "variable"], sort=False)[metric].agg(["mean", "sem"])
    cells: dict[str, list[str]] = {}
    for (scenario, _), mean, error in table.dropna(subset="mean").itertuples():
        cells.setdefault(scenario, []).append(
            f"{mean:.3g}" + (f" ± {error:.2g}" if error == error else "")
        )
    return {scenario: ", ".join(parts) for scenario, parts in cells.items()}
