"""How far our posterior lies from NUTS's, with the Monte Carlo error of both."""

import numpy as np
import pandas as pd


def compare(runs: pd.DataFrame) -> pd.DataFrame:
    """For one model, by quantity and row. Errors come from the spread between seeds.

    `gap` is between the medians, in NUTS's posterior sds, and `ratio` is of the 95% widths. Both
    are of means over the seeds. `miss` is the RMS gap of a single fit, which is what a user gets.
    """
    ours, nuts = (
        runs[runs.sampler == sampler].groupby(["quantity", "row"]) for sampler in ("ours", "nuts")
    )
    sd, ratio = nuts.sd.mean(), ours.width.agg(_strict_mean) / nuts.width.mean()
    gap = (ours["median"].agg(_strict_mean) - nuts["median"].mean()).abs() / sd
    return pd.DataFrame(
        {
            "gap": gap,
            "gap_se": np.hypot(ours["median"].sem(), nuts["median"].sem()) / sd,
            "ratio": ratio,
            "ratio_se": ratio * np.hypot(*(s.width.sem() / s.width.mean() for s in (ours, nuts))),
            "miss": np.hypot(gap, ours["median"].std(ddof=0) / sd),
        }
    )


def _strict_mean(values: pd.Series) -> float:
    """A fit with no answer must not hide among the others."""
    return values.mean(skipna=False)


def telling_rows(badness: pd.Series) -> dict[str, int]:
    """The places of the typical and the worst row, by label. A missing value is the worst."""
    order = np.argsort(badness.to_numpy())
    if len(order) == 1:
        return {"": 0}
    return {", typical row": order[len(order) // 2], ", worst row": order[-1]}
