"""The loop that every filter shares: step, report, stop for a checkpoint, forecast."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from pftvp.dynamics.remedies import for_unsolved, try_one_of
from pftvp.errors import FitError
from pftvp.io.memory import check_memory
from pftvp.methods.base import STATISTICS, Summary, Task, Track


class Filter(ABC):
    """`step` returns a number for each of `diagnostics`, and fills in `predicted` for its leg."""

    diagnostics: tuple[str, ...] = ("retention", "ess", "log_likelihood", "failed")

    def __init__(self, task: Task, variables: tuple[str, ...]) -> None:
        self.task, self.schedule, self.variables = task, task.schedule, variables
        shape = len(self.schedule.times), len(variables), len(STATISTICS)
        check_memory(4 * math.prod(shape), "rows")
        self.summaries = np.full(shape, np.nan)
        self.predicted = np.full(self.schedule.index.shape, np.nan)
        self._log = np.zeros((len(self.schedule.end), len(self.diagnostics)))

    @abstractmethod
    def step(self, leg: int) -> tuple[float, ...]: ...

    @abstractmethod
    def report(self, row: int) -> None:
        """Fill in `summaries[row]`."""

    @abstractmethod
    def state(self) -> dict[str, np.ndarray]:
        """All that later steps depend on."""

    @abstractmethod
    def restore(self, state: dict[str, np.ndarray], legs: int) -> None: ...

    @abstractmethod
    def conclude(self, track: Track) -> None:
        """Add what is known once the data are used up, such as the smoothed estimates."""

    def run(self) -> Track:
        schedule = self.schedule
        legs, rows = schedule.data_legs, schedule.data_rows
        self._pass(self._resume(), legs)
        records = {
            "summaries": self.summaries[:rows],
            "predicted": self.predicted[:legs],
            "log": self._log[:legs],
        }
        ends = schedule.row_legs[:rows]
        diagnostics = dict(zip(self.diagnostics, self._log[ends].T, strict=True))
        failed = self._log[:legs, self.diagnostics.index("failed")]
        diagnostics["failed"] = np.add.reduceat(failed, np.append(0, ends[:-1] + 1)).astype(int)
        track = Track({"filtered": Summary(self.variables, self.summaries[:rows])}, diagnostics)
        track.checkpoint = self.state() | records
        self.conclude(track)
        track.predicted = self.predicted[ends]
        if legs < len(schedule.end):
            track.checkpoint = {name: held.copy() for name, held in track.checkpoint.items()}
            track.estimates["forecast"] = self.forecast(track)
        return track

    def forecast(self, track: Track) -> Summary:
        self._pass(self.schedule.data_legs, len(self.schedule.end))
        return Summary(self.variables, self.summaries[self.schedule.data_rows :])

    def _pass(self, first: int, last: int) -> None:
        monitor, legs = self.task.monitor, len(self._log)
        log: list[float] = []
        for leg, row in enumerate(self.schedule.rows[first:last].tolist(), start=first):
            log += self.step(leg)
            if row >= 0:
                self.report(row)
            if monitor:
                monitor(leg + 1, legs)
        self._log[first:last] = np.array(log, float).reshape(-1, len(self.diagnostics))

    def _resume(self) -> int:
        if self.task.checkpoint is None:
            return 0
        saved = dict(self.task.checkpoint)
        legs = len(saved["log"])
        for name, records in (
            ("summaries", self.summaries), ("predicted", self.predicted), ("log", self._log),
        ):  # fmt: skip
            records[: len(saved[name])] = saved[name]
        self.restore(saved, legs)
        return legs

    def breakdown(self, leg: int, what: str, refused: Sequence[int] = ()) -> FitError:
        """`refused` are the observations whose readings are known to be the cause."""
        problem, start = self.task.problem, f"at time {self.schedule.label(leg)}, {what}"

        def columns(observations: Iterable[int]) -> str:
            return " or ".join(
                dict.fromkeys(repr(problem.observations[k].column) for k in observations)
            )

        if refused:
            return FitError(
                f"{start}: none could give the reading in the column {columns(refused)}, since its "
                "mean had reached or left the edge of what the family allows. Try wider priors, a "
                "source such as an import term, or emptying the cell if the reading is wrong."
            )
        read = columns(k for k, _ in self.schedule.leg_readings[leg])
        cause = f", or it is far from the reading in the column {read}" if read else ""
        return FitError(
            f"{start}. The model blew up or left the range where it is defined{cause}. "
            + try_one_of(for_unsolved(problem))
        )
