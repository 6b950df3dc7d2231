"""Doubts about the readings, once the smoother has had its say on what surprised the filter.

A filter that goes astray is surprised by good readings. That the smoothed paths run through a
reading does not clear it, though, since a θ that moves can bend to a bad one. So a surprise is laid
to the filter only if nothing can bend, or if the smoother shows that the filter was wrong.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from pftvp.checks.alarms import failed_checks
from pftvp.checks.constants import constants_of
from pftvp.checks.misfit import DOES_NOT_FIT, LOST_TRACK, Misfit
from pftvp.checks.remedies import Remedies
from pftvp.checks.residuals import path_residuals
from pftvp.checks.self_checks import gaps_at_last_row
from pftvp.checks.smoothed_misfit import SmoothedMisfit, has_smoothed_paths, if_the_model_is_right
from pftvp.checks.wording import when
from pftvp.methods.base import STATISTICS, Task, Track

# In sds: the paths explain a reading within the first, and the filter is surprised beyond the
# second. A constant beyond the second in its prior has been dragged there.
_EXPLAINED, _SURPRISING = 2.5, 3.0
# An exact filter's log-likelihood is the evidence. One false outlier costs it more nats than this.
_SHORTFALL = 5.0


class Hindsight:
    """Of a fit that has raised no alarm."""

    def __init__(self, task: Task, track: Track, remedies: Remedies) -> None:
        self.task, self.track, self.remedies = task, track, remedies
        self.failed = failed_checks(track)
        misses = any(name.startswith("smoothed_misfit:") for name in self.failed)
        # Whether the smoothed paths can stand in for the filter.
        self.is_sound = has_smoothed_paths(track) and not misses
        has_parted, is_rigid = "gap_to_filter" in self.failed, self.is_sound and self._is_rigid()
        # Whether the filter's residuals say nothing, and whether at least its surprises do not.
        self.is_refuted = self.is_sound and (self._falls_short() or (is_rigid and has_parted))
        self.is_suspect = self.is_refuted or is_rigid or (self.is_sound and has_parted)

    def doubts(self, residuals: Mapping[str, np.ndarray]) -> list[str]:
        """At most one about the filter, and then those about each column."""
        doubts: list[str] = []
        cleared = np.zeros(self.task.schedule.data_rows, bool)
        for k, observation in enumerate(self.task.problem.observations):
            scores = residuals.get(observation.name)
            own = [] if scores is None else self._of_filter(k, scores)
            if own and scores is not None and self.is_suspect:
                surprises = self._misfit(k, scores).rows_beyond(_SURPRISING)
                excused = self._excused(k, surprises)
                left = self._of_filter(k, np.where(excused, np.nan, scores))
                if left != own:
                    worst = excused & surprises
                    cleared |= worst if worst.any() else excused & ~np.isnan(scores)
                own = left
            if f"smoothed_misfit:{observation.name}" in self.failed:
                own = self._with_smoothed_misfit(k, own)
            doubts += own
        return [*self._about_filter(np.flatnonzero(cleared)), *doubts]

    def _misfit(self, k: int, scores: np.ndarray) -> Misfit:
        assert self.track.predicted is not None
        return Misfit(self.task.schedule, k, scores, self.track.predicted, self.remedies)

    def _of_filter(self, k: int, scores: np.ndarray) -> list[str]:
        return list(self._misfit(k, scores).doubts(_followed_jumps(self.task, self.track)))

    def _excused(self, k: int, surprises: np.ndarray) -> np.ndarray:
        """The rows at which the filter's residual is not to count."""
        assert self.track.draws
        schedule = self.task.schedule
        rows, worst = schedule.places_of(k)[0], np.zeros(schedule.data_rows)
        about_paths = path_residuals(self.task.problem, schedule, self.track.draws, k)
        np.maximum.at(worst, rows, np.abs(np.median(about_paths, axis=1)))
        if self.is_refuted:
            return worst < _EXPLAINED
        excused = (worst < _EXPLAINED) & surprises
        # An unknown start can bend to a first reading that its prior does not cover.
        excused[rows[0]] &= all(state.prior.is_known for state in self.task.problem.states)
        return excused

    def _with_smoothed_misfit(self, k: int, of_filter: list[str]) -> list[str]:
        """Where the filter's doubts name a misfit already, add only what they lack."""
        for place, doubt in enumerate(of_filter):
            if doubt.startswith((DOES_NOT_FIT, LOST_TRACK)):
                too = f"The smoothed paths miss it too. {if_the_model_is_right(self.remedies)}"
                return [*of_filter[:place], f"{doubt} {too}", *of_filter[place + 1 :]]
        return [SmoothedMisfit(self.task, self.track, k).doubt(self.remedies), *of_filter]

    def _about_filter(self, cleared: np.ndarray) -> Iterator[str]:
        schedule, signs = self.task.schedule, []
        if len(cleared):
            signs.append(
                f"its forecasts are off at {when(schedule, cleared)}, where the smoothed paths "
                "explain the readings"
            )
        if "gap_to_filter" in self.failed:
            gaps = gaps_at_last_row(self.task, self.track)
            signs.append(
                f"at the last row, time {schedule.label(schedule.data_legs - 1)}, the smoothed and "
                f"the filtered {max(gaps, key=gaps.__getitem__)} should agree, and are "
                f"{self.failed['gap_to_filter']:.2g} sd apart"
            )
        if signs and self.is_sound:
            yield (
                f"The filter went astray: {'; and '.join(signs)}. Use the smoothed estimates. "
                "For better filtered ones, try narrower priors."
            )
        elif signs:
            yield (
                f"The filter or the smoother went astray: {signs[0]}. A filter cannot undo an "
                "early wrong turn, so prefer the smoothed one unless there is a warning about it "
                "too. Try narrower priors."
            )

    def _falls_short(self) -> bool:
        evidence, by_row = self.track.evidence, self.track.diagnostics.get("log_likelihood")
        if evidence is None or by_row is None:
            return False
        return bool(evidence.log - by_row.sum() > _SHORTFALL + 3 * evidence.se)

    def _is_rigid(self) -> bool:
        """Whether a path follows from its start and constants, and those suit their priors."""
        problem, draws = self.task.problem, self.track.draws
        assert draws
        moves = any(state.noise for state in problem.states)
        # An exact filter cannot go astray.
        if moves or not all(p.is_constant for p in problem.parameters) or draws.is_illustration:
            return False
        names, values = constants_of(problem, self.track)
        medians = dict(zip(names, values[0, :, STATISTICS.index("q50")], strict=True))
        return all(
            abs(p.prior.score_of(medians[p.name])) < _SURPRISING
            for p in problem.parameters
            if p.name in medians
        )


def _followed_jumps(task: Task, track: Track) -> np.ndarray:
    """The rows whose surprise the next two bear out as a jump, which is then no fault."""
    chances = np.append(
        track.diagnostics.get("jump_probability", np.zeros(task.schedule.data_rows)), [0, 0]
    )
    return np.minimum(chances[1:-1], chances[2:]) > 0.5
