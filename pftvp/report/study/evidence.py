"""A study's tables: the rows of its summary, and the runs behind each."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from pftvp.report.study import estimates
from pftvp.report.study.estimates import Estimate, Form, Share

# The groups of scenarios that are pooled, each apart. So is each folder of prior draws.
RANDOM, FIXED, PRIOR = "random truths", "fixed curves", "prior draws"
# The variants that a block's `truth` makes of the data, which enter no pool.
NOISY, CHANGED = "noise variants", "changed data"
BELOW = {f"below_q{q}": float(f"0.{q}") for q in ("025", "16", "50", "84", "975")}
# Any other method came from a config's `plugins`.
BUILT_IN = {"adaptive", "bootstrap", "enkf", "pf", "pf-tvp", "pf-tvp-plus", "spline"}

_ROLES = ("parameter", "constant", "state", "output")
_ESTIMATORS = {"filtered": "filter", "smoothed": "smoother", "forecast": "forecast"}
_OF_THE_NOISE = {"sd_formula"} | {
    prefix + key for key in ("correlation", "resolution") for prefix in ("", "reading_")
}
# What a metric is read from, in a row that stands for the last row of the data alone.
_FINAL = {
    **{"rmse": "final_error", "coverage68": "final_coverage68", "coverage95": "final_coverage95"},
    "warned": "warned",
}
_KEYS = ["scenario", "method", "particles", "variable", "estimate"]
_SHARES = {
    *("coverage68", "coverage95", "undercovered", "silent_failure", "warned", "jumps_missed"),
    *("retention_mean", "retention_min", "final_coverage68", "final_coverage95", *BELOW),
}
_BY_SEED = {"rmse", "crps", "interval_score", "log_rmse", "rmse_last_value", "seconds", *_SHARES}
_BY_SEED |= {*_FINAL.values()}


@dataclass(frozen=True, eq=False)
class Row:
    """A row of the summary. `settings` are those in its label, but for `smooth` and `forecast`."""

    index: int
    scenario: str
    method: str
    particles: int
    variable: str
    estimate: str
    role: str
    algorithm: str
    runs: int
    failures: int
    settings: dict[str, str]
    columns: dict[str, Any]
    is_final: bool = False

    @property
    def skipped(self) -> int:
        return self.columns.get("skipped", 0)

    @property
    def finished(self) -> int:
        return self.runs - self.failures - self.skipped

    @property
    def is_tried(self) -> bool:
        return self.skipped < self.runs

    def at_last_row(self) -> "Row":
        """The same runs, scored on the last row of the data alone."""
        return replace(self, is_final=True)

    @cached_property
    def setting(self) -> str:
        return " ".join([self.algorithm, *(f"{k}={v}" for k, v in self.settings.items())])

    @property
    def label(self) -> str:
        return self.setting + f", N = {self.particles:,}" * bool(self.particles)

    @cached_property
    def view(self) -> str:
        """Only rows of one view are compared: `filter`, `smoother` or `forecast 5 ahead`."""
        span = f" {self.columns['forecast']:g} ahead" if self.estimate == "forecast" else ""
        return _ESTIMATORS[self.estimate] + span

    @property
    def case(self) -> tuple[str, str, str]:
        return self.scenario, self.variable, self.view

    @property
    def model(self) -> str:
        return self.columns.get("base_scenario", self.scenario)

    @property
    def kind(self) -> str:
        return self.columns.get("truth_kind", "fixed")

    @cached_property
    def changed_truth(self) -> dict[str, Any]:
        truth = {k.removeprefix("truth_"): v for k, v in self.columns.items() if k[:6] == "truth_"}
        return {name: value for name, value in truth.items() if name != "kind"}

    @cached_property
    def group(self) -> str:
        if self.changed_truth:
            return NOISY if self.changed_truth.keys() & _OF_THE_NOISE else CHANGED
        if self.kind != "prior":
            return FIXED if self.kind == "fixed" else RANDOM
        folder = PurePosixPath(self.model).parent.name
        return PRIOR if folder in ("", "prior") else f"{PRIOR} in {folder}/"

    def score(self, metric: str) -> Estimate | None:
        if metric not in self.columns:
            return None
        error = self.columns.get(f"{metric}_se", np.nan)
        return Estimate(self.columns[metric], error, self.finished - 1, _form(metric))


def _form(metric: str) -> Form:
    return "share" if metric in _SHARES else "plain"


def _row(index: int, record: dict[str, Any]) -> Row:
    """A null, and a column that older tables lack, are both absent from `columns`."""
    columns = {name: value for name, value in record.items() if pd.notna(value)}
    changed = record["changed"].split(",") if record["changed"] else []
    pattern = re.escape(record["algorithm"]) + "".join(f" {re.escape(k)}=(.*?)" for k in changed)
    label = re.fullmatch(pattern, record["method"], re.DOTALL)
    assert label
    settings = dict(zip(changed, label.groups(), strict=True))
    settings = {key: value for key, value in settings.items() if key not in ("smooth", "forecast")}
    named = {key: record[key] for key in (*_KEYS, "role", "algorithm", "runs", "failures")}
    return Row(index, settings=settings, columns=columns, **named)


def grouped(rows: Iterable[Row], *attributes: str) -> dict[Any, list[Row]]:
    """In the order of first appearance. Several attributes make a tuple."""
    groups = defaultdict(list)
    for row in rows:
        key = tuple(getattr(row, name) for name in attributes)
        groups[key if len(key) > 1 else key[0]].append(row)
    return dict(groups)


def _timed_by(twins: Iterable[list[Row]], rows: list[Row]) -> dict[Row, Row]:
    """For each row, the twin that did least besides. A filter's must not have smoothed."""
    run = "scenario", "method", "particles"
    smoothed = grouped((row for row in rows if row.estimate == "smoothed"), *run)
    found: dict[Row, Row] = {}
    for own in twins:
        able = [
            row
            for row in own
            if row.estimate != "filtered"
            or not (
                row.columns.get("smooth") or (row.scenario, row.method, row.particles) in smoothed
            )
        ]
        if able:
            found |= dict.fromkeys(own, min(able, key=lambda row: len(row.method)))
    return found


class Evidence:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.about = json.loads((folder / "study.json").read_text(encoding="utf-8"))
        self.seed = self.about["config"]["first_seed"]
        summary = self.table("summary")
        self.columns = set(summary.columns)
        self.all_rows = [_row(*numbered) for numbered in enumerate(summary.to_dict("records"))]
        algorithms = (
            grouped(self.all_rows, "algorithm") if self.about["config"].get("plugins") else {}
        )
        self.from_plugins = algorithms.keys() - BUILT_IN
        self._scored_role = {
            scenario: min((row.role for row in rows), key=_ROLES.index)
            for scenario, rows in grouped(self.all_rows, "scenario").items()
        }
        # Smoothing and forecasting leave the filter as it is, so one such twin speaks for all.
        tried = [row for row in self.all_rows if row.is_tried] or self.all_rows
        twins = grouped(tried, "case", "setting", "particles").values()
        self.rows = [min(rows, key=lambda row: (-row.runs, len(row.method))) for rows in twins]
        self._timed_by = _timed_by(twins, tried)
        self._read_runs(summary[_KEYS].reset_index(names="row"))

    def table(
        self, name: str, columns: list[str] | None = None, where: Sequence[Any] = (), **equal: Any
    ) -> pd.DataFrame:
        filters = [*where, *((key, "==", value) for key, value in equal.items())] or None
        return pd.read_parquet(self.folder / f"{name}.parquet", columns=columns, filters=filters)

    def course(self, name: str, row: Row) -> pd.DataFrame:
        """What a table of single runs holds of the row's run on the first seed."""
        return self.table(
            name, seed=self.seed, scenario=row.scenario, method=row.method, particles=row.particles
        )

    def targets(self, rows: Iterable[Row]) -> list[Row]:
        """The rows of θ(t); in a scenario without one, of its constants, or else its states."""
        return [row for row in rows if row.role == self._scored_role[row.scenario]]

    def timed(self, rows: Iterable[Row]) -> list[Row]:
        """Those that finished, and whose time is known apart from any smoothing of a filter."""
        return [row for row in rows if row.finished and row in self._timed_by]

    def _read_runs(self, keys: pd.DataFrame) -> None:
        """Keep a few numbers of each finished run, and none of its text, sorted by row."""
        wanted = {row.index for row in self.targets(self.all_rows)}
        keys = keys.iloc[
            [r.index for r in self.all_rows if r.index in wanted or r.role in _ROLES[:2]]
        ]
        metrics = sorted(_BY_SEED & self.columns)
        parts = defaultdict(list)
        with pq.ParquetFile(self.folder / "runs.parquet") as file:
            for batch in file.iter_batches(200_000, columns=[*_KEYS, "seed", "status", *metrics]):
                runs = batch.to_pandas().query("status == 'ok'").merge(keys, on=_KEYS)
                for name in ("row", "seed", *metrics):
                    parts[name].append(runs[name].to_numpy(float, na_value=np.nan))
        order = np.argsort(rows := np.concatenate(parts.pop("row")), kind="stable")
        self._starts = np.searchsorted(rows[order], np.arange(len(self.all_rows) + 1))
        self._seeds = (np.concatenate(parts.pop("seed"))[order] - self.seed).astype(int)
        self._scores = {name: np.concatenate(parts.pop(name))[order] for name in metrics}

    def sample(self, rows: Sequence[Row], metric: str, seeds: int | None = None) -> np.ndarray:
        """Of the shape (rows, seeds), with NaN for a run that failed or was not asked for."""
        sample = np.full((len(rows), seeds or max((row.runs for row in rows), default=1)), np.nan)
        for line, row in zip(sample, rows, strict=True):
            source = self._timed_by.get(row) if metric == "seconds" else row
            column = _FINAL.get(metric) if row.is_final else metric
            if source and column in self._scores:
                own = slice(*self._starts[source.index : source.index + 2])
                places = self._seeds[own]
                asked = places < row.runs
                line[places[asked]] = self._scores[column][own][asked]
        return sample

    def mean(self, rows: Sequence[Row], metric: str, form: Form | None = None) -> Estimate | None:
        scenarios = [row.scenario for row in rows]
        return estimates.mean(self.sample(rows, metric), scenarios, form or _form(metric))

    def ratio(
        self, rows: Sequence[Row], others: Iterable[Row], metric: str = "rmse", to: str = ""
    ) -> Estimate | None:
        """`metric` of `rows` over that of `others`, or over their metric `to`, case by case."""
        by_case = {row.case: row for row in others}
        ours = [row for row in rows if row.case in by_case]
        return self.paired(ours, [by_case[row.case] for row in ours], metric, to)

    def paired(
        self, ours: Sequence[Row], theirs: Sequence[Row], metric: str = "rmse", to: str = ""
    ) -> Estimate | None:
        """As `ratio`, for rows that are already matched one to one."""
        seeds = max((row.runs for row in (*ours, *theirs)), default=1)
        samples = self.sample(ours, metric, seeds), self.sample(theirs, to or metric, seeds)
        return estimates.ratio(*samples, [row.scenario for row in ours])

    def silent_failures(self, rows: Iterable[Row]) -> Share | None:
        """How many runs failed silently in any variable of `rows`, and of how many."""
        failed = judged = 0
        for own in grouped(rows, "scenario", "method", "particles").values():
            sample = self.sample(own, "silent_failure")
            failed += int((sample == 1).any(axis=0).sum())
            judged += int((sample >= 0).any(axis=0).sum())
        return Share(failed, judged) if judged else None
