"""The ensemble Kalman filter on states and parameters together, in its serial square-root form.

A Kalman update cannot learn a drift, which changes only the spread of a forecast and not its mean.
So for a learned drift the members are split into ensembles, each with a drift of its own and
weighted by its likelihood. Nor can it learn an sd, so each ensemble weighs a grid of those.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pftvp.dynamics.likelihood import SD
from pftvp.dynamics.model import Model
from pftvp.families.calling import ROUTINE, SCALE, SHAPE, VALUE, condition_on
from pftvp.methods.base import Method, Task, Track, refuse_unknowns_of_sd
from pftvp.methods.particles.cloud import CloudFilter
from pftvp.methods.particles.unknown_sds import unknown_sds
from pftvp.methods.particles.walks import Walk, keep_in_bounds
from pftvp.methods.sd_grid import SdGrid
from pftvp.numerics.designs import spread_points
from pftvp.numerics.ensembles import ON_LOG_SCALE, shift
from pftvp.problem import Problem

_ENSEMBLES_PER_DRIFT = 12
_FEWEST_MEMBERS = 80


@dataclass(frozen=True)
class EnsembleKalman(Method):
    shared_drift: bool = False

    learns: ClassVar = ("drift", "sd")
    _pftvp_takes: ClassVar = ("resolution",)

    def adapt(self, problem: Problem) -> Problem:
        refuse_unknowns_of_sd(problem)
        return super().adapt(problem)

    def kernels(self, problem: Problem, smooth: bool) -> list[str]:
        return ["pftvp.numerics.noise:take_steps", "pftvp.numerics.summaries:_summarise"]

    def run(self, task: Task) -> Track:
        with np.errstate(all="ignore"):
            return EnsembleFilter(task, self.shared_drift).run()


class EnsembleFilter(CloudFilter):
    def __init__(self, task: Task, shared_drift: bool) -> None:
        model = Model(task.problem, task.schedule, task.threads)
        walk = Walk(model, task.seed, shared_drift)
        unknown = unknown_sds(task.problem)
        learned_sds = range(model.rows, model.rows + len(unknown))
        super().__init__(task, walk, len(unknown), carry_extra=False, learned_sds=learned_sds)
        drifts, size = len(walk.drift_names), task.particles
        count = min(_ENSEMBLES_PER_DRIFT * drifts, max(size // _FEWEST_MEMBERS, min(size // 10, 5)))
        self._groups = max(count, 1)
        self._members = size // self._groups
        self._used = self._groups * self._members
        low, high = walk.ranges.T[:, :, None]
        low = np.maximum(low, high / 300)
        grid = low * (high / low) ** spread_points(drifts, self._groups)
        self.cloud.values[walk.drifts] = grid[:, np.arange(size) // self._members % self._groups]
        self.cloud.weights.log[self._used :] = -np.inf
        self.cloud.weights.update()
        # The cloud is reflected at its bounds, not clipped.
        self._open_forms = np.tile([0, -np.inf, np.inf], (model.rows, 1))
        self._open_forms[model.variable_rows, ON_LOG_SCALE] = model.forms[:, ON_LOG_SCALE]
        self._forecast_forms = np.tile([0, -np.inf, np.inf], (len(model.kinds), 1))
        self._readings, self._sd_rows = model.readings("update").tolist(), task.problem.sd_rows
        self._grids = {k: SdGrid(limits, self._groups) for k, (_, limits) in unknown.items()}
        for k, (_, limits) in unknown.items():
            self.cloud.values[self.learned_sds[k], self._used :] = limits.low
        self._show_sds()

    def step(self, leg: int) -> tuple[float, ...]:
        values, weights = self.cloud.values, self.cloud.weights
        health = np.zeros(len(weights.log))
        self.model.advance(values, health, leg)
        self.walk.move(values, leg)
        expected = self.model.expect(values, leg)
        readings = self.schedule.leg_places[leg]
        sound = np.isfinite(expected[[k for k, _ in readings]]).all(axis=0) & (health == 0)
        before = weights.log_mean
        failed = self._replace_failures(sound, expected, leg)
        if readings:
            self._assimilate(expected, readings, leg)
        if readings or failed:
            self._show_sds()
            self.require_survivors(weights.update(), leg)
        return np.nan, weights.ess, weights.log_mean - before if readings else 0.0, failed

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {f"sd_grid_{k}": g.log_posterior for k, g in self._grids.items()}

    def restore(self, state: dict[str, np.ndarray], legs: int) -> None:
        super().restore(state, legs)
        for k, grid in self._grids.items():
            grid.log_posterior[:] = state[f"sd_grid_{k}"]

    def _show_sds(self) -> None:
        for k, grid in self._grids.items():
            grid.spread_over(self._split(self.cloud.values[self.learned_sds[k]]))

    def _split(self, rows: np.ndarray) -> np.ndarray:
        return rows[..., : self._used].reshape(*rows.shape[:-1], self._groups, self._members)

    def _replace_failures(self, sound: np.ndarray, expected: np.ndarray, leg: int) -> int:
        """A member that failed becomes a copy of a sound one. An ensemble with none is dropped."""
        log_weights = self.cloud.weights.log
        failed = int(np.count_nonzero(~sound & (log_weights > -np.inf)))
        if failed:
            sources = np.arange(len(sound), dtype=np.int32)
            for members, good in zip(self._split(sources), self._split(sound), strict=True):
                log_weights[members] += np.log(good.mean() if good.sum() > 1 else 0.0)
                if good.any():
                    members[~good] = np.resize(members[good], np.count_nonzero(~good))
            self.cloud.values[:], expected[:] = self.cloud.values[:, sources], expected[:, sources]
            self.require_survivors(self.cloud.weights.update(), leg)
            self.tell_smoother(sources)
        return failed

    def _assimilate(self, expected: np.ndarray, readings: list[tuple[int, int]], leg: int) -> None:
        weights, forecasts = self.cloud.weights, self._split(expected)
        self._predict(forecasts[: len(self.model.laws)], leg)
        if self._sd_rows:
            self.note_sds(expected, leg)
        if self._grids:
            self.note_learned_sds(leg)
        deviations, moves = np.empty((2, len(readings), self._groups, self._members))
        outcome = np.empty((3, self._groups))
        for k, (observation, place) in enumerate(readings):
            reading = self._readings[place]
            mean = forecasts[observation].sum(axis=1) / self._members
            apart = forecasts[observation] - mean[:, None]
            deviations[k] = apart / (self._members - 1)
            variance = np.vecdot(apart, deviations[k])
            if grid := self._grids.get(observation):
                grid.condition(reading, mean, variance, outcome)
            else:
                sds = np.full(self._groups, self.model.kinds[observation, SD] * reading[SCALE])
                if row := self._sd_rows.get(observation):
                    sds = np.exp(forecasts[row].mean(axis=1))
                condition_on(
                    reading[ROUTINE], reading[VALUE], reading[SHAPE], sds, mean, variance, outcome
                )
            density, gradient, curvature = outcome[:, :, None]
            # Times a variable's covariance with the forecast, this is the move of each member.
            kept = np.sqrt(np.maximum(1 - variance[:, None] * curvature, 0.0))
            moves[k] = gradient - curvature / (1 + kept) * apart
            shift(expected, self._forecast_forms, deviations[k : k + 1], moves[k : k + 1])
            self._split(weights.log)[:] += density

        shift(self.cloud.values, self._open_forms, deviations, moves)
        keep_in_bounds(self.model, self.cloud.values)
        finite = self._split(np.isfinite(self.cloud.values).all(axis=0)).all(axis=1)
        self._split(weights.log)[~finite] = -np.inf
        if self.smoother:
            self.require_survivors(weights.update(), leg)
            self.tell_smoother()
            self.smoother.revise(lambda past: shift(past, self.model.forms, deviations, moves))

    def _predict(self, forecasts: np.ndarray, leg: int) -> None:
        shares = self._split(self.cloud.weights.normalised()).sum(axis=1)
        forecasts, shares = forecasts[:, shares > 0], shares[shares > 0]
        mean = forecasts.mean(axis=2) @ shares
        self.predicted[leg, :, 0] = mean
        self.predicted[leg, :, 1] = np.square(forecasts - mean[:, None, None]).mean(axis=2) @ shares
