"""Running the chains until their checks pass, and turning their draws into estimates."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pftvp.io.memory import check_memory
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.convergence import convergence_checks, is_too_coarse
from pftvp.methods.adaptive.posterior.draws import Sample, draw_paths, forecast_paths, temper
from pftvp.methods.adaptive.posterior.exact import exact_summary, is_exact
from pftvp.methods.adaptive.posterior.laplace import numbers_per_lane, work_per_lane
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.methods.adaptive.posterior.start import draw_members, draw_states, start_chains
from pftvp.methods.adaptive.reporting import LearnedLevels
from pftvp.methods.base import Check, Draws, Task, Track
from pftvp.numerics.compiler.jit import LANES
from pftvp.numerics.compiler.packs import WIDTH
from pftvp.numerics.weights import draw_evenly

DRAWS = 16 * LANES
_COMFORTABLE_NUMBERS = 2**27
# Sweeps before any draw is kept, sweeps that give draws, and how often those may be tripled.
_WARM_UP, _SWEEPS, _RETRIES = 6, 8, 2
_LEAST_EFFECTIVE_SHARE = 0.15
_PIECES = 1, 3, 9
# Levels alone start near their posterior, which the bank has found.
_CHAINS_FOR_LEVELS = 64
# Operations in one Gauss–Newton step of one chain.
_CHEAP, _DEAR = 1e6, 1e7


class Posterior:
    """Made before the filter runs, so that what cannot fit in memory is refused at once."""

    def __init__(self, task: Task, members: Members, levels: LearnedLevels, drawn: int) -> None:
        self.task, self.members, self._levels = task, members, levels
        self.is_exact, schedule = is_exact(members), task.schedule
        self.setting = Setting(members, samples_constants=not self.is_exact)
        self._names = tuple(variable.name for variable in task.problem.variables)
        self._done, self._planned = 0, _WARM_UP + _SWEEPS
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
            smoothed = self._smooth(self._start(bank, points, weights), track)
            track.checks.insert(
                0, Check("smoother_finished", float(bool(smoothed)), bool(smoothed))
            )
        if smoothed:
            sample, weights = smoothed
            levels = ndtr(sample.scores[: self.members.level_axes].T)
            parts = [(sample.values, sample.expected)]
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
                self._names, 0 if smoothed else schedule.data_rows, values, expected,
                self._levels.sd_of(beliefs), weights, self._levels.of(beliefs), self.is_exact,
            )  # fmt: skip
            if smoothed and not self.is_exact:
                track.estimates["smoothed"] = track.draws.summary(
                    0, schedule.data_rows, self.task.quantiles
                )

    def _start(self, bank: Bank, points: np.ndarray, weights: np.ndarray) -> Chains:
        """On the data's legs, or on parts of them if a free parameter must bend in between."""
        setting, members = self.setting, self.members
        for pieces in _PIECES:
            if pieces > 1:
                task = replace(self.task, schedule=self.task.schedule.subdivided(pieces))
                setting = Setting(Members(task, members.slopes, members.hypotheses > 1))
            chains = start_chains(setting, bank, points, weights, self.lanes, self._rng, self._tell)
            chains.cull()
            has_room = 3 * pieces * self.lanes * self._per_lane < _COMFORTABLE_NUMBERS
            may_bend = members.free and members.model.size and (pieces == 1 or self._work < _CHEAP)
            if pieces == _PIECES[-1] or not (has_room and may_bend and is_too_coarse(chains)):
                break
        return chains

    def _smooth(self, chains: Chains, track: Track) -> tuple[Sample, np.ndarray] | None:
        """Sample, and go on for longer while that can mend a failed check."""
        if not np.isfinite(chains.marginal.safe_evidence).any():
            return None
        moves = chains.scores.shape[1] > 0
        for turn in range(_WARM_UP):
            self._sweep(chains, is_greedy=turn < 2)
            chains.cull()
        for retry in range(1 + (_RETRIES - (self._work > _DEAR)) * moves):
            if retry:
                chains.cull()
            sample, jump_shares = self._sample(chains, _SWEEPS * 3**retry if moves else 1)
            if not np.isfinite(sample.log_weights).any():
                return None
            weights = temper(sample.log_weights, _LEAST_EFFECTIVE_SHARE * len(sample.decrement))
            checks, needs_time = convergence_checks(sample, weights, chains)
            if not needs_time:
                break
        track.checks += checks
        if self.is_exact:
            track.estimates["smoothed"] = exact_summary(chains)
        if self.setting.series:
            track.diagnostics["jump_probability_smoothed"] = jump_shares
        return sample, weights

    def _sample(self, chains: Chains, sweeps: int) -> tuple[Sample, np.ndarray]:
        """The draws, and for each row the share of them with a jump since the row before."""
        schedule, rounds = chains.laplace.setting.model.schedule, math.ceil(self.draws / self.lanes)
        firsts = np.append(0, schedule.row_legs[: schedule.data_rows - 1] + 1)
        self._planned = self._done + sweeps
        parts, shares = [], np.zeros(len(firsts))
        for count in np.diff(np.arange(sweeps + 1) * rounds // sweeps):
            self._sweep(chains, is_greedy=False)
            parts += draw_paths(chains, count) if count else []
            of_levels = chains.jumps[:, : len(self.members.free)].sum(axis=1)
            shares += (np.add.reduceat(of_levels, firsts) > 0).mean(axis=1) / sweeps
        return Sample.join(parts), shares

    def _sweep(self, chains: Chains, is_greedy: bool) -> None:
        chains.sweep(is_greedy)
        self._done += 1
        self._tell()

    def _tell(self) -> None:
        if self.task.monitor:
            self.task.monitor(self._done, self._planned)
