"""The offline baseline: θ(t) as a penalised cubic spline, fitted through the ODE.

Gauss-Newton finds the coefficients and the initial states. The smoothness maximises the marginal
likelihood (the update of Fellner and Schall), and the bands are Laplace's approximation. The ODE
is taken as exact, so `noise` is not used, and of `drift` only whether it is 0.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pftvp.dynamics.model import Model, with_one_step_solver
from pftvp.dynamics.outputs import Outputs
from pftvp.dynamics.remedies import for_unsolved, try_one_of
from pftvp.dynamics.scales import variable_scales
from pftvp.errors import FitError
from pftvp.families.calling import ROUTINE, SHAPE, VALUE, condition_on
from pftvp.io.memory import check_memory
from pftvp.methods.base import Check, Method, Summary, Task, Track, refuse_unknowns_of_sd
from pftvp.numerics.designs import spread_normals
from pftvp.problem import Problem
from pftvp.problem.schema import Range

_MOST_INTERVALS = 80
# A long record is fitted in growing stages, each of which starts the next near its answer.
_STAGES = 10
_ITERATIONS = 30
_SETTLED = 0.01
_NUDGE = 1e-6
_DRAWS = 2048
_STEP_SIZES = np.append(0.0, 0.5 ** np.arange(15))


@dataclass(frozen=True)
class Spline(Method):
    default_particles: ClassVar = None
    learns: ClassVar = ("drift", "noise", "sd")

    def adapt(self, problem: Problem) -> Problem:
        refuse_unknowns_of_sd(problem)
        return with_one_step_solver(problem)

    def run(self, task: Task) -> Track:
        with np.errstate(all="ignore"):
            return _Fit(task).run()


class _Curves:
    """The unknowns, each in units of its own scale, and the paths that they lead to."""

    def __init__(self, task: Task) -> None:
        from scipy.interpolate import BSpline

        problem, self.schedule = task.problem, task.schedule
        moving = tuple(p.name for p in problem.parameters if p.drift != 0)
        self.model = model = Model(problem, self.schedule, ramps=moving)
        edges = np.append(self.schedule.start[0], self.schedule.end)
        span = (edges[self.schedule.data_legs] - edges[0]) or 1.0
        intervals = int(np.clip(self.schedule.data_rows // 3, 1, _MOST_INTERVALS))
        knots = np.arange(-3.0, intervals + 4)
        # A forecast holds the last value.
        places = np.clip((edges - edges[0]) / span, 0, 1) * intervals
        cubic = BSpline.design_matrix(places, knots, 3).toarray()
        scales = variable_scales(problem, self.schedule, [v.name for v in problem.variables])
        self.bases = [
            scales[v.name] * (cubic if v.name in moving else np.ones((len(edges), 1)))
            for v in problem.variables
        ]
        stops = np.cumsum([basis.shape[1] for basis in self.bases])
        self.parts = [
            slice(stop - b.shape[1], stop) for stop, b in zip(stops, self.bases, strict=True)
        ]
        self.size = int(stops[-1])
        check_memory(4.0 * len(edges) * (len(self.bases) + len(model.kinds)) * self.size, "rows")
        moments = [v.prior.moments(v.log) for v in problem.variables]
        self.centres = np.array([mean for mean, _ in moments])
        self.prior = np.zeros((self.size, self.size))
        for basis, part, (_, sd) in zip(self.bases, self.parts, moments, strict=True):
            first = basis[0] / max(sd, 1e-6 * basis[0].sum())
            self.prior[part, part] = np.outer(first, first)
        self.curved = [k for k, basis in enumerate(self.bases) if basis.shape[1] > 1]

    def paths(self, unknowns: np.ndarray, legs: int) -> tuple[np.ndarray, np.ndarray]:
        """Variables and expected readings at the legs' ends, for each column of `unknowns`."""
        model, states, lanes = self.model, len(self.model.problem.states), unknowns.shape[1]
        pieces = zip(self.centres, self.bases, self.parts, strict=True)
        curves = np.stack([c + basis[: legs + 1] @ unknowns[part] for c, basis, part in pieces], 1)
        lengths = np.maximum(self.schedule.end - self.schedule.start, 1e-300)[:legs, None, None]
        slopes = np.diff(curves[:, self.curved], axis=0) / lengths
        values, health = np.zeros((model.rows, lanes)), np.zeros(lanes)
        values[model.variable_rows] = curves[0]
        expected = np.empty((legs, len(model.kinds), lanes))
        first_slope = model.parameter_rows.stop
        for leg in range(legs):
            values[first_slope : model.inputs] = slopes[leg]
            model.advance(values, health, leg)
            values[model.size : first_slope] = curves[leg + 1, states:]
            curves[leg + 1, :states] = values[:states]
            model.expect(values, leg, expected[leg])
        return curves[1:], expected


class _Fit:
    def __init__(self, task: Task) -> None:
        self.task, self.curves, schedule = task, _Curves(task), task.schedule
        self.observations = task.problem.observations
        counts = (schedule.index[:, :, 2] - schedule.index[:, :, 1]).ravel()
        cells = np.repeat(np.arange(len(counts)), counts)
        self.legs, self.sensors = np.divmod(cells, len(self.observations))
        self.readings, self.shapes = schedule.scaled, schedule.shapes
        self.censored = np.flatnonzero(schedule.sides)
        self._routines = self.curves.model.readings("update") if len(self.censored) else None
        # Each reading's own factor of its observation's sd. A formula's follows the path.
        self.scales = schedule.scales.copy()
        self.limits = np.array(
            [o.sd if isinstance(o.sd, Range) else (o.sd, o.sd) for o in self.observations], float
        )
        self.sd = np.sqrt(
            np.maximum(self.limits[:, 0], 1e-3 * self.limits[:, 1]) * self.limits[:, 1]
        )
        self.unknowns = np.zeros(self.curves.size)
        self.stiffness = np.full(len(self.curves.curved), 30.0)
        self.penalties = np.zeros((len(self.stiffness), self.curves.size, self.curves.size))
        for penalty, k in zip(self.penalties, self.curves.curved, strict=True):
            bends = np.diff(np.eye(self.curves.size)[self.curves.parts[k]], 2, axis=0)
            steps = np.diff(np.eye(self.curves.size)[self.curves.parts[k]], axis=0)
            # A faint penalty on the slope settles it where the data are too few.
            penalty[:] = bends.T @ bends + 1e-7 * steps.T @ steps

    def run(self) -> Track:
        schedule, rounds, legs = self.task.schedule, _STAGES + _ITERATIONS, 0
        for turn in range(rounds):
            final = turn >= _STAGES
            fitted, legs = legs, -(-schedule.data_legs * min(turn + 1, _STAGES) // _STAGES)
            if 0 < fitted < legs:
                self._extend(fitted, legs)
            change = self._improve(legs, final)
            if not final and change > 10:
                self._improve(legs, final)
            if self.task.monitor:
                self.task.monitor(turn + 1, rounds)
            if final and change < _SETTLED:
                break
        track = self._track()
        track.checks.append(Check("last_gain", change, change < _SETTLED))
        if not change < _SETTLED:
            end = schedule.label(schedule.data_legs - 1)
            track.doubts.append(
                f"The spline up to time {end} had not settled. Try the method adaptive."
            )
        return track

    def _extend(self, fitted: int, legs: int) -> None:
        """Past the fitted legs a curve runs straight on, which can blow up. Try it more level."""
        level = self.unknowns.copy()
        for k in self.curves.curved:
            own, last = level[self.curves.parts[k]], self.curves.bases[k][fitted].argmax()
            own[last:] = own[last]
        trials = self.unknowns[:, None] + (level - self.unknowns)[:, None] * np.linspace(0, 1, 5)
        used = slice(0, int(np.searchsorted(self.legs, legs)))
        costs = self._misfits(trials, legs, self._precisions(self.readings[used], used))
        self.unknowns = trials[:, np.nan_to_num(costs, nan=np.inf).argmin()]

    def _misfits(self, trials: np.ndarray, legs: int, precisions: np.ndarray) -> np.ndarray:
        used = slice(0, len(precisions))
        expected = self.curves.paths(trials, legs)[1][self.legs[used], self.sensors[used]]
        costs = precisions[:, None] * (self.readings[used, None] - expected) ** 2
        for place in self.censored[self.censored < len(expected)]:
            costs[place] = -2 * self._tail(place, expected[place])[0]
        return costs.sum(axis=0)

    def _tail(self, place: int, expected: np.ndarray) -> np.ndarray:
        """Shape (3, trial): a censored reading's log likelihood, its slope and its curvature."""
        assert self._routines is not None
        reading, out = self._routines[place], np.empty((3, len(expected)))
        sd = np.full(len(expected), self.sd[self.sensors[place]] * self.scales[place])
        condition_on(
            reading[ROUTINE], reading[VALUE], reading[SHAPE], sd, expected.copy(), 0 * sd, out
        )
        return out

    def _working(self, expected: np.ndarray, used: slice) -> tuple[np.ndarray, np.ndarray]:
        """Misses and weights. A censored reading's give Newton's step on its likelihood."""
        misses, precisions = self.readings[used] - expected, self._precisions(expected, used)
        for place in self.censored[self.censored < len(expected)]:
            _, gradient, curvature = self._tail(place, expected[place : place + 1])[:, 0]
            precisions[place] = max(curvature, 0.1 * gradient**2) + 1e-12 * precisions[place]
            misses[place] = gradient / precisions[place]
        return misses, precisions

    def _linearised(self, legs: int) -> tuple[np.ndarray, np.ndarray]:
        """Paths whose last axis holds the value, and then its slope in each unknown."""
        nudges = _NUDGE * np.eye(self.curves.size, self.curves.size + 1, 1)
        paths = self.curves.paths(self.unknowns[:, None] + nudges, legs)
        for path in paths:
            path[..., 1:] = (path[..., 1:] - path[..., :1]) / _NUDGE
        return paths

    def _precisions(self, expected: np.ndarray, used: slice) -> np.ndarray:
        """The weights of iteratively reweighted least squares."""
        sensors, variance = self.sensors[used], np.empty(len(expected))
        for k, law in enumerate(self.curves.model.laws):
            own = np.flatnonzero(sensors == k)
            variance[own] = law.working_variance(
                expected[own], self.readings[own], self.sd[k] * self.scales[own], self.shapes[own]
            )
        return 1 / variance

    def _improve(self, legs: int, tune: bool) -> float:
        """One Gauss-Newton step on the first legs. Returns how much changed, as a chi-square."""
        used = slice(0, int(np.searchsorted(self.legs, legs)))
        expected = self._linearised(legs)[1]
        linear = expected[self.legs[used], self.sensors[used]]
        for k, row in self.task.problem.sd_rows.items():
            own = np.flatnonzero(self.sensors[used] == k)
            self.scales[own] = np.exp(expected[self.legs[own], row, 0])
        if not np.isfinite(linear).all():
            leg = self.legs[np.isfinite(linear).all(axis=1).argmin()]
            remedies = [*for_unsolved(self.task.problem), "a filter such as adaptive"]
            raise FitError(
                f"at time {self.task.schedule.label(leg)}, the model cannot be solved along the "
                f"spline. {try_one_of(remedies)}"
            )
        slopes, retuned = linear[:, 1:], 0.0
        for _ in range(4 if tune else 1):
            misses, precisions = self._working(linear[:, 0], used)
            penalty = self.curves.prior + np.tensordot(self.stiffness, self.penalties, 1)
            self.root = _inverse_root(slopes * np.sqrt(precisions)[:, None], penalty)
            pull = slopes.T @ (precisions * misses) - penalty @ self.unknowns
            step = self.root @ (self.root.T @ pull)
            if tune:
                retuned = self._tune(step, misses - slopes @ step, slopes, precisions)
        trials = self.unknowns[:, None] + step[:, None] * _STEP_SIZES
        costs = self._misfits(trials, legs, precisions)
        costs += np.einsum("it,it->t", trials, penalty @ trials)
        best = np.nanargmin(costs)
        self.unknowns = trials[:, best]
        return float(costs[0] - costs[best]) + retuned

    def _tune(
        self, step: np.ndarray, misses: np.ndarray, slopes: np.ndarray, precisions: np.ndarray
    ) -> float:
        """Move the smoothness and any unknown sd towards their likeliest values."""
        unknowns, change = self.unknowns + step, 0.0
        for k, penalty in enumerate(self.penalties):
            rank = self.curves.bases[self.curves.curved[k]].shape[1] - 1
            freedom = rank - self.stiffness[k] * np.sum(self.root * (penalty @ self.root))
            wanted = np.clip(
                max(freedom, 1e-9) / (unknowns @ penalty @ unknowns + 1e-300), 1e-4, 1e8
            )
            change += max(freedom, 0.0) * np.log(wanted / self.stiffness[k]) ** 2
            self.stiffness[k] = wanted
        leverage = precisions * np.square(slopes @ self.root).sum(axis=1)
        for k, (low, high) in enumerate(self.limits):
            own = self.sensors == k
            # A censored reading counts by its share of a measured one's information.
            shares = np.ones(len(own))
            if len(self.censored):
                shares = np.minimum(precisions / self._precisions(self.readings, slice(None)), 1)
                shares[self.task.schedule.sides == 0] = 1
            if low < high and (spare := np.sum((shares * (1 - leverage))[own])) > 1:
                ratio = (shares * precisions)[own] @ misses[own] ** 2 / spare
                wanted = np.clip(self.sd[k] * np.sqrt(ratio), max(low, 1e-9 * high), high)
                change += np.log(wanted / self.sd[k]) ** 2 * spare
                self.sd[k] = wanted
        return change

    def _track(self) -> Track:
        schedule, variables = self.task.schedule, self.task.problem.variables
        linear = self._linearised(len(schedule.end))[0][schedule.row_legs]
        mean, sd = linear[..., 0], np.linalg.norm(linear[..., 1:] @ self.root, axis=-1)
        names, values = Summary.gaussian(tuple(v.name for v in variables), mean, sd)
        for k, variable in enumerate(variables):
            if variable.log:
                values[:, k] = np.exp(values[:, k])
                values[:, k, 0] = np.exp(mean[:, k] + sd[:, k] ** 2 / 2)
                values[:, k, 1] = values[:, k, 0] * np.sqrt(np.expm1(sd[:, k] ** 2))
            located = [0, *range(2, 7)]
            values[:, k, located] = np.clip(values[:, k, located], *variable.bounds)
        if (outputs := Outputs(self.task.problem, schedule)).names:
            names += outputs.names
            values = np.hstack([values, self._described(outputs, linear[:, outputs.columns])])
        estimates = {"smoothed": Summary(names, values[: schedule.data_rows])}
        if len(values) > schedule.data_rows:
            estimates["forecast"] = Summary(names, values[schedule.data_rows :])
        return Track(estimates)

    def _described(self, outputs: Outputs, linear: np.ndarray) -> list[np.ndarray]:
        """Of draws from each row's Gaussian. `linear` holds the variables that they read."""
        normals, described = spread_normals(len(outputs.columns), _DRAWS), []
        is_log, low, high = self.curves.model.forms[outputs.columns].T[..., None]
        for row, own in enumerate(linear):
            root = np.transpose(np.linalg.qr((own[:, 1:] @ self.root).T, mode="r"))
            drawn = own[:, :1] + root @ normals[: root.shape[1]]
            drawn = np.clip(np.where(is_log, np.exp(drawn), drawn), low, high)
            described.append(outputs.describe(row, drawn, np.ones(_DRAWS)))
        return described


def _inverse_root(slopes: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """R with R·Rᵀ = (slopesᵀ·slopes + penalty)⁻¹, without squaring a chaotic model's slopes."""
    variances, axes = np.linalg.eigh(penalty)
    stacked = np.vstack([slopes, np.sqrt(np.maximum(variances, 1e-9))[:, None] * axes.T])
    return np.linalg.inv(np.linalg.qr(stacked, mode="r"))
