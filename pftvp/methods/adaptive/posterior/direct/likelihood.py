"""The likelihood of many points, each by one solve, and its gradient and Fisher information."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pftvp.methods.adaptive.posterior.arrays import SD_ROW, SHIFT, SPREAD, Hyperparameters, Path
from pftvp.methods.adaptive.posterior.forward import ForwardRoom, Steering, roll_out
from pftvp.methods.adaptive.posterior.layout import Setting, as_row, instrument_table
from pftvp.methods.adaptive.posterior.misfit import Misfit, misfit
from pftvp.methods.adaptive.posterior.unknowns import Unknowns
from pftvp.numerics.compiler.blocks import STEPS
from pftvp.numerics.compiler.jit import LANES
from pftvp.numerics.solvers.tableaus import TRIES

# For forward differences, in sds of the prior.
_NUDGE = 1e-5
# A point with a greater information than this is as good as impossible.
_VAST = 1e100
# The paths of one batch should stay in the processor's cache.
_NUMBERS_IN_A_BATCH = 2**19
# Where a level that is not among the unknowns stands: at its foot, or absent.
_ABSENT = 0.01
# Evaluations of the rates that a step costs, by solver, and operations for a row of a leg.
_EVALUATIONS, _PER_ROW = {"rk4": 4, "rodas3": 12, "sdirk3": 25}, 25


class Quadratic(NamedTuple):
    """Minus the log-likelihood about some points."""

    cost: np.ndarray  # (point,)
    gradient: np.ndarray  # (point, axis)
    information: np.ndarray  # (point, axis, axis)


class Solved(NamedTuple):
    path: Path
    hyper: Hyperparameters
    cost: np.ndarray  # (lane,): minus the log-likelihood
    misfit: Misfit


class DirectLikelihood:
    """Any random term of the path is held at 0. `work` counts operations, roughly."""

    def __init__(self, setting: Setting, level_axes: list[int], tell: Callable[[], None]) -> None:
        """Of the levels, only those on `level_axes` are unknown."""
        self.setting, self.level_axes, self._tell, self.work = setting, level_axes, tell, 0.0
        layout, self._legs = setting.layout, setting.model.schedule.data_legs
        self._controls = [c for c, v in enumerate(setting.starts) if not v.prior.is_known]
        self.unknowns = Unknowns(len(level_axes), [setting.starts[c].prior for c in self._controls])
        self._layout = layout._replace(
            constants=len(layout.first_rows),
            barriers=layout.barriers[:0],
            readings=setting.model.readings("score"),
            instrument=instrument_table(setting.members.instrument, adds_white=False),
        )
        per_block = self._legs * setting.size * LANES
        self._batch = LANES * max(_NUMBERS_IN_A_BATCH // per_block, 1)
        self._readings = np.diff(layout.places[: self._legs, :, 1:], axis=-1)[..., 0]

    def levels(self, points: np.ndarray) -> np.ndarray:
        """Shape (point, level axis), in the unit cube."""
        levels = np.full((len(points), self.setting.members.level_axes), _ABSENT)
        levels[:, self.level_axes] = ndtr(points[:, : len(self.level_axes)])
        return levels

    def starts(self, points: np.ndarray) -> np.ndarray:
        """Shape (control at the start, point): the values that a path begins with."""
        priors = self._layout.priors
        starts = np.repeat(priors[:, priors.shape[1] // 2, None], len(points), axis=1)
        values = self.unknowns.values(points).T[len(self.level_axes) :]
        for c, own in zip(self._controls, values, strict=True):
            starts[c] = as_row(self.setting.starts[c], own)
        return starts

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        costs = [self.solve(batch).cost for batch in _batches(points, self._batch)]
        return -np.concatenate([np.empty(0), *costs])

    def log_posterior(self, points: np.ndarray) -> np.ndarray:
        """Not yet divided by the evidence."""
        logs = self.unknowns.log_prior(points)
        is_inside = logs > -np.inf
        logs[is_inside] += self.log_likelihood(points[is_inside])
        return logs

    def quadratic(self, points: np.ndarray, directions: np.ndarray | None = None) -> Quadratic:
        """Along the axes, or along `directions` of the shape (point, direction, axis).

        The first serves a climb from anywhere, and takes an unknown sd to its best in one step. The
        second serves a return to a ridge, and holds the sd while the residuals are large.
        """
        quadratic = partial(self._quadratic, holds_sds=directions is not None)
        if directions is None:
            directions = np.broadcast_to(np.eye(points.shape[1]), (*points.shape, points.shape[1]))
        size = max(self._batch // (directions.shape[1] + 1), 1)
        parts = map(quadratic, _batches(points, size), _batches(directions, size))
        return Quadratic(*map(np.concatenate, zip(*parts, strict=True)))

    def solve(self, points: np.ndarray) -> Solved:
        setting, layout, lanes, legs = self.setting, self._layout, len(points), self._legs
        size, controls = setting.size, len(layout.first_rows) + legs * len(layout.rows)
        jumps = np.zeros((legs, setting.series, lanes))
        hyper = setting.hyper(self.levels(points), np.empty((lanes, 0)), jumps)
        path = Path(
            np.empty((legs + 1, size, lanes)),
            np.empty((controls, lanes)),
            np.empty((legs, len(layout.sensors), lanes)),
        )
        path.x[0] = 0.0
        starts = np.ascontiguousarray(self.starts(points)[:, None])
        steering, room = Steering.by_prior(starts, lanes), ForwardRoom.of(layout, lanes)
        roll_out(layout, setting.solver, hyper, steering, 0, path, room, np.empty(lanes))
        found, costs = Misfit.of(layout, legs, lanes), np.empty((2, lanes))
        misfit(layout, hyper, path, bool(hyper.wild.any()), found, costs)
        is_sound = np.isfinite(costs[0] + path.x[-1].sum(axis=0))
        self._count_work(lanes)
        return Solved(path, hyper, np.where(is_sound, costs[0], np.inf), found)

    def _count_work(self, lanes: int) -> None:
        model, scheme = self.setting.model, self.setting.solver.scheme
        blocks = -(-lanes // LANES)
        steps, scheme[TRIES] = scheme[TRIES] or blocks * model.legs[: self._legs, STEPS].sum(), 0
        solving = steps * model.equations.operations * _EVALUATIONS[model.problem.solver]
        self.work += LANES * (solving + blocks * self._legs * model.inputs * _PER_ROW)
        self._tell()

    def _quadratic(self, points: np.ndarray, directions: np.ndarray, holds_sds: bool) -> Quadratic:
        count, axes = directions.shape[:2]
        copies = np.concatenate([points[:, None], points[:, None] + _NUDGE * directions], axis=1)
        path, hyper, costs, (terms, memory, *_) = self.solve(copies.reshape(-1, points.shape[1]))

        def differences(values: np.ndarray) -> np.ndarray:
            """From the shape (…, lane) to (point, …, axis)."""
            own = values.reshape(-1, count, axes + 1).swapaxes(0, 1)
            return _finite((own[..., 1:] - own[..., :1]) / _NUDGE)

        curvatures = self._curvatures(terms[..., :: axes + 1], holds_sds)
        is_read = (curvatures > 0).any(axis=-1)
        observations = len(hyper.sd)
        # A learned sd has the information 2 in its logarithm, for each reading.
        of_sds = np.repeat(2.0 * self._readings.sum(axis=0)[:observations, None], count, axis=1)
        log_sds = np.log(hyper.sd)
        for e, k in enumerate(self._layout.lingering):
            if len(own := memory[self._readings[:, k] > 0, e, SPREAD]):
                path.y[:, k] += memory[:, e, SHIFT]
                log_sds[k] = np.log(own).mean(axis=0)
        jacobian = differences(np.vstack([path.y[is_read], log_sds]))
        weights = _finite(np.vstack([curvatures[is_read], of_sds]).T[..., None])
        information = jacobian.swapaxes(1, 2) @ (weights * jacobian)
        # A forward difference errs by half the nudge times the curvature.
        gradient = differences(costs)[:, 0] - 0.5 * _NUDGE * np.einsum("pii->pi", information)
        is_sound = np.abs(information).max(axis=(1, 2)) + np.abs(gradient).max(axis=1) < _VAST
        gradient[~is_sound] = information[~is_sound] = 0.0
        return Quadratic(np.where(is_sound, costs[:: axes + 1], np.inf), gradient, information)

    def _curvatures(self, terms: np.ndarray, holds_sds: bool) -> np.ndarray:
        """Shape (leg, observation, point). That of a log sd is 2 where the sd is right."""
        curvatures = terms[:, :, 1].copy()
        for k, row in enumerate(self._layout.sensors[:, SD_ROW].astype(int)):
            if row and (count := self._readings[:, k].sum()):
                # The mean square of the residuals, less 1.
                excess = np.maximum(terms[:, row, 0].sum(axis=0) / count, 1e-9 - 1)
                each = np.where(np.abs(excess) > 1e-6, 2 * excess / np.log1p(excess), 2.0)
                each = 2 * np.maximum(1 + excess, 1) ** 2 if holds_sds else each
                curvatures[:, row] = self._readings[:, k, None] * each
        return curvatures


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


def _batches(points: np.ndarray, size: int) -> Iterator[np.ndarray]:
    return (points[first : first + size] for first in range(0, len(points), size))
