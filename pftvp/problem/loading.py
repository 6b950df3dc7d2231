"""From a problem file, or a dict like one, to a checked Problem."""

import math
import pickle
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pftvp.errors import ProblemError, suggest
from pftvp.families import FAMILIES
from pftvp.io.documents import read_yaml, validate
from pftvp.io.validation import unquoted
from pftvp.problem import schema
from pftvp.problem.definition import MeasuredInput, Observation, Parameter, Problem, State, Truth
from pftvp.problem.expressions import BUILT_IN, parse
from pftvp.problem.graph import Node, evaluator, in_order, symbol, symbols_in
from pftvp.problem.indexing import expand, is_name
from pftvp.problem.priors import Prior
from pftvp.problem.schema import Level, ProblemFile, Range

MAX_VARIABLES = 500
MAX_NAMES = 5000
MAX_OPERATIONS = 20_000
MAX_SIMULATED_ROWS = 1_000_000
SMALLEST_POSITIVE = 1e-300

Entry = TypeVar("Entry")
Scope = Mapping[str, Node]


def load_problem(problem: str | PathLike[str] | Mapping[str, Any] | Problem) -> Problem:
    """Read and check a problem, given as a path or as a dict."""
    if isinstance(problem, Problem):
        return problem
    if isinstance(problem, Mapping):
        try:
            snapshot = pickle.dumps(dict(problem))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ProblemError(
                f"problem: use only numbers, text, lists and dicts: {error}."
            ) from None
        return _from_snapshot(snapshot)
    if not isinstance(problem, str | PathLike):
        raise ProblemError(f"problem: expected a path or a dict, not {type(problem).__name__}.")
    return build_problem(read_yaml(Path(problem), ProblemError), str(problem))


@lru_cache(maxsize=32)
def _from_snapshot(snapshot: bytes) -> Problem:
    """A loop over seeds passes the same dict again and again. The bytes are a copy and a key."""
    return build_problem(pickle.loads(snapshot), "problem")


def build_problem(document: dict[str, Any], source: str) -> Problem:
    # A heading with nothing under it is an empty section.
    present = {key: value for key, value in document.items() if value is not None}
    return _Builder(validate(ProblemFile, present, source, ProblemError), source).build(document)


class _Builder:
    def __init__(self, file: ProblemFile, source: str) -> None:
        self.file, self.source = file, source
        self.scope: dict[str, Node] = dict(BUILT_IN)
        self.place = ""

    @contextmanager
    def _naming_the_place(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ProblemError(f"{self.source}: {self.place}: {error}") from None

    def _each(self, path: str, section: Mapping[str, Entry]) -> Iterator[tuple[str, Entry, Scope]]:
        """Each entry under each name that its key stands for, with the names it may use."""
        count = 0
        for key, entry in section.items():
            self.place = f"{path}.{key}"
            for name, index in expand(key):
                self.place, count = f"{path}.{key}", count + 1
                if count > MAX_NAMES:
                    raise ValueError(f"a section may hold at most {MAX_NAMES:,} names.")
                yield name, entry, ChainMap(index, self.scope)

    def _at(self, key: str) -> None:
        self.place += f".{key}"

    def _declare(self, name: str, node: Node) -> None:
        if not is_name(name):
            raise ValueError("a name is made of letters, digits and _, and starts with a letter.")
        if name in self.scope:
            raise ValueError(f"the name {name!r} is already taken. Choose another.")
        self.scope[name] = node

    def build(self, document: dict[str, Any]) -> Problem:
        file = self.file
        with self._naming_the_place():
            for name, text, scope in self._each("constants", file.constants):
                self._declare(name, _constant(text, scope))
            inputs = self._inputs()
            known = dict(self.scope)
            self._declare_variables()
            for name, text, scope in self._each("define", file.define):
                self._declare(name, parse(text, scope))
            states = tuple(self._state(*item) for item in self._each("states", file.states))
            parameters = tuple(
                self._parameter(name, entry)
                for name, entry, _ in self._each("parameters", file.parameters)
            )
            names = {variable.name for variable in states} | {p.name for p in parameters}
            observations = tuple(
                self._observation(*item, names)
                for item in self._each("observations", file.observations)
            )
            problem = Problem(
                states, parameters, inputs, observations, file.noise_per, file.solver.name,
                file.solver.step, file.time, file.data, None, self.source, document,
            )  # fmt: skip
            self._check_whole(problem)
            self.scope = {n: node for n, node in known.items() if symbols_in(node) <= {"t"}}
            return replace(problem, truth=self._truth(file.truth, problem) if file.truth else None)

    def _inputs(self) -> tuple[MeasuredInput, ...]:
        measured = []
        for name, entry, scope in self._each("inputs", self.file.inputs):
            if isinstance(entry, dict):
                source = f"{self.source}: {self.place}"
                read = validate(schema.InputEntry, entry, source, ProblemError)
                measured.append(MeasuredInput(name, read.column, read.hold))
                self._declare(name, symbol(name))
            elif isinstance(entry, str) or (isinstance(entry, int | float) and abs(entry) < 1e150):
                self._declare(name, parse(entry, scope))
            else:
                raise ValueError("an input is an expression of t, or {column: NAME}.")
        return tuple(measured)

    def _declare_variables(self) -> None:
        before = len(self.scope)
        for section in ("states", "parameters"):
            for name, _, _ in self._each(section, getattr(self.file, section)):
                if name == "drift":
                    raise ValueError("results use the name 'drift' for a learned drift. Rename it.")
                self._declare(name, symbol(name))
                if len(self.scope) - before > MAX_VARIABLES:
                    raise ValueError(f"the limit is {MAX_VARIABLES} states and parameters.")

    def _state(self, name: str, entry: schema.StateEntry, scope: Scope) -> State:
        prior = _within(entry.prior, entry.bounds)
        self._at("rate")
        return State(name, parse(entry.rate, scope), prior, entry.bounds, entry.noise)

    def _parameter(self, name: str, entry: schema.ParameterEntry) -> Parameter:
        bounds, log = entry.bounds, entry.walk == "log"
        if log:
            if bounds.high <= 0:
                raise ValueError("`walk: log` needs bounds that allow positive values.")
            bounds = Range(max(bounds.low, SMALLEST_POSITIVE), bounds.high)
        return Parameter(name, _within(entry.prior, bounds), bounds, entry.drift, log)

    def _observation(
        self, name: str, entry: schema.ObservationEntry, scope: Scope, variables: set[str]
    ) -> Observation:
        text = entry.mean if entry.total is None else entry.total
        if text is None or (entry.mean is not None and entry.total is not None):
            raise ValueError("give either `mean` or `total`.")
        if (entry.total is None) != (entry.over is None):
            raise ValueError("`total` and `over` (the span of time it covers) go together.")
        sd, shape = _spread(entry)
        self._at("mean" if entry.total is None else "total")
        mean = parse(text, scope)
        is_direct = entry.over is None and FAMILIES[entry.family].reads_the_mean
        direct = mean.value if is_direct and mean.value in variables else None
        return Observation(
            name, entry.column or name, mean, entry.over, entry.family, sd, shape, direct
        )

    def _check_whole(self, problem: Problem) -> None:
        self.place = "observations"
        if not problem.observations:
            raise ValueError("name at least one data column, as in `y: {mean: x, sd: 1}`.")
        if len(problem.levels("sd")) < len(problem.observations):
            raise ValueError("two observations have the same name. Rename one.")
        self.place = "parameters"
        if not problem.variables:
            raise ValueError("there is nothing to estimate. Add a state or a parameter.")
        self.place = "states"
        graph = in_order([s.rate for s in problem.states] + [o.mean for o in problem.observations])
        if len(graph) > MAX_OPERATIONS:
            raise ValueError(f"the model has more than {MAX_OPERATIONS:,} operations. Simplify it.")
        for observation in problem.observations:
            self.place = f"observations.{observation.name}"
            _check_ceiling(problem, observation)

    def _truth(self, entry: schema.TruthEntry, problem: Problem) -> Truth:
        initial = {
            name: _constant(text, scope).value
            for name, text, scope in self._each("truth.initial", entry.initial)
        }
        initial = {s.name: s.prior.first for s in problem.states if s.prior.is_known} | initial
        self._require("truth.initial", initial, [state.name for state in problem.states])
        courses = {}
        for section in ("parameters", "inputs"):
            each = self._each(f"truth.{section}", getattr(entry, section))
            courses[section] = {name: parse(text, scope) for name, text, scope in each}
            names = [item.name for item in getattr(problem, section)]
            self._require(f"truth.{section}", courses[section], names)
        levels = problem.levels("sd")
        told = {n: s for n, s in levels.items() if isinstance(s, float) or entry.relative_sd}
        self._require("truth.sd", told | entry.sd, list(levels))
        self.place = "truth.times"
        times = self._times(entry.times)
        start = problem.time.start
        if start is None:
            start = float(times[0]) - max(o.span or 0.0 for o in problem.observations)
        if not isinstance(start, float) or start > times[0]:
            raise ValueError("time.start must be a number, and no later than the first time.")
        return Truth(
            initial, courses["parameters"], courses["inputs"], start, times, entry.sd,
            entry.relative_sd, entry.outliers, tuple(entry.gaps),
        )  # fmt: skip

    def _require(self, place: str, given: Mapping[str, Any], names: list[str]) -> None:
        self.place = place
        for name in given:
            if name not in names:
                raise ValueError(f"the problem has no {name!r}. {suggest(name, names)}")
        if missing := [name for name in names if name not in given]:
            raise ValueError(f"give a value for {', '.join(missing[:5])}.")

    def _times(self, raw: Any) -> np.ndarray:
        if isinstance(raw, list) and raw and all(isinstance(unquoted(t), Real) for t in raw):
            times = np.unique(np.array(raw, dtype=float))
            if np.isfinite(times).all():
                return times
        if not isinstance(raw, dict):
            raise ValueError("expected a list of numbers, or {start: …, stop: …, step: …}.")
        grid = validate(schema.TimeGrid, raw, f"{self.source}: truth.times", ProblemError)
        steps = (grid.stop - grid.start) / grid.step
        if not 0 <= steps < MAX_SIMULATED_ROWS:
            raise ValueError(f"start, stop and step must give 1 to {MAX_SIMULATED_ROWS:,} times.")
        return grid.start + grid.step * np.arange(math.floor(steps + 1e-9) + 1)


def _constant(text: str | float, scope: Scope) -> Node:
    node = parse(text, scope)
    if node.op != "number":
        raise ValueError("this must be a constant. Put a function of t under `inputs`.")
    return node


def _within(prior: Prior, bounds: Range) -> Prior:
    prior = replace(prior, low=bounds.low, high=bounds.high)
    if prior.mass < 1e-6:
        raise ValueError(
            "the prior lies outside the bounds (with `walk: log`, values must be positive)."
        )
    return prior


def _spread(entry: schema.ObservationEntry) -> tuple[Level, float | str]:
    family = FAMILIES[entry.family]
    for key in entry.family_keys.keys() - family.keys.keys():
        owners = " or ".join(name for name, other in FAMILIES.items() if key in other.keys)
        raise ValueError(f"`{key}` belongs to `family: {owners}`.")
    sd, shape = family.settle(entry.sd, entry.family_keys)
    if entry.sd == 0:
        raise ValueError("`sd` must be above 0. Leave it out to learn it.")
    return sd, shape


def _check_ceiling(problem: Problem, observation: Observation) -> None:
    """Refuse a mean that the priors put beyond its family's reach, such as a count for a chance."""
    ceiling = observation.law.mean_range[1]
    priors = {variable.name: variable.prior for variable in problem.variables}
    if ceiling < math.inf and (names := symbols_in(observation.mean)) <= priors.keys():
        rng = np.random.default_rng(0)
        [means] = evaluator([observation.mean])(
            {n: priors[n].sample(rng, 200) for n in sorted(names)}
        )
        if (median := np.median(means) * (observation.span or 1.0)) > ceiling:
            raise ValueError(
                f"{observation.family} takes a chance, of at most {ceiling:g}, and the priors put "
                f"this near {median:.3g}. Divide a count by its total."
            )
