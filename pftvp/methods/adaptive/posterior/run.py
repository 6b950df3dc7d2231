"""Choosing a sampler, and turning its draws into estimates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np

from pftvp.io.memory import check_memory
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian.update import CORRELATION, VALUE
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.population import MAX_MEMBERS, run_bank
from pftvp.methods.adaptive.posterior.calibration import Calibration
from pftvp.methods.adaptive.posterior.coarseness import is_too_coarse
from pftvp.methods.adaptive.posterior.convergence import Answer
from pftvp.methods.adaptive.posterior.direct.run import DirectSampler
from pftvp.methods.adaptive.posterior.draws import forecast_paths
from pftvp.methods.adaptive.posterior.exact import exact_summary, is_exact
from pftvp.methods.adaptive.posterior.laplace import numbers_per_lane, work_per_lane
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.methods.adaptive.posterior.noise_course import noise_about
from pftvp.methods.adaptive.posterior.sampler import SWEEPS, WARM_UP, Sampler
from pftvp.methods.adaptive.posterior.season_contest import Contest, Entry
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
# Below, between and above those. Each is an even number of packs, which two cores share evenly.
_CHAINS = 6 * WIDTH, 4 * WIDTH, 2 * WIDTH
# The second population's bank, and that for the evidence, have these shares of the first's members.
_FOR_SECOND, _FOR_EVIDENCE = 0.5, 0.25
# A bank of this size asks for the usual effort of a sampler, and a larger one for more.
_USUAL_BANK = 256
# Beyond so many unknown starts, the chains do better, since Laplace integrates those out.
_MOST_DIRECT_STARTS = 12


class Part(NamedTuple):
    """One model's part of the posterior."""

    setting: Setting  # on the record's own legs
    answer: Answer
    scales: np.ndarray  # (reading,): what multiplies its observation's sd
    share: float = 1.0


class Posterior:
    """Made before the filter runs, so that what cannot fit in memory is refused at once."""

    def __init__(self, task: Task, members: Members, levels: LearnedLevels, drawn: int) -> None:
        self.task, self.members, self._levels = task, members, levels
        self.is_exact, schedule = is_exact(members), task.schedule
        self.setting = Setting(members, samples_constants=not self.is_exact)
        self._names = tuple(variable.name for variable in task.problem.variables)
        self._progress = 0, WARM_UP + SWEEPS
        self._effort = max(task.particles / _USUAL_BANK, 1.0)
        self._rng = np.random.default_rng([task.seed, 2])
        self._per_lane = numbers_per_lane(self.setting, schedule.data_legs)
        # A dearer model gets fewer chains and fewer retries; memory may leave only one pack.
        self._work = work_per_lane(self.setting)
        most = _CHAINS[(self._work > _CHEAP) + (self._work > _DEAR)]
        most = most if self.setting.constants else min(most, _CHAINS_FOR_LEVELS)
        self.lanes = WIDTH * max(int(min(most, _COMFORTABLE_NUMBERS / self._per_lane) / WIDTH), 1)
        per_draw = 3.0 * len(schedule.times) * (drawn + len(members.model.kinds))
        per_draw += (len(schedule.end) - schedule.data_legs) * 3 * members.size
        self.draws = LANES * max(int(min(DRAWS, _COMFORTABLE_NUMBERS / 2 / per_draw) / LANES), 1)
        copies = task.smooth * (1 + self._goes_apart(self.setting))
        needed = self.draws * per_draw + copies * self.lanes * self._per_lane
        check_memory(needed, "rows to smooth" if task.smooth else "rows to forecast")

    def conclude(self, bank: Bank, points: np.ndarray, weights: np.ndarray, track: Track) -> None:
        """Add the draws and the smoothed estimates. A forecast goes on from the last row."""
        schedule, parts = self.task.schedule, []
        if self.task.smooth:
            parts = self._smooth((bank, points, weights), track)
            track.checks.append(Check("smoother_finished", float(bool(parts)), bool(parts)))
        if parts:
            track.checks += parts[0].answer.checks
            track.evidence = parts[0].answer.evidence
            track.draws = _joined([self._draws_of(part) for part in parts])
            if not self.is_exact:
                smoothed = track.draws.summary(0, schedule.data_rows, self.task.quantiles)
                track.estimates["smoothed"] = smoothed
        elif weights.any() and len(schedule.times) > schedule.data_rows:
            drawn, setting = draw_evenly(weights, self.draws, self._rng), self.setting
            levels = draw_members(bank, points, drawn)
            states, has_jumped = draw_states(setting, bank, drawn, self._rng)
            jumped = np.tile(has_jumped, (setting.series, 1))
            paths = forecast_paths(setting, levels, states, jumped, self._rng)
            even = np.full(self.draws, 1 / self.draws)
            track.draws = self._draws(self.members, levels, schedule.data_rows, paths, even)

    def _draws(
        self,
        members: Members,
        levels: np.ndarray,
        first_row: int,
        paths: Sequence[np.ndarray],
        weights: np.ndarray,
    ) -> Draws:
        beliefs, (values, expected) = members.beliefs(levels), paths
        sd, correlation = beliefs.sd[:, :, VALUE].T, beliefs.sd[:, :, CORRELATION].T
        learned = self._levels.of(beliefs)
        return Draws(
            self._names, first_row, values, expected, sd, weights, learned, self.is_exact,
            correlation=correlation,
        )  # fmt: skip

    def _draws_of(self, part: Part) -> Draws:
        """Each learned sd is that of its last reading, from which a forecast goes on."""
        (setting, answer, scales, share), schedule = part, self.task.schedule
        sample, scales = answer.sample, scales.copy()
        paths = [sample.values, sample.expected]
        if len(schedule.times) > schedule.data_rows:
            last = sample.levels.T, sample.last_state, sample.last_jumps
            ahead = forecast_paths(setting, *last, self._rng)
            paths = [np.concatenate(pair) for pair in zip(paths, ahead, strict=True)]
        draws = self._draws(setting.members, sample.levels.T, 0, paths, share * answer.weights)
        for k, observation in enumerate(self.task.problem.observations):
            places = schedule.places_of(k)[1]
            if (name := f"sd:{observation.name}") in draws.levels and len(places):
                draws.sd[k] = draws.levels[name] = draws.sd[k] * scales[places[-1]]
                scales[places] /= scales[places[-1]]
        return replace(draws, scales=scales, log_likelihoods=sample.log_likelihoods)

    def _smooth(self, end: BankEnd, track: Track) -> list[Part]:
        """The heaviest first. Empty if no path can follow the model."""
        schedule = self.task.schedule
        end_of = cache(lambda population: self._end_of(end, population))
        if self.is_direct:
            return self._sample_directly(end_of)
        sampler = self._sampler(self._start([end_of(0), end_of(1)]))
        if not (answer := sampler.run()):
            return []
        if self.is_exact:
            track.estimates["smoothed"] = exact_summary(sampler.chains)
            return [Part(self.setting, answer, schedule.scales)]
        # A bank of one filter says that filters are cheap, and not how many the constants need.
        size = len(end[2]) if self.members.dimensions else 2 * _USUAL_BANK
        filters = WIDTH * max(int(_FOR_EVIDENCE * size) // WIDTH, 2)
        contest = Contest(self._sampler, filters, _COMFORTABLE_NUMBERS, self._rng, self._tell_again)
        of_filter = track.diagnostics["log_likelihood"].sum()
        retries = _RETRIES - (self._work > _DEAR)
        entries = contest.run(Entry(sampler, answer), of_filter, retries)
        if self.setting.series and entries:
            jumps = [own.share * cast(np.ndarray, own.answer.jump_shares) for own in entries]
            track.diagnostics["jump_probability_smoothed"] = np.sum(jumps, axis=0)
        parts = [self._part_of(entry) for entry in entries]
        for name, season in parts[0].setting.members.seasons.items() if parts else ():
            track.choices[f"period:{name}"] = 1 / season.frequency
        return parts

    def _sample_directly(self, end_of: Callable[[int], BankEnd]) -> list[Part]:
        """And once more if the paths show that the noise changes."""
        schedule = self.task.schedule

        def answer_of(setting: Setting) -> Answer | None:
            direct = DirectSampler(setting, self._effort, self._rng, self._tell)
            return direct.run(
                lambda population: guesses_of(direct.likelihood, end_of(population), self._rng),
                self.draws,
                lambda sample: self._levels.of(self.members.beliefs(sample.levels.T)),
            )

        if not (answer := answer_of(self.setting)):
            return []
        drawn = draw_evenly(answer.weights, LANES, self._rng)
        levels = self.members.beliefs(answer.sample.levels.T[drawn]).sd.T[[VALUE, CORRELATION]]
        scales, log_occam = noise_about(self.task, answer.sample.expected[..., drawn], *levels)
        if log_occam and (
            again := answer_of(Setting(self.members.remade(replace(schedule, scales=scales))))
        ):
            assert again.evidence
            evidence = again.evidence._replace(log=again.evidence.log + log_occam)
            return [Part(self.setting, again._replace(evidence=evidence), scales)]
        return [Part(self.setting, answer, schedule.scales)]

    def _sampler(self, calibration: Calibration) -> Sampler:
        pace = self._work > _CHEAP, min(self._effort, MAX_MEMBERS / _USUAL_BANK)
        apart = self._goes_apart(calibration.chains.laplace.setting)
        return Sampler(calibration, self.draws, self._levels.of, self._tell, *pace, apart)

    def _goes_apart(self, setting: Setting) -> bool:
        """Whether each population gets arrays of its own, which doubles the chains' memory."""
        numbers = 2 * self.lanes * numbers_per_lane(setting, setting.model.schedule.data_legs)
        has_room = self.lanes % (2 * WIDTH) == 0 and numbers < _COMFORTABLE_NUMBERS
        return work_per_lane(setting) > _CHEAP and has_room and not self.is_exact

    def _part_of(self, entry: Entry) -> Part:
        sampler, answer, share = entry
        seasons = sampler.chains.laplace.setting.members.seasons
        setting = Setting(self.members.remade(seasons=seasons)) if seasons else self.setting
        return Part(setting, answer, sampler.calibration.instrument.scale, share)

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

    def _start(self, ends: list[BankEnd]) -> Calibration:
        """On the data's legs, or on parts of them if a free parameter must bend in between."""
        setting, members = self.setting, self.members
        for pieces in _PIECES:
            if pieces > 1:
                setting = Setting(members.remade(self.task.schedule.subdivided(pieces)))
            chains = start_chains(setting, ends, self.lanes, self._rng, self._tell_again)
            (calibration := Calibration(chains)).begin()
            if not setting.unknowns.is_wide:
                chains.cull()
            has_room = 3 * pieces * self.lanes * self._per_lane < _COMFORTABLE_NUMBERS
            may_bend = members.free and members.model.size and (pieces == 1 or self._work < _CHEAP)
            if pieces == _PIECES[-1] or not (has_room and may_bend and is_too_coarse(chains)):
                break
        return calibration

    def _tell(self, done: int, planned: int) -> None:
        self._progress = done, planned
        self._tell_again()

    def _tell_again(self) -> None:
        if self.task.monitor:
            self.task.monitor(*self._progress)


def _joined(parts: list[Draws]) -> Draws:
    if len(parts) == 1:
        return parts[0]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts], axis=-1)
        for name in ("values", "expected", "sd", "weights", "correlation", "log_likelihoods")
    }
    levels = {name: np.concatenate([p.levels[name] for p in parts]) for name in parts[0].levels}
    return replace(parts[0], levels=levels, **arrays)
