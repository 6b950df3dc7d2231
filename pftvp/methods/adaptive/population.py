"""A bank with its members' points and weights, refined as the readings come in."""

import math
from collections.abc import Callable

import numpy as np

from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian.update import review
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.refinement import children, survivors
from pftvp.numerics.compiler.packs import WIDTH
from pftvp.numerics.designs import spread_points
from pftvp.numerics.weights import Weights

MAX_MEMBERS = 2048
# The bank is refined after this many times with readings, and then whenever their number has
# doubled. New members run from the start, which at most doubles the work.
_FIRST_REFINEMENT = 4


class Population:
    """About `size` members. `points` (member, axis) are their places in the prior's cube."""

    def __init__(self, members: Members, size: int, seed_key: list[int]) -> None:
        wanted = min(size, MAX_MEMBERS) if members.dimensions else 1
        self.size = math.ceil(wanted / (2 * WIDTH)) * 2 * WIDTH
        self.members, self._seed_key, self.weights = members, seed_key, Weights(self.size)
        shift = np.random.default_rng([*seed_key, 0]).random(members.dimensions)
        points = (spread_points(members.dimensions, self.size).T + shift) % 1
        self.adopt(self._fresh(points), points)
        observed = np.flatnonzero(members.model.schedule.observed)
        counts = _FIRST_REFINEMENT * 2 ** np.arange(30 if members.dimensions else 0)
        self.refinements = set((observed[counts[counts <= len(observed)] - 1] + 1).tolist())

    def _fresh(self, points: np.ndarray) -> Bank:
        return Bank.start(self.members, self.members.beliefs(points), self.members.hypotheses)

    def adopt(self, bank: Bank, points: np.ndarray) -> None:
        self.bank, self.points, self.weights.log = bank, points, bank.log_weight
        self.weights.update()
        self.alive = int(np.count_nonzero(bank.log_weight > -np.inf))

    def step(self, leg: int, forecasts: np.ndarray | None = None) -> float:
        """Returns the chance of a recent jump."""
        bank = self.bank
        bank.step(leg, self.weights.linear, forecasts)
        self.alive, recent_jump = review(bank.mean, bank.cov, bank.share, bank.log_weight)
        self.weights.update()
        return recent_jump

    def refine(self, legs: int, tell: Callable[[], None]) -> None:
        """Half of the members give way to new ones, which are judged on the same readings."""
        rng = np.random.default_rng([*self._seed_key, 1, legs])
        kept = survivors(self.bank.log_weight, self.size // 2, rng)
        born = children(self.points, self.bank.log_weight, self.size // 2, rng)
        young = self._fresh(born)
        for leg in range(legs):
            young.step(leg)
            tell()
        review(young.mean, young.cov, young.share, young.log_weight)
        old, new = self.bank.unpacked(), young.unpacked()
        joined = {name: np.concatenate([old[name][kept], new[name]]) for name in old}
        self.adopt(Bank.of(self.members, joined), np.vstack([self.points[kept], born]))


def run_bank(
    members: Members, size: int, seed_key: list[int], tell: Callable[[], None]
) -> tuple[Bank, np.ndarray, np.ndarray]:
    """A bank after the data's legs, its points, and its weights, which are 0 if all diverged."""
    population = Population(members, size, seed_key)
    for leg in range(members.model.schedule.data_legs):
        if leg in population.refinements:
            population.refine(leg, tell)
        population.step(leg)
        tell()
        if not population.alive:
            return population.bank, population.points, np.zeros(population.size)
    return population.bank, population.points, population.weights.normalised()
