"""A scenario's `truth` section, checked against its problem."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pftvp.errors import ProblemError, suggest
from pftvp.io.validation import unquoted, validate
from pftvp.problem.definition import Event, Problem, Repeats, Truth
from pftvp.problem.expressions import parse
from pftvp.problem.graph import Node, evaluator, number
from pftvp.problem.rhythms import in_rhythm
from pftvp.problem.schema import RandomCourse, TimeGrid, TruthEntry, read_expression
from pftvp.problem.sections import Scope, Sections, constant

MAX_SIMULATED_ROWS = 1_000_000


def read_truth(entry: TruthEntry, problem: Problem, file: Sections) -> Truth:
    """`problem` has the true constants. Raises ValueError with `file.place` at the fault."""
    states, drawn = [state.name for state in problem.states], entry.from_prior
    stated = {
        n: constant(t, scope).value for n, t, scope in file.each("truth.initial", entry.initial)
    }
    initial = {s.name: s.prior.first for s in problem.states if s.prior.is_known} | stated
    _require(file, "initial", initial, states, all_of_them=not drawn)
    noise = {name: level for name, level, _ in file.each("truth.noise", entry.noise)}
    _require(file, "noise", noise, states, all_of_them=False)
    fixed, random = _courses(entry, problem, file)
    _require(file, "parameters", {*fixed, *random}, list(problem.levels("drift")), not drawn)
    inputs = {n: parse(text, scope) for n, text, scope in file.each("truth.inputs", entry.inputs)}
    _require(file, "inputs", inputs, [measured.name for measured in problem.inputs])
    for kind, given in (("drift", {*fixed, *random}), ("noise", {*noise})) if drawn else ():
        for name, level in problem.levels(kind).items():
            if level is None and name not in given:
                file.place = "truth.from_prior"
                raise ValueError(f"the {kind} of {name} is `auto`. Give a number or a range.")
    file.place = "truth.times"
    times, start = _times(entry.times, file.source), unquoted(problem.time.start)
    if start is None:
        start = min(
            [
                float(times[0]) - max(o.fixed_span for o in problem.observations),
                *_first_events(problem),
            ]
        )
    if not isinstance(start, int | float) or start > times[0]:
        raise ValueError("time.start must be a number, and no later than the first time.")
    return Truth(
        tuple(s.rate for s in problem.states), _means(entry, problem, file),
        random, noise, drawn, initial, fixed, inputs, float(start), times,
        _sds(entry, problem, times, file),
        entry.relative_sd, entry.outliers, tuple(entry.gaps),
        tuple(_without_starts(event, stated) for event in problem.events),
        tuple(o.factor for o in problem.observations),
        {o.name: o.sd_formula for o in problem.observations if o.sd_formula},
        problem.outputs, _columns(entry, problem, file),
        correlation=_of_continuous("correlation", entry.correlation, problem, file),
        resolution=_of_continuous("resolution", entry.resolution, problem, file),
    )  # fmt: skip


def takers(key: str, problem: Problem) -> list[str]:
    """The observations that one value of `sd`, `correlation` or `resolution` is for."""
    if key == "sd":
        return [o.name for o in problem.observations if o.law.has_sd and not o.own_sd]
    return [o.name for o in problem.observations if o.law.is_continuous]


def _each_observation(
    key: str, given: Any, problem: Problem, file: Sections
) -> Iterator[tuple[str, Any, Scope]]:
    """`given` is a mapping by name, one value for all that can take it, or None."""
    file.place, names = f"truth.{key}", [o.name for o in problem.observations]
    if isinstance(given, dict):
        for name, value, scope in file.each(file.place, given):
            if name not in names:
                file.place = f"truth.{key}"
                raise ValueError(f"the problem has no {name!r}. {suggest(name, names)}")
            yield name, value, scope
    elif given is not None:
        if not (able := takers(key, problem)):
            need = "an sd of one number" if key == "sd" else "readings other than counts"
            raise ValueError(f"no observation can take it. That needs {need}.")
        yield from ((name, given, file.scope) for name in able)


def _sds(
    entry: TruthEntry, problem: Problem, times: np.ndarray, file: Sections
) -> dict[str, float | np.ndarray]:
    sds = {
        name: _sd_at(times, parse(text, scope))
        for name, text, scope in _each_observation("sd", entry.sd, problem, file)
    }
    levels = problem.levels("sd")
    told = {
        name
        for name, sd in levels.items()
        if isinstance(sd, float) or entry.relative_sd or (entry.from_prior and sd)
    }
    _require(file, "sd", {*told, *sds}, list(levels))
    return sds


def _sd_at(times: np.ndarray, sd: Node) -> float | np.ndarray:
    if sd.op == "number" and sd.value >= 0:
        return float(sd.value)
    values = evaluator([sd])({"t": times})[0] + np.zeros(len(times))
    if (wrong := ~((values > 0) & (values < 1e150))).any():
        value, time = values[wrong][0], times[wrong][0]
        raise ValueError(f"it is {value:g} at t = {time:g}, and must be finite and above 0.")
    return values


def _of_continuous(key: str, given: Any, problem: Problem, file: Sections) -> dict[str, float]:
    """An observation's own number serves where the truth has none."""
    own, able = {o.name: getattr(o, key) for o in problem.observations}, takers(key, problem)
    values = {name: value for name, value in own.items() if value and isinstance(value, float)}
    for name, value, _ in _each_observation(key, given, problem, file):
        if name not in able:
            raise ValueError(f"{name} is counted, and only continuous readings can take this.")
        values[name] = value
    return values


def _first_events(problem: Problem) -> list[float]:
    times = [
        t for e in problem.events for t in (e.at[:1] if isinstance(e.at, Repeats) else e.at or ())
    ]
    if not all(isinstance(time, float) for time in times):
        raise ValueError("a scenario's times are numbers, so its events cannot be at dates.")
    return [time for time in times if isinstance(time, float)]


def _without_starts(event: Event, stated: Collection[str]) -> Event:
    """A true initial state that is given stands in place of the prior's expression."""
    if event.at or event.series or event.period:
        return event
    return replace(event, changes=tuple(pair for pair in event.changes if pair[0] not in stated))


def _means(entry: TruthEntry, problem: Problem, file: Sections) -> tuple[Node, ...]:
    """The truth may have a rhythm that the model lacks."""
    _require(file, "rhythm", entry.rhythm, [o.name for o in problem.observations], False)
    means = []
    for o in problem.observations:
        weights = entry.rhythm.get(o.name)
        if (o.rhythm or weights is not None) and not (weights and any(weights)):
            raise ValueError(f"give the true factors of {o.name}, as a list that is not all zeros.")
        means.append(in_rhythm(o, o.mean, [*map(number, weights)]) if weights else o.mean)
    return tuple(means)


def _columns(entry: TruthEntry, problem: Problem, file: Sections) -> dict[str, Node]:
    columns = {}
    for name, text in entry.columns.items():
        file.place = f"truth.columns.{name}"
        columns[name] = parse(text, file.scope)
    needed = [s.column for event in problem.events for s in (event.series, event.spans) if s]
    needed += [o.own_sd for o in problem.observations if isinstance(o.own_sd, str)]
    trials = [o.shape for o in problem.observations if isinstance(o.shape, str)]
    _require(file, "columns", columns, needed + [name for name in trials if name in columns])
    return columns


def _courses(
    entry: TruthEntry, problem: Problem, file: Sections
) -> tuple[dict[str, Node], dict[str, RandomCourse]]:
    fixed, random = {}, {}
    for name, given, scope in file.each("truth.parameters", entry.parameters):
        if isinstance(given, dict):
            place = f"{file.source}: {file.place}"
            random[name] = course = validate(RandomCourse, given, place, ProblemError)
            if course.log and course.mean <= 0:
                raise ValueError("with `log: true` the mean must be positive.")
        else:
            fixed[name] = parse(read_expression(given), scope)
    unknown = [p.name for p in problem.parameters if p.is_constant]
    for name, text, scope in file.each("truth.constants", entry.constants):
        if name in unknown:
            fixed[name] = constant(text, scope)
            random.pop(name, None)
        elif name not in file.constants:
            raise ValueError(
                f"the problem has no such constant. {suggest(name, [*file.constants, *unknown])}"
            )
    return fixed, random


def _require(
    file: Sections, key: str, given: Collection[str], names: list[str], all_of_them: bool = True
) -> None:
    file.place = f"truth.{key}"
    for name in given:
        if name not in names:
            raise ValueError(f"the problem has no {name!r}. {suggest(name, names)}")
    if all_of_them and (missing := [name for name in names if name not in given]):
        raise ValueError(f"give a value for {', '.join(missing[:5])}.")


def _times(raw: Any, source: str) -> np.ndarray:
    if isinstance(raw, list) and raw and all(isinstance(unquoted(t), Real) for t in raw):
        times = np.unique(np.array(raw, dtype=float))
        if np.isfinite(times).all():
            return times
    if not isinstance(raw, dict):
        raise ValueError("expected a list of numbers, or {start: …, stop: …, step: …}.")
    grid = validate(TimeGrid, raw, f"{source}: truth.times", ProblemError)
    steps = (grid.stop - grid.start) / grid.step
    if not 0 <= steps < MAX_SIMULATED_ROWS:
        raise ValueError(f"start, stop and step must give 1 to {MAX_SIMULATED_ROWS:,} times.")
    return grid.start + grid.step * np.arange(math.floor(steps + 1e-9) + 1)
