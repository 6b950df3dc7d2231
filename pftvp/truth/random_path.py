"""The true paths of a scenario that differ by seed or have events, solved side by side by SciPy.

Time is cut at every leg's end, every switch in t and every corner of a random course, so that the
ODE is smooth on each piece. Noise and walks step at the legs' ends, as the methods assume.
Arrays of values end in an axis with a lane for each seed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pftvp.data.record import Record, TimeAxis
from pftvp.dynamics.schedule import Schedule, make_schedule
from pftvp.dynamics.switches import switches
from pftvp.errors import ProblemError
from pftvp.problem import Problem
from pftvp.problem.definition import Parameter, Truth
from pftvp.problem.graph import clipped, evaluator, substitute, symbol
from pftvp.problem.indexing import family_of
from pftvp.problem.schema import PREVIOUS, Level, RandomCourse, Range
from pftvp.truth.random_courses import HELD, KINDS
from pftvp.truth.steady_states import steady_states
from pftvp.truth.true_path import (
    Jump,
    TruePath,
    jumps_of,
    rates_and_flows,
    truth_of,
    unsolvable,
)

MAX_CORNERS = 200_000
_TOLERANCE = 1e-9
# Steps in one piece: beyond the first number the model counts as stiff, beyond the second as lost.
_EXPLICIT_STEPS, _MOST_STEPS = 60, 2000
_STREAM = 0x7A07


def true_columns(problem: Problem) -> dict[str, np.ndarray]:
    """The doses, sds and trials that a scenario's table holds."""
    truth, columns = truth_of(problem), {}
    for name, node in truth.columns.items():
        columns[name] = evaluator([node])({"t": truth.times})[0] + np.zeros(len(truth.times))
        if not np.isfinite(columns[name]).all():
            raise ProblemError(f"{problem.source}: truth.columns.{name}: it is not always finite.")
    return columns


def in_gaps(truth: Truth) -> np.ndarray:
    inside = [(gap.low <= truth.times) & (truth.times <= gap.high) for gap in truth.gaps]
    return np.any([np.zeros(len(truth.times), bool), *inside], axis=0)


def true_schedule(problem: Problem, forecast: float | None = None) -> Schedule:
    """The legs on which a method will meet the scenario's data."""
    truth, given = truth_of(problem), true_columns(problem)
    columns = {s.key: given.get(s.column, np.ones(len(truth.times))) for s in problem.series}
    for o in problem.observations:
        if o.span == PREVIOUS:
            columns[o.series.key] = np.where(in_gaps(truth), np.nan, 1.0)
    rows = np.arange(len(truth.times))
    record = Record(truth.times, columns, rows, truth.start, TimeAxis(), problem.source)
    return make_schedule(replace(problem, events=truth.events), record, forecast)


def draw_level(level: Level, rng: np.random.Generator) -> float:
    """From a range, evenly on the log scale."""
    if isinstance(level, Range):
        return float(np.exp(rng.uniform(*np.log([level.low or 1e-5 * level.high, level.high]))))
    return level or 0.0


def random_paths(problem: Problem, seeds: Sequence[int], forecast: float | None) -> list[TruePath]:
    """At the data's times and then the forecast's. What comes before does not depend on those."""
    with np.errstate(all="ignore"):
        return _Paths(problem, seeds, true_schedule(problem, forecast)).solve()


def _reflected(values: np.ndarray, low: float, high: float) -> np.ndarray:
    if high - low < math.inf:
        folded = high - np.abs((values - low) % (2 * (high - low)) - (high - low))
    else:
        folded = np.where(values < low, 2 * low - values, 2 * high - values)
    return np.where((values < low) | (values > high), folded, values)


class _Course:
    """A random θ(t): its values at evenly spaced corners."""

    def __init__(
        self, course: RandomCourse, parameter: Parameter, schedule: Schedule,
        streams: list[np.random.Generator],
    ) -> None:  # fmt: skip
        self._held, self._step = course.random in HELD, min(course.span / 32, schedule.interval / 2)
        count = math.ceil((schedule.end[-1] - schedule.start[0]) / self._step) + 2
        if count > MAX_CORNERS:
            raise ProblemError(
                f"truth.parameters.{parameter.name}: the course would need {count:,} points, and "
                f"the limit is {MAX_CORNERS:,}. Use a longer span, or fewer times."
            )
        # Half a step early, so that a jump falls between the rows.
        self.corners = schedule.start[0] + self._step * (np.arange(count) - 0.5)
        u = self._step / course.span * np.arange(count)
        z = course.sd * np.column_stack([KINDS[course.random](u, rng) for rng in streams])
        values = course.mean * np.exp(z) if course.log else course.mean + z
        self._values = _reflected(values, *parameter.bounds)

    def at(self, t: float) -> np.ndarray:
        k, share = divmod((t - self.corners[0]) / self._step, 1)
        before, after = self._values[int(k)], self._values[int(k) + 1]
        return before if self._held else before + share * (after - before)

    def jumps(self, lane: int) -> list[Jump]:
        values = self._values[:, lane].tolist()
        changes = np.flatnonzero(np.diff(values)) if self._held else ()
        return [Jump(float(self.corners[k + 1]), values[k], values[k + 1]) for k in changes]


class _Paths:
    def __init__(self, problem: Problem, seeds: Sequence[int], schedule: Schedule) -> None:
        self.problem, self.schedule, self.lanes = problem, schedule, len(seeds)
        self.truth = truth = truth_of(problem)
        known = {**truth.parameters, **truth.inputs}
        known |= {s.name: clipped(symbol(s.name), *s.bounds) for s in problem.states}
        self._rates = substitute(rates_and_flows(problem), known)
        self._evaluate = evaluator(self._rates)
        self._variables = [known.get(v.name, symbol(v.name)) for v in problem.variables]
        # For a total, what multiplies it takes the place of its mean.
        by_row = zip(problem.observations, truth.means, truth.factors, strict=True)
        self._means = substitute([factor if o.span else mean for o, mean, factor in by_row], known)
        self._extras = substitute([*truth.sd_formulas.values(), *truth.outputs.values()], known)
        self._changes = [
            (
                event.flow,
                dict(event.changes),
                evaluator(substitute(dict(event.changes).values(), known)),
            )
            for event in truth.events
            if not event.span
        ]
        self._settling = {e.flow: e.substituted(known) for e in truth.events if e.period}
        # The cells and flows of the events, on the present leg.
        self._given: dict[str, float] = {}
        self._stiff = False
        # The states, and the parameters that are drawn from their own prior.
        self.values: dict[str, np.ndarray] = {}
        self.courses: dict[str, _Course] = {}
        self._kicks: dict[str, np.ndarray] = {}
        for place, variable in enumerate(problem.variables):
            name = variable.name
            streams = [np.random.default_rng([seed, _STREAM, place]) for seed in seeds]
            if isinstance(variable, Parameter) and name in truth.random:
                self.courses[name] = _Course(truth.random[name], variable, schedule, streams)
            elif name not in truth.parameters:
                drawn = np.concatenate([variable.prior.sample(rng, 1) for rng in streams])
                self.values[name] = np.full(self.lanes, truth.initial.get(name, drawn), float)
                own = variable.drift if isinstance(variable, Parameter) else variable.noise
                level = truth.noise.get(name, own if truth.from_prior else 0.0)
                self._kicks[name] = np.column_stack(
                    [
                        draw_level(level, rng) * rng.standard_normal(len(schedule.end))
                        for rng in streams
                    ]
                )

    def solve(self) -> list[TruePath]:
        problem, schedule, truth = self.problem, self.schedule, self.truth
        last = float(schedule.end[-1])
        cuts = [after for _, after in switches(self._rates, truth.start, last)]
        corners = np.unique(np.concatenate([cuts, *(c.corners for c in self.courses.values())]))
        totals = np.zeros(
            (len(schedule.end) + 1, len(self._rates) - len(problem.states), self.lanes)
        )
        reported = [*self._variables, *self._means, *truth.inputs.values(), *self._extras]
        report, rows, of_events = (
            evaluator(reported),
            [],
            problem.given_symbols[len(problem.inputs) :],
        )
        for leg, row in enumerate(schedule.rows):
            begin, end, slack = schedule.start[leg], schedule.end[leg], 1e-9 * schedule.interval
            inside = corners[slice(*np.searchsorted(corners, [begin + slack, end - slack]))]
            totals[leg + 1] = totals[leg]
            self._given = dict(
                zip(of_events, schedule.inputs[leg, 3 * len(problem.inputs) :: 3], strict=True)
            )
            self._apply_events(end)
            for piece in pairwise([begin, *inside, end] if self._rates and end > begin else []):
                totals[leg + 1] += self._advance(*piece)
            self._kick(leg)
            if row >= 0:
                rows.append([np.broadcast_to(x, self.lanes) for x in report(self._symbols(end))])
                if not np.isfinite(rows[-1][: len(reported) - len(truth.outputs)]).all():
                    raise unsolvable(problem, end)
        return self._by_seed(np.array(rows), totals)

    def _by_seed(self, rows: np.ndarray, totals: np.ndarray) -> list[TruePath]:
        """The shapes are (row, quantity, lane) and (edge of a leg, total, lane)."""
        problem, schedule, truth = self.problem, self.schedule, self.truth
        series, edges = iter(rows.swapaxes(0, 1)), np.append(truth.start, schedule.end)
        variables = {v.name: next(series) for v in problem.variables}
        means = {o.name: next(series) for o in problem.observations}
        inputs = {name: next(series) for name in truth.inputs}
        sds = {name: next(series) for name in truth.sd_formulas}
        variables |= {name: next(series) for name in truth.outputs}
        times = schedule.times
        for k, (place, own) in enumerate(schedule.spans.items()):
            name, span = problem.observations[place].name, problem.observations[place].span or 0.0
            begins = (
                own.begins[own.closings.searchsorted(times)] if span == PREVIOUS else times - span
            )
            opened = np.searchsorted(edges, begins - 1e-6 * min(span, schedule.interval))
            means[name] = means[name] * (totals[schedule.row_legs + 1, k] - totals[opened, k])
        fixed = {name: jumps_of(node, truth) for name, node in truth.parameters.items()}

        def lane_of(table: Mapping[str, np.ndarray], lane: int) -> dict[str, np.ndarray]:
            return {name: values[:, lane].copy() for name, values in table.items()}

        return [
            TruePath(
                lane_of(variables, k), lane_of(means, k), lane_of(inputs, k),
                fixed | {name: course.jumps(k) for name, course in self.courses.items()},
                lane_of(sds, k),
            )
            for k in range(self.lanes)
        ]  # fmt: skip

    def _symbols(self, t: float) -> dict[str, np.ndarray | float]:
        courses = {name: course.at(t) for name, course in self.courses.items()}
        return {"t": t, **self._given, **self.values, **courses}

    def _apply_events(self, t: float) -> None:
        for flow, changes, evaluate in self._changes:
            if self._given[flow] and flow in self._settling:
                given = self._symbols(t), self.lanes, self.schedule.interval
                self.values |= steady_states(self.problem, self._settling[flow], *given)
            elif self._given[flow]:
                after = dict(zip(changes, evaluate(self._symbols(t)), strict=True))
                for state in self.problem.states:
                    if state.name in after:
                        self.values[state.name] = np.clip(
                            after[state.name] + np.zeros(self.lanes), *state.bounds
                        )

    def _kick(self, leg: int) -> None:
        for variable in self.problem.variables:
            if (name := variable.name) in self._kicks:
                step = self._kicks[name][leg] * self.schedule.kick[leg]
                if variable.log and step.any():
                    moved = _reflected(np.log(self.values[name]) + step, *np.log(variable.bounds))
                    self.values[name] = np.exp(moved)
                else:
                    self.values[name] = _reflected(self.values[name] + step, *variable.bounds)

    def _advance(self, begin: float, end: float) -> np.ndarray:
        """Move the states over one piece, and return what the running totals gain."""
        from scipy.integrate import DOP853, Radau
        from scipy.sparse import eye, kron

        states, size = self.problem.states, len(self._rates)
        margin = max(1e-11 * (end - begin), 4 * np.spacing(abs(end)))

        # Lane by lane, so that the Jacobian is made of blocks.
        def slopes(t: float, flat: np.ndarray) -> np.ndarray:
            x, out = flat.reshape(-1, size).T, np.empty((self.lanes, size))
            values = self._symbols(min(max(t, begin + margin), end - margin))
            values.update(zip((state.name for state in states), x, strict=False))
            for k, rate in enumerate(self._evaluate(values)):
                out[:, k] = rate
            for k, (low, high) in enumerate(state.bounds for state in states):
                if low > -math.inf or high < math.inf:
                    out[np.where(out[:, k] < 0, x[k] <= low, x[k] >= high), k] = 0.0
            return out.ravel()

        start = np.zeros((self.lanes, size))
        for k, state in enumerate(states):
            start[:, k] = self.values[state.name]
        flat = start.ravel()
        scale = np.abs(flat) + np.abs(slopes(begin, flat)) * (end - begin)
        if not np.isfinite(scale).all():
            raise unsolvable(self.problem, begin)
        if not flat.all():
            # A flow that sets in as a power of t is next to nothing at first, and gives no scale.
            later = np.nan_to_num(np.abs(slopes(end, flat)) * (end - begin), posinf=0.0)
            scale = np.where((flat == 0) & (scale < _TOLERANCE * later), later, scale)
        # The far cells of a grid start near 1e-100, and need only be right beside the others.
        by_lane, families = scale.reshape(-1, size), np.array([family_of(s.name) for s in states])
        for family in set(families):
            cells = np.flatnonzero(families == family)
            floor = 1e-6 * by_lane[:, cells].max(axis=1, keepdims=True)
            by_lane[:, cells] = np.maximum(by_lane[:, cells], floor)
        scale = np.where(scale > 0, scale, 1e-3 * scale[scale > 0].min(initial=1.0)) + 1e-200
        tolerances = {"rtol": _TOLERANCE, "atol": _TOLERANCE * scale}
        for stiff in (True,) if self._stiff else (False, True):
            solver = (
                Radau(
                    slopes,
                    begin,
                    flat,
                    end,
                    jac_sparsity=kron(eye(self.lanes), np.ones((size, size))),
                    **tolerances,
                )
                if stiff
                else DOP853(slopes, begin, flat, end, first_step=end - begin, **tolerances)
            )
            for _ in range(_MOST_STEPS if stiff else _EXPLICIT_STEPS):
                if solver.status == "running":
                    solver.step()
            self._stiff = stiff
            if solver.status == "finished" and np.isfinite(solver.y).all():
                solved = solver.y.reshape(-1, size).T
                self.values |= {s.name: np.clip(solved[k], *s.bounds) for k, s in enumerate(states)}
                return solved[len(states) :]
        raise unsolvable(self.problem, solver.t)
