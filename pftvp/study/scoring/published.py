"""The numbers in Andrea Arnold, "When Artificial Parameter Evolution Gets Real", beside ours."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Published:
    figure: int
    scenario: str
    variable: str
    metric: str
    published: float
    shared_drift: bool = False


def _drift(
    figure: int, scenario: str, variable: str, *values: float, shared: bool = False
) -> list[Published]:
    """A final drift: its mean, then the ends of its 95% interval where the paper gives them."""
    metrics = zip(("drift_mean", "drift_q025", "drift_q975"), values, strict=False)
    return [Published(figure, scenario, variable, *metric, shared) for metric in metrics]


PUBLISHED = (
    *_drift(3, "logistic_sinusoid", "theta", 1.95, 1.62, 2.29),
    Published(3, "logistic_sinusoid", "theta", "retention_min", 0.466),
    *_drift(4, "logistic_steps", "theta", 1.63, 1.17, 2.10),
    *_drift(4, "logistic_single_step", "theta", 4.67),
    Published(4, "logistic_single_step", "theta", "retention_min", 0.074),
    *_drift(6, "oscillator_q", "q", 0.31, 0.23, 0.47),
    *_drift(7, "oscillator_constant_k", "k", 0.097),
    *_drift(8, "oscillator_k", "k", 0.19, 0.17, 0.21),
    Published(8, "oscillator_k", "k", "retention_min", 0.34),
    *_drift(9, "oscillator_both", "k", 0.21, 0.15, 0.30, shared=True),
    *_drift(10, "oscillator_both", "k", 0.21, 0.18, 0.24),
    *_drift(10, "oscillator_both", "q", 0.29, 0.12, 0.54),
)

_DESCRIPTIONS = {
    "drift_mean": "final drift, mean",
    "drift_q025": "final drift, lower end of the 95% interval",
    "drift_q975": "final drift, upper end of the 95% interval",
    "retention_min": "least retention",
}
_PAPER_SETTINGS = ("", "noise_per", "shared_drift", "noise_per,shared_drift")


def at_paper_settings(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows of PF-TVP+ as the paper ran it, under any reading of its noise."""
    return runs[
        (runs["algorithm"] == "pf-tvp-plus")
        & (runs["particles"] == 1000)
        & runs["changed"].isin(_PAPER_SETTINGS)
        & runs["scenario"].isin({number.scenario for number in PUBLISHED})
    ]


def compare(runs: pd.DataFrame) -> list[dict[str, object]]:
    """The rows of the paper table, from `at_paper_settings(runs)`."""
    rows = []
    for number in PUBLISHED:
        ours = runs[
            (runs["scenario"] == number.scenario)
            & (runs["variable"] == number.variable)
            & (runs["shared_drift"] == number.shared_drift)
        ]
        for (method, reading), group in ours.groupby(["method", "noise_per"]):
            ok = group["status"] == "ok"
            values = group.loc[ok, number.metric].dropna()
            # Weibull's positions make the interval one that a further run falls in 95% of the time.
            low, median, high = (
                np.quantile(values, [0.025, 0.5, 0.975], method="weibull")
                if len(values)
                else [np.nan] * 3
            )
            rows.append(
                asdict(number)
                | {"method": method, "noise_per": reading}
                | {"description": _DESCRIPTIONS[number.metric]}
                | {"runs": len(group), "failures": int((~ok).sum())}
                | {"mean": values.mean(), "mean_se": values.sem()}
                | {"q025": low, "q50": median, "q975": high}
                | {"inside": bool(low <= number.published <= high) if len(values) > 1 else None}
            )
    return rows
