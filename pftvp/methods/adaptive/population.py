"""A bank with its members' points and weights, refined and anchored as the readings come in."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.anchors import Anchors, Gaussians
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian.arrays import TINY, direct
from pftvp.methods.adaptive.gaussian.divergence import divergence, pool_rows
from pftvp.methods.adaptive.gaussian.update import NEGLIGIBLE, review
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.refinement import children, log_crowding, survivors
from pftvp.numerics.compiler.packs import WIDTH
from pftvp.numerics.designs import spread_points
from pftvp.numerics.weights import Weights

MAX_MEMBERS = 2048
# The bank is refined after this many times with readings, and then whenever their number has
# doubled. New members run from the start, which at most doubles the work.
_FIRST_REFINEMENT = 4
# Whether to anchor is asked this often while the times with readings double, which bounds the work.
_LOOKS = 16
# In nats: a change of the constants' posterior too small to matter, and how much may be learned
# of them before the first anchoring and between any two.
_SETTLED, _LEAST_ALLOWANCE = 0.1, 1.0
# The allowance grows by at most this factor, since a model can be straight at first and bend later.
_MOST_GROWTH = 4.0
_MOST_PASSES = 4
# All anchorings together may run so many legs, and so many more for each leg of the record so far.
_BUDGET, _BUDGET_PER_LEG = 256, 2
# The share of the members, the worst, that try an anchor anywhere in their prior, and its variance
# as a share of the prior's.
_SCOUTS, _SCOUTS_VARIANCE = 0.25, 0.05
# Among the first _LOOKS times with readings, one so many sds from its forecast may come from
# constants that no sigma point reached. More members then scout.
_SURPRISE, _SCOUTS_IF_SURPRISED = 4.0, 0.75
# In nats. If anchoring makes a leg's readings so much likelier, it was their forecast that erred.
_REFUTED = 8.0
# The constants are in doubt with fewer effective members, or after a last pass that moved them by
# more nats, which is a shift of 2 sd.
_FEWEST_MEMBERS, _UNSETTLED = 2.0, 2.0
# Priors of more parts often hide several peaks, which more members do not weigh rightly either.
_MOST_PARTS = 256
# In place of infinity.
_MOST_DOUBT = 1e6


class Outcome(NamedTuple):
    """Of one leg."""

    log_likelihood: float
    failed: int
    recent_jump: float


class Population:
    """About `size` members. `points` (member, axis) are their places in the prior's cube."""

    bank: Bank
    alive: int

    def __init__(
        self, members: Members, size: int, seed_key: list[int], tell: Callable[[], None]
    ) -> None:
        wanted = min(size, MAX_MEMBERS) if members.dimensions else 1
        self.size = math.ceil(wanted / (2 * WIDTH)) * 2 * WIDTH
        self.members, self.weights = members, Weights(self.size)
        self._seed_key, self._tell = seed_key, tell
        # Anchors change nothing in a linear model, and cannot mend priors that no bank covers.
        is_anchored = not members.is_linear and members.parts < _MOST_PARTS
        self._rows = np.array(members.model.variable_rows, np.int64)[
            members.constants * is_anchored
        ]
        shift = np.random.default_rng([*seed_key, 0]).random(members.dimensions)
        self.points = (spread_points(members.dimensions, self.size).T + shift) % 1
        # Members that share a part of a split prior share its weight.
        self._crowding = np.zeros(self.size)
        self._adopt(self._fresh(self.points))
        observed = np.flatnonzero(members.model.schedule.observed)
        counts = _FIRST_REFINEMENT * 2 ** np.arange(
            len(observed).bit_length() if members.dimensions else 0
        )
        self._refinements = set((observed[counts[counts <= len(observed)] - 1] + 1).tolist())
        counts = np.arange(1, len(observed) + 1)
        strides = np.maximum(2 ** np.log2(counts).astype(int) // _LOOKS, 1)
        self._looks = set(observed[counts % strides == 0].tolist() if len(self._rows) else ())
        self._early = set(sorted(self._looks)[:_LOOKS])
        self._anchored = self._pooled() if len(self._rows) else np.zeros(0)
        self._allowance, self._unsettled, self._legs_rerun = _LEAST_ALLOWANCE, 0.0, 0.0

    def state(self) -> dict[str, np.ndarray]:
        return self.bank.unpacked() | {
            "points": self.points,
            "crowding": self._crowding,
            "anchored": self._anchored,
            "anchoring": np.array([self._allowance, self._unsettled, self._legs_rerun]),
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.points, self._anchored = state["points"], state["anchored"]
        self._crowding = state["crowding"]
        self._allowance, self._unsettled, self._legs_rerun = state["anchoring"].tolist()
        self._adopt(Bank.of(self.members, {name: state[name] for name in self.bank.arrays}))

    def step(self, leg: int, forecasts: np.ndarray | None = None) -> Outcome:
        """`forecasts` takes those of the leg's readings, as `Bank.step` writes them."""
        if leg in self._refinements:
            self._refine(leg)
        bank, weights, alive, before = self.bank, self.weights, self.alive, self.weights.log_mean
        if forecasts is None and leg in self._early:
            forecasts = np.empty((len(self.members.model.laws), 3))
        bank.step(leg, weights.linear, forecasts)
        self.alive, recent_jump = direct(review)(bank.mixtures)
        failed = alive - self.alive
        if failed and len(self._rows):
            lost = weights.linear[bank.log_weight == -np.inf]
            failed = int(np.count_nonzero(lost > math.exp(-NEGLIGIBLE)))
        weights.update()
        evidence, is_lost = weights.log_mean, not self.alive or self._is_surprised(leg, forecasts)
        if self._can_anchor(leg + 1) and (is_lost or self._has_learned_much(leg)):
            failed, unanchored = failed if self.alive else 0, evidence
            evidence, recent_jump = self._anchor(
                leg + 1, _SCOUTS_IF_SURPRISED if is_lost else _SCOUTS
            )
            if forecasts is not None and evidence - unanchored > _REFUTED:
                self._widen(leg, forecasts)
        return Outcome(evidence - before, failed, recent_jump)

    def doubt_of_constants(self) -> float:
        """(F22). Below 1 if the bank covers their priors, has several members, and has settled."""
        # A member that holds the constants' whole prior needs no company.
        fewest = _FEWEST_MEMBERS if self.members.splits_constants else 0.0
        return max(
            self.members.parts / min(self.size, _MOST_PARTS),
            fewest / self.weights.ess,
            min(self._unsettled / _UNSETTLED, _MOST_DOUBT),
        )

    def _fresh(self, points: np.ndarray) -> Bank:
        return Bank.start(self.members, self.members.beliefs(points), self.members.hypotheses)

    def _adopt(self, bank: Bank) -> float:
        """Returns the chance of a recent jump."""
        self.alive, recent_jump = direct(review)(bank.mixtures)
        self.bank, self.weights.log = bank, bank.log_weight
        self.weights.update()
        return recent_jump

    def _pooled(self) -> np.ndarray:
        """The constants' mean, above their covariance."""
        out = np.zeros((1 + len(self._rows), len(self._rows)))
        direct(pool_rows)(self.bank.mixtures, self.weights.linear, self._rows, out)
        return out

    def _change(self, new: np.ndarray, old: np.ndarray) -> float:
        return divergence(new, old, np.empty((4, len(self._rows), len(self._rows))))

    def _run(self, bank: Bank, legs: int, about: Gaussians | None) -> Bank:
        """Take a fresh bank over the first legs."""
        anchors = Anchors.at(self._rows, about) if about else None
        if anchors:
            anchors.take(bank)
        for leg in range(legs):
            bank.step(leg)
            self._tell()
        if anchors:
            anchors.give_back(bank)
        direct(review)(bank.mixtures)
        return bank

    def _refine(self, legs: int) -> None:
        """Half of the members give way to new ones, which are judged on the same readings."""
        rng = np.random.default_rng([*self._seed_key, 1, legs])
        kept = survivors(self.bank.log_weight, self.size // 2, rng)
        parents, born = children(self.points, self.bank.log_weight, self.size // 2, rng)
        # A child with another part of the constants' prior has no use for its parent's anchor.
        about, inherits = None, len(self._rows) and not self.members.splits_constants
        if inherits:
            about = Gaussians(*(part[parents] for part in Gaussians.of(self.bank, self._rows)))
        old, new = self.bank.unpacked(), self._run(self._fresh(born), legs, about).unpacked()
        self.points = np.vstack([self.points[kept], born])
        old["log_weight"] = old["log_weight"] + self._crowding
        joined = {name: np.concatenate([old[name][kept], new[name]]) for name in old}
        if len(widths := self.members.widths):
            self._crowding = log_crowding(self.points[:, -len(widths) :], widths)
            joined["log_weight"] -= self._crowding
        self._adopt(Bank.of(self.members, joined))
        if not inherits and self._can_anchor(legs):
            self._anchor(legs, _SCOUTS)

    def _widen(self, leg: int, forecasts: np.ndarray) -> None:
        """Let the forecasts reach what the bank now expects, so that no good reading is blamed."""
        now = np.empty_like(forecasts)
        self.bank.linearise_measurement(leg)
        self.bank.forecast(self.weights.linear, now)
        forecasts[:, 1] += (now[:, 0] - forecasts[:, 0]) ** 2

    def _can_anchor(self, legs: int) -> bool:
        return len(self._rows) > 0 and self._legs_rerun + legs <= _BUDGET + _BUDGET_PER_LEG * legs

    def _is_surprised(self, leg: int, forecasts: np.ndarray | None) -> bool:
        if forecasts is None or leg not in self._early:
            return False
        schedule, laws = self.members.model.schedule, self.members.model.laws
        for k, place in schedule.leg_places[leg]:
            mean, variance, sd = forecasts[k].tolist()
            reach = _SURPRISE * math.hypot(math.sqrt(variance), sd * schedule.scales[place])
            if (
                laws[k].is_continuous
                and not schedule.sides[place]
                and abs(schedule.scaled[place] - mean) > reach
            ):
                return True
        return False

    def _has_learned_much(self, leg: int) -> bool:
        return leg in self._looks and self._change(self._pooled(), self._anchored) > self._allowance

    def _anchor(self, legs: int, share: float) -> tuple[float, float]:
        """Run every member again until the constants settle. The worst `share` are scouts.

        Returns what the log of the mean weight has come to, and the chance of a recent jump.
        """
        rng = np.random.default_rng([*self._seed_key, 4, legs])
        scouts, others = np.split(
            np.argsort(self.bank.log_weight, kind="stable"), [int(share * self.size)]
        )
        offset = self.weights.log_mean - np.logaddexp.reduce(self.bank.log_weight[others])
        pooled = self._pooled()
        learned, changes = self._change(pooled, self._anchored), []
        for turn in range(_MOST_PASSES):
            bank = self._fresh(self.points)
            self._run(bank, legs, self._where_to_anchor(bank, scouts[:0] if turn else scouts, rng))
            self._legs_rerun += legs
            bank.log_weight -= self._crowding
            bank.take(self.bank, bank.log_weight == -np.inf)
            recent_jump = self._adopt(bank)
            last, pooled = pooled, self._pooled()
            changes.append(self._change(pooled, last))
            if changes[-1] < _SETTLED or not self._can_anchor(legs):
                break
        growth = min(_SETTLED / max(changes[0], TINY), _MOST_GROWTH)
        self._allowance = max(_LEAST_ALLOWANCE, min(learned, self._allowance) * growth)
        self._anchored, self._unsettled = pooled, changes[-1]
        # Scouts that found nothing have lost weight, which says nothing against the model.
        of_others = offset + np.logaddexp.reduce(self.bank.log_weight[others])
        return float(np.fmax(of_others, self.weights.log_mean + math.log(1 - share))), recent_jump

    def _where_to_anchor(
        self, fresh: Bank, worst: np.ndarray, rng: np.random.Generator
    ) -> Gaussians:
        """At each member's posterior. The lost ones and the `worst` try a draw from their prior."""
        about, scouts = Gaussians.of(self.bank, self._rows), self.bank.log_weight == -np.inf
        scouts[worst] = True
        mean, cov = (part[scouts] for part in Gaussians.of(fresh, self._rows))
        sd = np.sqrt(np.einsum("mii->mi", cov))
        about.mean[scouts] = mean + sd * rng.standard_normal(mean.shape)
        about.cov[scouts] = _SCOUTS_VARIANCE * cov
        return about


def run_bank(
    members: Members, size: int, seed_key: list[int], tell: Callable[[], None]
) -> tuple[Bank, np.ndarray, np.ndarray]:
    """A bank after the data's legs, its points, and its weights, which are 0 if all diverged."""
    population = Population(members, size, seed_key, tell)
    for leg in range(members.model.schedule.data_legs):
        population.step(leg)
        tell()
        if not population.alive:
            return population.bank, population.points, np.zeros(population.size)
    return population.bank, population.points, population.weights.normalised()
