"""The bank as a filter: its reports, its checkpoint and its forecast."""

import math

import numpy as np

from pftvp.dynamics.outputs import Outputs
from pftvp.errors import FitError
from pftvp.methods.adaptive.coordinates import LEAST_COUNT
from pftvp.methods.adaptive.gaussian.bands import MOST_LOGARITHM
from pftvp.methods.adaptive.gaussian.motion import DRIFT
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.population import Population
from pftvp.methods.adaptive.reporting import BankOutputs, Describer, LearnedLevels
from pftvp.methods.base import Check, Summary, Task, Track
from pftvp.methods.base.sequential import Filter
from pftvp.numerics.compiler.packs import by_member

# The moments of a wider lognormal come from its far tail alone.
_MOST_LOG_VARIANCE = 4.0


class BankFilter(Filter):
    diagnostics = ("ess", "log_likelihood", "failed", "jump_probability")

    def __init__(self, task: Task, members: Members, size: int, drawn: int) -> None:
        """About `size` members. Room is kept for draws of `drawn` variables."""
        self.population = Population(members, size, [task.seed], self._tell)
        self._leg = 0
        self.size = self.population.size
        self.members, self._levels = members, LearnedLevels(members, self.size, task.quantiles)
        names = tuple(variable.name for variable in task.problem.variables)
        self._outputs = outputs = Outputs(task.problem, task.schedule, task.quantiles)
        super().__init__(task, names + self._levels.names + outputs.names)
        self._level_columns = slice(len(names), len(names) + len(self._levels.names))
        self._bank_outputs = BankOutputs(members, outputs, self.size) if outputs.names else None
        self._posterior = None
        if task.smooth or len(task.schedule.times) > task.schedule.data_rows:
            from pftvp.methods.adaptive.posterior.run import Posterior

            self._posterior = Posterior(task, members, self._levels, drawn)
        self._levels.adopt(self.population.bank)
        self._describe = Describer.of_variables(
            members, self.size * members.hypotheses, task.quantiles
        )
        self._log_links = np.flatnonzero(members.coordinates.log_links).tolist()

    def run(self) -> Track:
        try:
            return super().run()
        except FitError as error:
            posterior = self._posterior
            if self.population.alive or not (
                self.task.smooth and posterior and posterior.is_direct
            ):
                raise
            return self._smoothed_alone(error)

    def _smoothed_alone(self, breakdown: FitError) -> Track:
        """A search needs no filter, and may succeed where every member is lost."""
        assert self._posterior
        track, population, rows = Track({}), self.population, self.schedule.data_rows
        self._posterior.conclude(population.bank, population.points, np.zeros(self.size), track)
        if not track.draws:
            raise breakdown
        for kind, first, last in (("smoothed", 0, rows), ("forecast", rows, len(self.summaries))):
            if first < last:
                drawn = track.draws.summary(first, last, self.task.quantiles)
                track.estimates[kind] = track.draws.with_outputs(drawn, first, self._outputs)
        track.doubts.append(
            f"The filter broke down at time {self.schedule.label(self._leg)}, so there are no "
            "filtered estimates, and the fit cannot be resumed. The smoother does not need it."
        )
        return track

    def step(self, leg: int) -> tuple[float, ...]:
        population, bank, self._leg = self.population, self.population.bank, leg
        outcome = population.step(leg, self.predicted[leg])
        if not population.alive:
            raise self.breakdown(leg, "every member of the bank diverged")
        if population.bank is not bank:
            self._levels.adopt(population.bank)
        log_likelihood = outcome.log_likelihood if bank.readings[leg] else 0.0
        for k in self._log_links if bank.readings[leg] else ():
            self.predicted[leg, k, :2] = _of_lognormal(*self.predicted[leg, k, :2].tolist())
        return population.weights.ess, log_likelihood, outcome.failed, outcome.recent_jump

    def _tell(self) -> None:
        if self.task.monitor:
            self.task.monitor(self._leg, len(self.schedule.end))

    def report(self, row: int) -> None:
        bank, weights = self.population.bank, self.population.weights.linear
        out = self.summaries[row]
        self._describe(bank.mixtures, weights, out)
        if self._levels.names:
            self._levels.write(bank, weights, out[self._level_columns])
        if self._bank_outputs:
            out[self._level_columns.stop :] = self._bank_outputs.describe(row, bank, weights)

    def state(self) -> dict[str, np.ndarray]:
        return self.population.state()

    def restore(self, state: dict[str, np.ndarray], legs: int) -> None:
        self.population.restore(state)
        self._levels.adopt(self.population.bank)

    def conclude(self, track: Track) -> None:
        bank, weights = self.population.bank, self.population.weights.normalised()
        track.particles, track.may_rest_at_floor = self.size, True
        if names := self._levels.drift_names:
            drifts = by_member(bank.arrays["traits"])[:, :, DRIFT].T
            track.drift_sample = dict(zip(names, drifts, strict=True), weight=weights)
        if self.members.constants and not self.task.smooth:
            doubt = self.population.doubt_of_constants()
            track.checks.append(Check("constants_without_smoothing", doubt, doubt < 1))
        if self._posterior:
            self._posterior.conclude(bank, self.population.points, weights, track)
        if track.draws and (smoothed := track.estimates.get("smoothed")):
            track.estimates["smoothed"] = track.draws.with_outputs(smoothed, 0, self._outputs)

    def forecast(self, track: Track) -> Summary:
        """By simulation, unless the Gaussian is exact. Learned levels stay as they ended."""
        if not track.draws or track.draws.is_illustration:
            return super().forecast(track)
        rows, out = self.schedule.data_rows, self.summaries[self.schedule.data_rows :]
        out[:] = self.summaries[rows - 1]
        drawn = track.draws.summary(rows, len(self.summaries), self.task.quantiles)
        drawn = track.draws.with_outputs(drawn, rows, self._outputs)
        out[:, [self.variables.index(name) for name in drawn.variables]] = drawn.values
        return Summary(self.variables, out)


def _of_lognormal(mean: float, variance: float) -> tuple[float, float]:
    """The moments of an expected count, from those on its log scale."""
    variance = min(variance, _MOST_LOG_VARIANCE)
    expected = LEAST_COUNT * math.exp(min(mean + variance / 2, MOST_LOGARITHM))
    return expected, expected**2 * math.expm1(variance)
