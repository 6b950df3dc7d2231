"""What a screen returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from pftvp.fitting import Result
from pftvp.problem import Problem
from pftvp.report.screen.summary import ScreenView
from pftvp.screening.folder import save
from pftvp.screening.hypotheses import NOTHING
from pftvp.screening.least_steps import Step
from pftvp.screening.verdict import Outcome, Standing, Verdict, probabilities

# Beyond this step of a logarithm, the linear model that found it says little.
_LARGEST_FACTOR = 10


@dataclass(eq=False, repr=False)
class Screening:
    """`fits` are by candidate, with that for "nothing". The verdict rests on that of `best`."""

    problem: Problem
    fits: dict[str, Result]
    _standings: dict[str, Standing]
    _verdict: Verdict
    best: str
    _steps: dict[str, Step]
    notes: list[str]
    warnings: list[str]

    @property
    def verdict(self) -> str:
        return self._verdict.sentence

    @property
    def outcome(self) -> Outcome:
        return self._verdict.outcome

    @property
    def named(self) -> list[str]:
        """The best candidate and those that the data do not tell from it, if any varies or may."""
        return self._verdict.named

    @cached_property
    def table(self) -> pd.DataFrame:
        """The likeliest first."""
        chances, steps = probabilities(self._standings), self._steps
        rows = [
            (name, own.log, own.se, chances[name], own.converged,
             steps[name].in_own_units if name in steps else math.nan)
            for name, own in self._standings.items()
        ]  # fmt: skip
        columns = "varies", "log_evidence", "log_evidence_se", "probability", "converged"
        table = pd.DataFrame(rows, columns=[*columns, "least_step"])
        return table.sort_values(
            ["probability", "log_evidence"], ascending=False, kind="stable", ignore_index=True
        )

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Each candidate's smoothed course, from the fit in which it varies."""
        parts = [
            (own := fit.estimates)[(own["variable"] == name) & (own["estimate"] == "smoothed")]
            for name, fit in self.fits.items()
        ]
        return pd.concat(parts, ignore_index=True)

    @property
    def view(self) -> ScreenView:
        steps = {name: _in_words(step) for name, step in self._steps.items()}
        return ScreenView(
            self.verdict, self.outcome == "no verdict", self.table, steps, self.fits, NOTHING,
            self.best, self.notes, self.warnings,
        )  # fmt: skip

    def save(self, folder: str | Path, figures: bool = True) -> Path:
        """Write the tables and, with `figures`, the page."""
        return save(self.view, self.estimates, Path(folder).expanduser(), figures)

    def plot(self) -> Any:
        """A Matplotlib figure of each candidate's course, beside its value as a constant."""
        from pftvp.report.screen.page import plot_candidates

        return plot_candidates(self.view)

    def _repr_html_(self) -> str:
        from pftvp.report.screen.page import screen_html

        return screen_html(self.view, is_whole_page=False)

    def __repr__(self) -> str:
        return f"<Screening of {len(self._standings) - 1} candidate(s): {self.verdict}>"


def _in_words(step: Step) -> str:
    if step.is_log and step.size < math.log(2):
        return f"{float(f'{100 * math.expm1(step.size):.2g}'):g}%"
    if step.is_log:
        is_small = step.size < math.log(_LARGEST_FACTOR)
        return f"×{math.exp(step.size):.1f}" if is_small else f"over ×{_LARGEST_FACTOR}"
    return f"{float(f'{step.size:.2g}'):g}" if math.isfinite(step.size) else "none"
