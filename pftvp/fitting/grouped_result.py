"""What a fit with `data.by` returns."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from pftvp.errors import SettingsError, suggest
from pftvp.fitting.folder import save_groups
from pftvp.fitting.result import Result
from pftvp.fitting.saved_filter import SavedFilter, SavedGroups

_OF_ONE_GROUP = ("record", "schedule", "track", "tracks", "residuals")


class GroupedResult(Result):
    """Every table has all the groups, and the column `group`. `groups` has each one's Result.

    `failures` has the cause for each group that gave none. `settings` are those that all share.
    """

    def __init__(
        self, groups: dict[str, Result], unfinished: SavedGroups, warnings: list[str], source: str,
        notes: tuple[str, ...],
    ) -> None:  # fmt: skip
        self.groups, self.failures, self.problem = groups, unfinished.failures, unfinished.problem
        self.warnings, self.source, self.notes = warnings, source, notes
        self.seconds = sum(result.seconds for result in groups.values())
        first, *others = (result.settings for result in groups.values())
        self.settings = {k: v for k, v in first.items() if all(own[k] == v for own in others)}
        self._unfinished = unfinished

    def __getitem__(self, name: object) -> Result:
        if (text := str(name)) in self.failures:
            raise SettingsError(f"The group {text!r} failed: {self.failures[text]}")
        if text not in self.groups:
            raise SettingsError(f"There is no group {text!r}. {suggest(text, self.groups)}")
        return self.groups[text]

    # Or Python would iterate by asking for the groups 0, 1 and so on.
    __iter__ = None

    def __getattr__(self, name: str) -> Any:
        hint = f" Each group has its own: result.groups[NAME].{name}" * (name in _OF_ONE_GROUP)
        raise AttributeError(f"A GroupedResult has no {name!r}.{hint}")

    def _joined(self, table_of: Callable[[Result], pd.DataFrame | None]) -> pd.DataFrame:
        tables = {name: t for name, own in self.groups.items() if (t := table_of(own)) is not None}
        # An empty table's columns need not have the types of a full one's.
        tables = {name: table for name, table in tables.items() if len(table)} or tables
        joined = pd.concat(tables.values(), ignore_index=True)
        names = pd.Series(list(tables), dtype=str).repeat([len(t) for t in tables.values()])
        joined.insert(0, "group", names.array)
        return joined

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self._joined(lambda result: result.estimates)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        return self._joined(lambda result: result.diagnostics)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        return self._joined(lambda result: result.predictions)

    @cached_property
    def constants(self) -> pd.DataFrame:
        return self._joined(lambda result: result.constants)

    @cached_property
    def predictive(self) -> pd.DataFrame:
        return self._joined(lambda result: result.predictive)

    @cached_property
    def checks(self) -> pd.DataFrame:
        return self._joined(lambda result: result.checks)

    @cached_property
    def events(self) -> pd.DataFrame:
        return self._joined(lambda result: result.events)

    @cached_property
    def drift_sample(self) -> pd.DataFrame | None:
        if all(result.drift_sample is None for result in self.groups.values()):
            return None
        return self._joined(lambda result: result.drift_sample)

    def samples(self, n: int = 100) -> pd.DataFrame:
        """So many whole paths for each group."""
        return self._joined(lambda result: result.samples(n))

    @cached_property
    def overview(self) -> pd.DataFrame:
        """A row for each group, also for those that failed."""
        rows: list[tuple[Any, ...]] = [
            (name, len(own.record.times), own.log_likelihood, len(own.warnings), "",
             own.log_likelihood_se)
            for name, own in self.groups.items()
        ]  # fmt: skip
        rows += [(name, None, None, None, cause, None) for name, cause in self.failures.items()]
        kinds = {
            "group": str, "rows": "Int64", "log_likelihood": float, "warnings": "Int64",
            "failure": str, "log_likelihood_se": float,
        }  # fmt: skip
        return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)

    @property
    def log_likelihood(self) -> float | None:
        """Of the groups that gave a result."""
        parts = [result.log_likelihood for result in self.groups.values()]
        return None if None in parts else sum(filter(None, parts), 0.0)

    @property
    def log_likelihood_se(self) -> float | None:
        """The groups' errors add in squares."""
        parts = [result.log_likelihood_se for result in self.groups.values()]
        return None if None in parts else math.hypot(*filter(None, parts))

    @property
    def resumable(self) -> bool:
        return all(result.resumable for result in self.groups.values())

    def saved_filter(self) -> SavedGroups:
        filters = {name: result.saved_filter() for name, result in self.groups.items()}
        own = {name: saved for name, saved in filters.items() if isinstance(saved, SavedFilter)}
        return replace(self._unfinished, filters=own | self._unfinished.filters)

    def save(self, folder: str | Path, figures: bool = True) -> Path:
        """Write the tables, the settings, the filters and, with `figures`, the report."""
        return save_groups(self, self.saved_filter() if self.resumable else None, folder, figures)

    def plot(self, variables: list[str] | None = None) -> Any:
        """A Matplotlib figure with a small panel for each variable and group."""
        from pftvp.report.fit.group_figures import plot_groups

        return plot_groups(self, variables)

    def _repr_html_(self) -> str:
        from pftvp.report.fit.page import groups_notebook_html

        return groups_notebook_html(self)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.settings['method']} by {self.problem.data.by}: "
            f"{len(self.groups)} group(s), {len(self.failures)} failed; "
            f"{len(self.warnings)} warning(s)>"
        )
