"""The bank as a filter: its weights, its refinement and its reports."""

import math

import numpy as np

from pftvp.dynamics.outputs import Outputs
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.coordinates import LEAST_COUNT
from pftvp.methods.adaptive.gaussian.motion import DRIFT
from pftvp.methods.adaptive.gaussian.update import review
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.refinement import children, survivors
from pftvp.methods.adaptive.reporting import BankOutputs, Describer, LearnedLevels
from pftvp.methods.base import Summary, Task, Track
from pftvp.methods.base.sequential import Filter
from pftvp.numerics.compiler.packs import WIDTH, by_member, to_packs
from pftvp.numerics.designs import spread_points
from pftvp.numerics.weights import Weights

MAX_MEMBERS = 2048
# The bank is refined after this many times with readings, and then whenever their number has
# doubled. New members run from the start, which at most doubles the work.
_FIRST_REFINEMENT = 4


class BankFilter(Filter):
    diagnostics = ("ess", "log_likelihood", "failed", "jump_probability")

    def __init__(self, task: Task, members: Members, size: int, drawn: int) -> None:
        """About `size` members. Room is kept for draws of `drawn` variables."""
        wanted = min(size, MAX_MEMBERS) if members.dimensions else 1
        self.size = math.ceil(wanted / (2 * WIDTH)) * 2 * WIDTH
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
        shift = np.random.default_rng([task.seed, 0]).random(members.dimensions)
        self.points = (spread_points(members.dimensions, self.size).T + shift) % 1
        self.weights = Weights(self.size)
        self._adopt(self._fresh(self.points))
        self._describe = Describer.of_variables(
            members, self.size * members.hypotheses, task.quantiles
        )
        self._log_links = np.flatnonzero(members.coordinates.log_links).tolist()
        observed = np.flatnonzero(self.schedule.observed)
        counts = _FIRST_REFINEMENT * 2 ** np.arange(30)
        self._refinements = set((observed[counts[counts <= len(observed)] - 1] + 1).tolist())

    def _fresh(self, points: np.ndarray) -> Bank:
        return Bank.start(self.members, self.members.beliefs(points), self.members.hypotheses)

    def _adopt(self, bank: Bank) -> None:
        self.bank, self.weights.log = bank, bank.log_weight
        self.weights.update()
        self._levels.adopt(bank)
        self._alive = np.count_nonzero(bank.log_weight > -np.inf)

    def step(self, leg: int) -> tuple[float, ...]:
        if leg in self._refinements and self.members.dimensions:
            self._refine(leg)
        bank, weights, before = self.bank, self.weights, self.weights.log_mean
        bank.step(leg, weights.linear, self.predicted[leg])
        if is_observed := bank.readings[leg]:
            for k in self._log_links:
                self.predicted[leg, k, :2] = _of_lognormal(*self.predicted[leg, k, :2].tolist())
        alive, recent_jump = review(bank.mean, bank.cov, bank.share, bank.log_weight)
        if not alive:
            raise self.breakdown(leg, "every member of the bank diverged")
        weights.update()
        failed, self._alive = self._alive - alive, alive
        return weights.ess, weights.log_mean - before if is_observed else 0.0, failed, recent_jump

    def _refine(self, legs: int) -> None:
        """Half of the members give way to new ones, which are judged on the same readings."""
        rng = np.random.default_rng([self.task.seed, 1, legs])
        kept = survivors(self.bank.log_weight, self.size // 2, rng)
        born = children(self.points, self.bank.log_weight, self.size // 2, rng)
        young = self._fresh(born)
        for leg in range(legs):
            young.step(leg)
            if self.task.monitor:
                self.task.monitor(legs, len(self.schedule.end))
        review(young.mean, young.cov, young.share, young.log_weight)
        old, new = self.bank.unpacked(), young.unpacked()
        self.points = np.vstack([self.points[kept], born])
        self._adopt(Bank.of(self.members, {n: np.concatenate([old[n][kept], new[n]]) for n in old}))

    def report(self, row: int) -> None:
        bank, weights, out = self.bank, self.weights.linear, self.summaries[row]
        self._describe(bank.mean, bank.cov, bank.share, weights, out)
        if self._levels.names:
            self._levels.write(bank, weights, out[self._level_columns])
        if self._bank_outputs:
            out[self._level_columns.stop :] = self._bank_outputs.describe(row, bank, weights)

    def state(self) -> dict[str, np.ndarray]:
        return self.bank.unpacked() | {"points": self.points}

    def restore(self, state: dict[str, np.ndarray], legs: int) -> None:
        self.points = state["points"]
        self._adopt(Bank(self.members, {name: to_packs(state[name]) for name in self.bank.arrays}))

    def conclude(self, track: Track) -> None:
        weights = self.weights.normalised()
        track.particles, track.may_rest_at_floor = self.size, True
        if names := self._levels.drift_names:
            drifts = by_member(self.bank.arrays["traits"])[:, :, DRIFT].T
            track.drift_sample = dict(zip(names, drifts, strict=True), weight=weights)
        if self._posterior:
            self._posterior.conclude(self.bank, self.points, weights, track)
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
    variance = min(variance, 4.0)
    level = LEAST_COUNT * math.exp(min(mean + variance / 2, 300.0))
    return level, level**2 * math.expm1(variance)
