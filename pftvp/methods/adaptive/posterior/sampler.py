"""Running the chains until their checks pass."""

import copy
import logging
import math
from collections.abc import Callable, Mapping

import numpy as np

from pftvp.methods.adaptive.members import Beliefs
from pftvp.methods.adaptive.posterior.apart import Apart
from pftvp.methods.adaptive.posterior.calibration import Calibration
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.convergence import (
    Answer,
    check_solver,
    check_weights,
    compare_chains,
    informed,
)
from pftvp.methods.adaptive.posterior.draws import Sample, draw_paths
from pftvp.methods.base import Check
from pftvp.numerics.weights import flattened

# Sweeps before any draw is kept: first greedy ones, if there are constants. Then those that draw.
GREEDY, WARM_UP, SWEEPS = 2, 4, 8
# A retry takes so many times as long as the try before, and so does a warm-up under wide priors.
_LONGER = 3
# The weights are flattened until this share of the draws is effective, or half of the sound ones.
_LEAST_EFFECTIVE_SHARE, _POWERS = 0.15, 0.8 ** np.arange(120)
# The chains run longer until they are well clear of failing: with so many effective draws, or two
# for each chain, and within these values.
_WANTED_DRAWS = 150
_WANTED = {"gap_early_to_late": 0.35}


class Sampler:
    """`tell` is called with the sweeps done and planned. Dear chains stop once they pass.

    `effort` multiplies the sweeps that draw.
    """

    def __init__(
        self,
        calibration: Calibration,
        draws: int,
        levels_of: Callable[[Beliefs], Mapping[str, np.ndarray]],
        tell: Callable[[int, int], None],
        is_dear: bool,
        effort: float,
        goes_apart: bool,
    ) -> None:
        self._is_dear, self._sweeps = is_dear, round(SWEEPS * effort)
        self.chains, self.calibration = calibration.chains, calibration
        self._apart = Apart(self.chains) if goes_apart else None
        self._draws, self._levels_of, self._tell = draws, levels_of, tell
        self._done, self._planned, self._is_enough = 0, WARM_UP + self._sweeps, False

    def run(self) -> Answer | None:
        """None if no chain has a path."""
        chains = self.chains
        if not np.isfinite(chains.marginal.safe_evidence).any():
            return None
        self._warm_up(_LONGER if chains.unknowns.is_wide else 1)
        return self._answer(self._sweeps if chains.unknowns.count else 1)

    def improve(self, answer: Answer, retries: int) -> Answer | None:
        """Run longer while that may help."""
        found: Answer | None = answer
        for retry in range(1, 1 + retries * bool(self.chains.unknowns.count)):
            if not found or self._is_enough:
                break
            logging.getLogger("pftvp").info(
                "The chains run %d times as long, as they have not yet settled.", _LONGER**retry
            )
            self.chains.leaps = True
            self.chains.cull()
            self.calibration.revise()
            found = self._answer(self._sweeps * _LONGER**retry)
        return found

    def _answer(self, sweeps: int) -> Answer | None:
        chains, laplace = self.chains, self.chains.laplace
        sample, stuck, jump_shares = self._sample(sweeps)
        if not np.isfinite(sample.log_weights).any():
            return None
        logs = _without(stuck, sample.log_weights)
        least = min(_LEAST_EFFECTIVE_SHARE * len(logs), 0.5 * np.isfinite(logs).sum())
        weights, power = flattened(logs, least, _POWERS)
        levels = self._levels_of(laplace.setting.members.beliefs(sample.levels.T))
        checks = compare_chains(laplace.setting.model.problem, sample, levels, weights, stuck)
        self._is_enough = self._is_clear(checks)
        others = [*check_weights(sample.log_weights, power, laplace.legs), self._check_solver()]
        constants = laplace.setting.starts[: laplace.layout.constants]
        others += informed(constants, chains.marginal.of_constants.T[..., :-1])
        return Answer(sample, weights, [*checks.values(), *others], None, jump_shares)

    def _warm_up(self, times: int) -> None:
        greedy = times * GREEDY * bool(self.chains.laplace.layout.constants)
        self._planned = greedy + times * WARM_UP + self._sweeps
        for turn in range(greedy + times * WARM_UP):
            self._sweep(is_greedy=turn < greedy)
            # Under wide priors, a chain that is still climbing may end the highest.
            if turn >= greedy - GREEDY:
                self.chains.cull()
            # Noise that seemed steady at the start gets one more look.
            if turn == greedy + times * WARM_UP - 2 or not self.calibration.is_idle:
                self.calibration.revise()

    def _sample(self, sweeps: int) -> tuple[Sample, np.ndarray, np.ndarray]:
        """The draws, which chains are stuck, and the `jump_shares` of an answer."""
        chains, setting = self.chains, self.chains.laplace.setting
        schedule, rounds = setting.model.schedule, math.ceil(self._draws / chains.lanes)
        firsts = np.append(0, schedule.row_legs[: schedule.data_rows - 1] + 1)
        self._planned = self._done + sweeps
        parts, shares = [], np.zeros(len(firsts))
        has_moved = np.zeros(chains.points.shape, bool)
        for count in np.diff(np.arange(sweeps + 1) * rounds // sweeps):
            before = chains.points.copy()
            parts += self._sweep(is_greedy=False, count=count)
            has_moved |= chains.points != before
            of_free = chains.jumps[:, : len(setting.members.free)].sum(axis=1)
            shares += (np.add.reduceat(of_free, firsts) > 0).mean(axis=1) / sweeps
        return Sample.join(parts), _stuck(chains, has_moved), shares

    def _sweep(self, is_greedy: bool, count: int = 0) -> list[Sample]:
        """And then so many draws from each chain."""

        def sweep(chains: Chains) -> list[Sample]:
            chains.sweep(is_greedy)
            return draw_paths(chains, count) if count else []

        drawn = self._apart.each(sweep) if self._apart else [sweep(self.chains)]
        self._done += 1
        self._tell(self._done, self._planned)
        return [sample for same_round in zip(*drawn, strict=True) for sample in same_round]

    def _is_clear(self, checks: Mapping[str, Check]) -> bool:
        wanted = min(_WANTED_DRAWS, 0.1 * self._draws, 2 * self.chains.lanes)
        has_room = checks["effective_draws"].value >= wanted and all(
            checks[name].value <= most for name, most in _WANTED.items()
        )
        return all(check.ok for check in checks.values()) and (has_room or self._is_dear)

    def _check_solver(self) -> Check:
        """Each chain draws a path twice from the same random numbers, once at half the step."""
        chains, coarse = self.chains, self.chains.laplace
        hyper, path, key, fine = chains.hyper(), coarse.new_path(), chains.key(), copy.copy(coarse)
        fine.setting = coarse.setting.halved()
        coarse.backward_pass(hyper, chains.reference)
        costs = []
        for laplace in (coarse, fine):
            laplace.simulate(hyper, chains.reference, path, key=key)
            costs.append(laplace.costs(hyper, path).sum(axis=0))
        return check_solver(*costs)


def _stuck(chains: Chains, has_moved: np.ndarray) -> np.ndarray:
    """`has_moved` has the shape (lane, axis). A chain may rightly rest on a narrow, high peak."""
    parts = [own.any(axis=1) for own in np.hsplit(has_moved, [chains.axes]) if own.size]
    rests, masses = ~np.all([np.ones(chains.lanes, bool), *parts], axis=0), chains.log_masses()
    if rests.mean() < 0.5:
        rests &= ~(masses > np.median(masses[~rests]))
    return rests | chains.far_behind(np.arange(chains.lanes))


def _without(stuck: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """No weight for the draws of stuck chains, unless there are no others."""
    kept = np.where(stuck, -np.inf, log_weights.reshape(-1, len(stuck))).ravel()
    return kept if np.isfinite(kept).any() else log_weights
