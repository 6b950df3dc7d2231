"""Choosing a sampler, and turning its draws into estimates."""

from dataclasses import replace
from functools import cache

import numpy as np

from pftvp.io.memory import check_memory
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.population import run_bank
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.coarseness import is_too_coarse
from pftvp.methods.adaptive.posterior.convergence import Answer
from pftvp.methods.adaptive.posterior.direct.run import DirectSampler
from pftvp.methods.adaptive.posterior.draws import Sample, forecast_paths
from pftvp.methods.adaptive.posterior.evidence import find_evidence
from pftvp.methods.adaptive.posterior.exact import exact_summary, is_exact
from pftvp.methods.adaptive.posterior.laplace import numbers_per_lane, work_per_lane
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.methods.adaptive.posterior.sampler import SWEEPS, WARM_UP, Sampler
from pftvp.methods.adaptive.posterior.start import (
    BankEnd,
    draw_members,
    draw_states,
    guesses_of,
    start_chains,
)
from pftvp.methods.adaptive.reporting import LearnedLevels
from pftvp.methods.base import Check, Draws, Task, Track
from pftvp.numerics.compiler.jit import LANES
from pftvp.numerics.compiler.packs import WIDTH
from pftvp.numerics.weights import draw_evenly

DRAWS = 16 * LANES
_COMFORTABLE_NUMBERS = 2**27
# How often the chains may run longer.
_RETRIES = 2
# Into how many parts a leg may be cut.
_PIECES = 1, 3, 9
# Levels alone start near their posterior, which the bank has found.
_CHAINS_FOR_LEVELS = 64
# Operations in one Gauss–Newton step of one chain.
_CHEAP, _DEAR = 1e6, 1e7
# The second population's bank, and that for the evidence, have these shares of the first's members.
_FOR_SECOND, _FOR_EVIDENCE = 0.5, 0.25
# A bank of this size asks for the usual effort of a search, and a larger one for more.
_USUAL_BANK = 256
# Beyond so many unknown starts, the chains do better, since Laplace integrates those out.
_MOST_DIRECT_STARTS = 12


class Posterior:
    """Made before the filter runs, so that what cannot fit in memory is refused at once."""

    def __init__(self, task: Task, members: Members, levels: LearnedLevels, drawn: int) -> None:
        self.task, self.members, self._levels = task, members, levels
        self.is_exact, schedule = is_exact(members), task.schedule
        self.setting = Setting(members, samples_constants=not self.is_exact)
        self._names = tuple(variable.name for variable in task.problem.variables)
        self._progress = 0, WARM_UP + SWEEPS
        self._rng = np.random.default_rng([task.seed, 2])
        self._per_lane = numbers_per_lane(self.setting, schedule.data_legs)
        # A dearer model gets fewer chains and fewer retries; memory may leave only one pack.
        self._work = work_per_lane(self.setting)
        most = LANES // (1 + (self._work > _CHEAP) + (self._work > _DEAR))
        most = most if self.setting.constants else min(most, _CHAINS_FOR_LEVELS)
        self.lanes = WIDTH * max(int(min(most, _COMFORTABLE_NUMBERS / self._per_lane) / WIDTH), 1)
        per_draw = 3.0 * len(schedule.times) * (drawn + len(members.model.kinds))
        per_draw += (len(schedule.end) - schedule.data_legs) * 3 * members.size
        self.draws = LANES * max(int(min(DRAWS, _COMFORTABLE_NUMBERS / 2 / per_draw) / LANES), 1)
        needed = self.draws * per_draw + task.smooth * self.lanes * self._per_lane
        check_memory(needed, "rows to smooth" if task.smooth else "rows to forecast")

    def conclude(self, bank: Bank, points: np.ndarray, weights: np.ndarray, track: Track) -> None:
        """Add the draws and the smoothed estimates. A forecast goes on from the last row."""
        schedule, rng, smoothed = self.task.schedule, self._rng, None
        if self.task.smooth:
            smoothed = self._smooth((bank, points, weights), track)
            track.checks.append(Check("smoother_finished", float(bool(smoothed)), bool(smoothed)))
        if not (smoothed or weights.any()):
            return
        if smoothed:
            track.checks += smoothed.checks
            sample, weights, track.evidence = smoothed.sample, smoothed.weights, smoothed.evidence
            levels, parts = sample.levels.T, [(sample.values, sample.expected)]
            states, jumped = sample.last_state, sample.last_jumps
        else:
            drawn, parts = draw_evenly(weights, self.draws, rng), []
            levels, weights = draw_members(bank, points, drawn), np.full(self.draws, 1 / self.draws)
            states, has_jumped = draw_states(bank, drawn, rng)
            jumped = np.tile(has_jumped, (self.setting.series, 1))
        if len(schedule.times) > schedule.data_rows:
            parts.append(forecast_paths(self.setting, levels, states, jumped, rng))
        if parts:
            beliefs = self.members.beliefs(levels)
            values, expected = (np.concatenate(part) for part in zip(*parts, strict=True))
            track.draws = Draws(
                variables=self._names,
                first_row=0 if smoothed else schedule.data_rows,
                values=values,
                expected=expected,
                sd=self._levels.sd_of(beliefs),
                weights=weights,
                levels=self._levels.of(beliefs),
                is_illustration=self.is_exact,
                log_likelihoods=smoothed.sample.log_likelihoods if smoothed else None,
            )
            if smoothed and not self.is_exact:
                track.estimates["smoothed"] = track.draws.summary(
                    0, schedule.data_rows, self.task.quantiles
                )

    def _smooth(self, end: BankEnd, track: Track) -> Answer | None:
        end_of = cache(lambda population: self._end_of(end, population))
        if self.is_direct:
            effort = max(self.task.particles / _USUAL_BANK, 1.0)
            direct = DirectSampler(self.setting, effort, self._rng, self._tell)
            return direct.run(
                lambda population: guesses_of(direct.likelihood, end_of(population), self._rng),
                self.draws,
                self._levels_of,
            )
        chains = self._start([end_of(0), end_of(1)])
        retries = _RETRIES - (self._work > _DEAR)
        if not (answer := Sampler(chains, self.draws, self._tell).run(retries, self._levels_of)):
            return None
        if self.is_exact:
            track.estimates["smoothed"] = exact_summary(chains)
            return answer
        if self.setting.series and answer.jump_shares is not None:
            track.diagnostics["jump_probability_smoothed"] = answer.jump_shares
        # A bank of one filter says that filters are cheap, and not how many the constants need.
        size = len(end[2]) if self.members.dimensions else 2 * _USUAL_BANK
        count = WIDTH * max(int(_FOR_EVIDENCE * size) // WIDTH, 2)
        members, (sample, weights) = chains.laplace.setting.members, answer[:2]
        evidence = find_evidence(members, sample, weights, count, self._rng, self._tell_again)
        return answer._replace(evidence=evidence)

    @property
    def is_direct(self) -> bool:
        """Whether the path follows from some unknowns, for which a search is the surer way.

        The filter's path leads Gauss–Newton to an unknown start, and a search has no such guide.
        """
        setting = self.setting
        if self.is_exact or len(setting.layout.rows) or not setting.unknowns.count:
            return False
        starts = sum(not v.prior.is_known for v in setting.starts) - len(setting.constants)
        return starts <= _MOST_DIRECT_STARTS * setting.unknowns.is_wide

    def _end_of(self, first: BankEnd, population: int) -> BankEnd:
        """The second population has a bank of its own, unless there is no chance in a bank."""
        if population == 0 or not self.members.dimensions:
            return first
        size = int(_FOR_SECOND * len(first[2]))
        second = run_bank(self.members, size, [self.task.seed, 5], self._tell_again)
        return second if second[2].any() else first

    def _start(self, ends: list[BankEnd]) -> Chains:
        """On the data's legs, or on parts of them if a free parameter must bend in between."""
        setting, members = self.setting, self.members
        for pieces in _PIECES:
            if pieces > 1:
                task = replace(self.task, schedule=self.task.schedule.subdivided(pieces))
                setting = Setting(Members(task, members.slopes, members.hypotheses > 1))
            chains = start_chains(setting, ends, self.lanes, self._rng, self._tell_again)
            if not setting.unknowns.is_wide:
                chains.cull()
            has_room = 3 * pieces * self.lanes * self._per_lane < _COMFORTABLE_NUMBERS
            may_bend = members.free and members.model.size and (pieces == 1 or self._work < _CHEAP)
            if pieces == _PIECES[-1] or not (has_room and may_bend and is_too_coarse(chains)):
                break
        return chains

    def _levels_of(self, sample: Sample) -> dict[str, np.ndarray]:
        return self._levels.of(self.members.beliefs(sample.levels.T))

    def _tell(self, done: int, planned: int) -> None:
        self._progress = done, planned
        self._tell_again()

    def _tell_again(self) -> None:
        if self.task.monitor:
            self.task.monitor(*self._progress)
