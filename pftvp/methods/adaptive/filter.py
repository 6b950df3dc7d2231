"""The bank as a filter: its weights, its refinement and its reports."""

import math

import numpy as np

from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.refinement import propose, thin
from pftvp.methods.adaptive.reporting import Describer
from pftvp.methods.adaptive.smoother import smooth
from pftvp.methods.base import Task, Track
from pftvp.methods.sequential import Filter
from pftvp.numerics.designs import spread_points
from pftvp.numerics.gaussian.bands import pool_forecasts
from pftvp.numerics.packs import WIDTH, to_packs
from pftvp.numerics.weights import Weights

MAX_MEMBERS = 2048
# The bank is refined after this many times with readings, and then whenever their number has
# doubled. New members run from the start, which at most doubles the work.
_FIRST_REFINEMENT = 6


class BankFilter(Filter):
    diagnostics = ("ess", "log_likelihood", "failed", "jump_probability")

    def __init__(self, task: Task, members: Members) -> None:
        super().__init__(task, tuple(variable.name for variable in task.problem.variables))
        self.members = members
        wanted = min(task.particles, MAX_MEMBERS) if members.dimensions else 1
        self.size = math.ceil(wanted / (2 * WIDTH)) * 2 * WIDTH
        shift = np.random.default_rng([task.seed, 0]).random(members.dimensions)
        self.points = (spread_points(members.dimensions, self.size).T + shift) % 1
        self.weights = Weights(self.size)
        self._adopt(self._fresh(self.points))
        self._describe = Describer(members, self.size * members.hypotheses, task.quantiles)
        observed = np.flatnonzero(self.schedule.observed)
        counts = (_FIRST_REFINEMENT * 2 ** np.arange(30)).astype(int)
        self._refinements = set((observed[counts[counts <= len(observed)] - 1] + 1).tolist())

    def _fresh(self, points: np.ndarray) -> Bank:
        return Bank.start(self.members, self.members.beliefs(points), self.members.hypotheses)

    def _adopt(self, bank: Bank) -> None:
        self.bank, self.weights.log = bank, bank.log_weight
        self.weights.update()
        self._alive = np.count_nonzero(bank.log_weight > -np.inf)

    def step(self, leg: int) -> tuple[float, ...]:
        if leg in self._refinements and self.members.dimensions:
            self._refine(leg)
        bank, weights, before = self.bank, self.weights, self.weights.log_mean
        bank.predict(leg)
        if readings := self.schedule.readings_at(leg):
            bank.look(leg)
            sight = bank.sight
            pool_forecasts(
                sight.level, sight.variance, bank.sd, weights.linear, self.predicted[leg]
            )
            for observation, _, reading in readings:
                bank.assimilate(observation, reading)
        bank.restrain()
        bank.drop_diverged()
        if weights.update().ess == 0:
            raise self.breakdown(leg, "every member of the bank diverged")
        alive, self._alive = self._alive, np.count_nonzero(bank.log_weight > -np.inf)
        recent = (
            np.nansum(bank.share[:, 2:].sum(axis=1).ravel() * weights.linear)
            / weights.cumulative[-1]
        )
        return (
            weights.ess,
            weights.log_mean - before if readings else 0.0,
            alive - self._alive,
            recent,
        )

    def _refine(self, legs: int) -> None:
        """Half of the members give way to new ones. Each half stands for the whole posterior."""
        rng = np.random.default_rng([self.task.seed, 1, legs])
        half = self.size // 2
        kept, log_chance = thin(self.bank.log_weight, half, rng)
        children, log_density = propose(self.points, self.bank.log_weight, half, rng)
        young = self._fresh(children)
        for leg in range(legs):
            young.step(leg)
            if self.task.monitor:
                self.task.monitor(legs, len(self.schedule.end))
        young.drop_diverged()
        old, new = {name: a[kept] for name, a in self.bank.unpacked().items()}, young.unpacked()
        old["log_weight"] -= log_chance + math.log(2)
        new["log_weight"] -= log_density
        self.points = np.vstack([self.points[kept], children])
        self._adopt(Bank.of(self.members, {n: np.concatenate([old[n], new[n]]) for n in old}))

    def report(self, row: int) -> None:
        bank = self.bank
        self._describe(bank.mean, bank.cov, bank.share, self.weights.linear, self.summaries[row])

    def state(self) -> dict[str, np.ndarray]:
        return self.bank.unpacked() | {"points": self.points}

    def restore(self, state: dict[str, np.ndarray], legs: int) -> None:
        self.points = state["points"]
        self._adopt(Bank(self.members, {name: to_packs(state[name]) for name in self.bank.arrays}))

    def conclude(self, track: Track) -> None:
        if self.task.smooth:
            smooth(self.task, self.bank, self.points, self.weights.normalised(), track)
