"""What a fit returns."""

from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pftvp.checks.residuals import reading_residuals
from pftvp.data.record import Record
from pftvp.dynamics.doses import with_doses
from pftvp.dynamics.schedule import Schedule
from pftvp.errors import SettingsError
from pftvp.fitting.event_table import event_table
from pftvp.fitting.folder import save
from pftvp.fitting.posterior_tables import constants_table, predictive_table, samples_table
from pftvp.fitting.saved_filter import SavedFilter, SavedGroups
from pftvp.io.memory import check_memory
from pftvp.methods.base import STATISTICS, Summary, Track
from pftvp.problem import Problem
from pftvp.problem.rhythms import with_rhythms

_COLUMNS = pd.Index(["time", "variable", "estimate", *STATISTICS])
_PLACES = np.split(np.arange(len(_COLUMNS)), [1, 2, 3])
_BEFORE_PANDAS_3 = pd.__version__.startswith("2.")


def _repeated(texts: list[str], counts: list[int]) -> Any:
    """A column of text, laid out as Arrow keeps it: the bytes, and where each cell ends."""
    encoded = [text.encode() for text in texts]
    ends = np.repeat([0, *map(len, encoded)], [1, *counts]).cumsum()
    data = b"".join(text * count for text, count in zip(encoded, counts, strict=True))
    column = pa.LargeStringArray.from_buffers(sum(counts), pa.py_buffer(ends), pa.py_buffer(data))
    return pd.arrays.ArrowStringArray(column, dtype=pd.StringDtype("pyarrow", np.nan))


def _estimates_frame(
    time: Any, labels: list[tuple[str, str]], counts: list[int], statistics: np.ndarray
) -> pd.DataFrame:
    """Each label, an estimate's kind and its variable, spans its count of rows."""
    texts = [name for _, name in labels], [kind for kind, _ in labels]
    if _BEFORE_PANDAS_3:
        columns = [time, *(np.repeat(text, counts) for text in texts), *statistics]
        return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))

    from pandas.api.internals import create_dataframe_from_blocks

    # The usual constructor would take a tenth of a small fit's time.
    blocks = [time[None], *(_repeated(text, counts) for text in texts), statistics]
    return create_dataframe_from_blocks(
        list(zip(blocks, _PLACES, strict=True)), pd.RangeIndex(len(time)), _COLUMNS.view()
    )


@dataclass(eq=False, repr=False)
class Result:
    """Tables are built on first use. `problem` is as it was loaded; `settings` has the rest."""

    problem: Problem
    record: Record
    settings: dict[str, Any]
    warnings: list[str]
    seconds: float
    schedule: Schedule
    track: Track
    residuals: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def tracks(self) -> dict[str, Summary]:
        """The estimates as arrays, by `filtered`, `smoothed` and `forecast`."""
        return self.track.estimates

    @cached_property
    def estimates(self) -> pd.DataFrame:
        labels = [(kind, name) for kind, track in self.tracks.items() for name in track.variables]
        times = [self.schedule.times_of(kind) for kind, _ in labels]
        return _estimates_frame(
            self.record.axis.to_time(np.concatenate(times)),
            labels,
            [len(part) for part in times],
            np.hstack([t.values.T.reshape(len(STATISTICS), -1) for t in self.tracks.values()]),
        )

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        times = self.record.axis.to_time(self.schedule.times[: self.schedule.data_rows])
        absent = np.full(len(times), np.nan)
        columns = {"time": times} | dict.fromkeys(("retention", "ess", "log_likelihood"), absent)
        residuals = {
            f"residual:{o.name}": self.residuals.get(o.name, absent)
            for o in self.problem.observations
        }
        return pd.DataFrame(columns | self.track.diagnostics | residuals)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Each reading beside its forecast from the rows before it."""
        predicted, parts = self.track.predicted, []
        for k, observation in enumerate(self.problem.observations):
            rows, places = self.schedule.places_of(k)
            values, shapes = self.schedule.readings[places], self.schedule.shapes[places]
            own = np.full((len(rows), 3), np.nan) if predicted is None else predicted[rows, k]
            noise = own[:, 2] * self.schedule.scales[places]
            mean, sd = observation.law.forecast(own[:, 0], own[:, 1], noise, shapes)
            time = self.record.axis.to_time(self.schedule.times[rows])
            columns = {"observation": observation.name, "value": values, "mean": mean, "sd": sd}
            columns["censored"] = self.schedule.sides[places].astype(int)
            by_row, columns["residual"] = self.residuals.get(observation.name), np.nan
            if predicted is not None and by_row is not None:
                columns["residual"] = reading_residuals(
                    self.problem, self.schedule, predicted, k, by_row
                )
            parts.append(pd.DataFrame({"time": time} | columns))
        return pd.concat(parts, ignore_index=True)

    def samples(self, n: int = 100) -> pd.DataFrame:
        """Whole paths from the posterior, and on through the forecast."""
        if self.track.draws is None:
            raise SettingsError(
                "samples: this fit drew no paths. Use the method adaptive, with `smooth=True`."
            )
        if isinstance(n, bool) or not isinstance(n, Integral) or n < 1:
            raise SettingsError(f"samples: expected a whole number of at least 1, not {n!r}.")
        check_memory(6.0 * int(n) * self.track.draws.values[..., 0].size, "samples")
        return samples_table(
            self._as_fitted, self.track.draws, self.schedule, int(n), self._stream(3)
        )

    @cached_property
    def constants(self) -> pd.DataFrame:
        """Each unknown constant and learned level, given all the data."""
        return constants_table(self._as_fitted, self.track, self.settings["quantiles"])

    @cached_property
    def predictive(self) -> pd.DataFrame:
        """The readings that the model expects, noise included. Empty if the fit drew no paths."""
        return predictive_table(self.problem, self.track.draws, self.schedule, self._stream(4))

    @cached_property
    def checks(self) -> pd.DataFrame:
        rows = [(check.name, check.value, check.ok) for check in self.track.checks]
        kinds = {"check": str, "value": float, "ok": bool}
        return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)

    @cached_property
    def events(self) -> pd.DataFrame:
        """When each event happened, and until when it was spread."""
        return event_table(with_doses(self.problem, self.record), self.schedule)

    @property
    def _as_fitted(self) -> Problem:
        problem = self.problem.override(drift=self.settings["drift"])
        return with_rhythms(problem, self.record.axis.first_day)

    def _stream(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.settings["seed"], purpose])

    @property
    def log_likelihood(self) -> float | None:
        """Of all the readings, where the method has one: the smoother's, or else the filter's."""
        if self.track.evidence is not None:
            return float(self.track.evidence.log)
        by_row = self.track.diagnostics.get("log_likelihood")
        return None if by_row is None else float(by_row.sum())

    @property
    def log_likelihood_se(self) -> float | None:
        """Its Monte Carlo standard error, where the method gives one."""
        return None if self.track.evidence is None else float(self.track.evidence.se)

    @cached_property
    def drift_sample(self) -> pd.DataFrame | None:
        return None if self.track.drift_sample is None else pd.DataFrame(self.track.drift_sample)

    @property
    def resumable(self) -> bool:
        return self.track.checkpoint is not None

    def saved_filter(self) -> SavedFilter | SavedGroups:
        if self.track.checkpoint is None:
            raise SettingsError(
                f"method: {self.settings['method']} cannot be continued. Use adaptive."
            )
        digest = self.schedule.digest(self.schedule.data_legs)
        return SavedFilter(self.problem, self.record, self.settings, self.track.checkpoint, digest)

    def save_state(self, path: str | Path) -> Path:
        """Write the filter to a file from which `pftvp.resume` continues it."""
        return self.saved_filter().write(Path(path))

    def save(self, folder: str | Path, figures: bool = True) -> Path:
        """Write the tables, the settings, the filter and, with `figures`, the report."""
        return save(self, self.saved_filter() if self.resumable else None, folder, figures)

    def plot(self, variables: list[str] | None = None) -> Any:
        """A Matplotlib figure of the estimates and their bands."""
        from pftvp.report.fit.figures import plot

        return plot(self, variables)

    def _repr_html_(self) -> str:
        from pftvp.report.fit.page import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        names = ", ".join(next(iter(self.tracks.values())).variables[:8])
        return (
            f"<Result of {self.settings['method']}: {', '.join(self.tracks)} {names} at "
            f"{self.schedule.data_rows} times; {len(self.warnings)} warning(s)>"
        )
