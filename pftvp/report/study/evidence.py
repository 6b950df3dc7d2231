"""A study's tables, and the runs that the report calls by name."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

PAPER_SEVEN = (
    "logistic_sinusoid", "logistic_steps", "logistic_single_step", "logistic_linear",
    "oscillator_q", "oscillator_constant_k", "oscillator_k",
)  # fmt: skip
PAPER = (*PAPER_SEVEN, "oscillator_both")
_KEYS = ["scenario", "method", "particles"]
_METRICS = [
    "rmse", "coverage95", "width95", "crps", "delay", "jumps_missed", "retention_min", "seconds",
]  # fmt: skip
_LEARNING_ALL = "drift,noise,sd"


class Evidence:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.about = json.loads((folder / "study.json").read_text(encoding="utf-8"))
        self.scenarios = list(self.about["scenarios"])
        self.summary = self.table("summary")
        self.parameters = self.summary[self.summary.role == "parameter"]
        self.seed = self.about["config"]["first_seed"]
        self._runs = self.table(
            "runs",
            [*_KEYS, "seed", "variable", "estimate", *_METRICS],
            role="parameter",
            status="ok",
        )

    def table(self, name: str, columns: list[str] | None = None, **equal: Any) -> pd.DataFrame:
        filters = [(key, "==", value) for key, value in equal.items()] or None
        return pd.read_parquet(self.folder / f"{name}.parquet", columns=columns, filters=filters)

    def cells(
        self, algorithm: str, *changed: str, estimate: str = "filtered", **equal: Any
    ) -> pd.DataFrame:
        """Summary rows of parameters. `changed` lists the sets of settings that may differ."""
        rows = self.parameters
        rows = rows[(rows.algorithm == algorithm) & rows.changed.isin(changed or [""])]
        for key, value in (equal | {"estimate": estimate}).items():
            rows = rows[rows[key].eq(value).fillna(False)] if key in rows else rows[:0]
        return rows

    def runs(self, cells: pd.DataFrame) -> pd.DataFrame:
        """The runs of the first of `cells` in each scenario."""
        keys = [*_KEYS, "estimate"]
        return cells[keys].drop_duplicates("scenario").merge(self._runs, on=keys)

    def best(self, cells: pd.DataFrame) -> pd.DataFrame:
        """In each scenario, the rows of the setting with the least RMSE, failures ruling it out."""
        cells = cells[cells.failures == 0]
        relative = cells.rmse / cells.groupby(["scenario", "variable"]).rmse.transform("min")
        scores = relative.groupby([cells[key] for key in _KEYS]).prod().sort_values()
        return scores.index.to_frame(index=False).drop_duplicates("scenario").merge(cells, on=_KEYS)

    @cached_property
    def reference(self) -> pd.DataFrame:
        """PF-TVP+ at the paper's settings."""
        return self.cells("pf-tvp-plus", particles=1000)

    @cached_property
    def fixed(self) -> pd.DataFrame:
        return self.cells("pf-tvp", "drift", particles=1000, drift_mode="fixed")

    def adaptive(self, estimate: str = "filtered") -> pd.DataFrame:
        return self.cells("adaptive", _LEARNING_ALL, f"{_LEARNING_ALL},smooth", estimate=estimate)

    @cached_property
    def filters(self) -> dict[str, pd.DataFrame]:
        """Each with nothing tuned, users' own methods among them."""
        built_in = ["pf", "pf-tvp", "pf-tvp-plus", "bootstrap", "enkf", "adaptive", "spline"]
        own = self.parameters.algorithm[~self.parameters.algorithm.isin(built_in)].unique()
        named = {
            "PF-TVP+": self.reference,
            "adaptive": self.adaptive(),
            "enkf": self.cells("enkf", "", "smooth"),
        }
        return _present(named | {name: self.cells(name) for name in own})

    @cached_property
    def smoothers(self) -> dict[str, pd.DataFrame]:
        return _present(
            {
                "PF-TVP+": self.cells("pf-tvp-plus", "smooth", estimate="smoothed"),
                "adaptive": self.adaptive("smoothed"),
                "enkf": self.cells("enkf", "smooth", estimate="smoothed"),
                "spline": self.cells("spline", "", "sd", estimate="smoothed"),
            }
        )

    @cached_property
    def ablations(self) -> dict[str, pd.DataFrame]:
        return _present(
            {
                "PF-TVP+ told the true sd": self.cells("pf-tvp-plus", "sd", sd="data"),
                "… and no state noise": self.cells("pf-tvp-plus", "noise,sd", sd="data"),
                "best fixed drift in hindsight": self.best(self.fixed),
                "adaptive, the paper's noise": self.cells("adaptive", "drift"),
                "adaptive, no slopes": self.cells("adaptive", f"{_LEARNING_ALL},slopes"),
                "adaptive, no jumps": self.cells("adaptive", "drift,jumps,noise,sd"),
                "adaptive": self.adaptive(),
            }
        )

    def series(self, table: str, cells: pd.DataFrame, scenario: str) -> pd.DataFrame:
        """The first seed's rows of `table`, for the first of `cells` in that scenario."""
        cells = cells[cells.scenario == scenario]
        if cells.empty:
            return pd.DataFrame()
        cell = cells.iloc[0]
        rows = self.table(
            table, scenario=scenario, method=cell.method, particles=cell.particles, seed=self.seed
        )
        return rows[rows.estimate == cell.estimate] if "estimate" in rows else rows


def _present(named: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name: cells for name, cells in named.items() if len(cells)}
