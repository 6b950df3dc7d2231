"""From a problem file, or a dict like one, to a checked Problem."""

import math
import pickle
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pftvp.errors import ProblemError
from pftvp.families import FAMILIES
from pftvp.io.documents import read_yaml, validate
from pftvp.problem import schema
from pftvp.problem.definition import MeasuredInput, Observation, Parameter, Problem, State
from pftvp.problem.expressions import parse
from pftvp.problem.graph import Node, evaluator, in_order, symbol, symbols_in
from pftvp.problem.indexing import is_name
from pftvp.problem.priors import Prior
from pftvp.problem.schema import Level, ProblemFile, Range
from pftvp.problem.sections import Scope, Sections, constant
from pftvp.problem.truth import read_truth

MAX_VARIABLES = 500
MAX_OPERATIONS = 20_000
SMALLEST_POSITIVE = 1e-300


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
    file = validate(ProblemFile, present, source, ProblemError)
    builder = _Builder(file, source)
    problem = true_model = builder.build(document)
    if not file.truth:
        return problem
    if file.truth.constants:
        builder = _Builder(file, source)
        true_model = builder.build(document, file.truth.constants)
    with builder.naming_the_place():
        return replace(problem, truth=read_truth(file.truth, true_model, builder))


class _Builder(Sections):
    def __init__(self, file: ProblemFile, source: str) -> None:
        super().__init__(source)
        self.file = file

    def _declare(self, name: str, node: Node) -> None:
        if not is_name(name):
            raise ValueError("a name is made of letters, digits and _, and starts with a letter.")
        if name in self.scope:
            raise ValueError(f"the name {name!r} is already taken. Choose another.")
        self.scope[name] = node

    def build(self, document: dict[str, Any], true: Mapping[str, str | float] = {}) -> Problem:
        """`true` replaces constants. Afterwards the scope holds what depends on t alone."""
        file = self.file
        with self.naming_the_place():
            replaced = {name: text for name, text, _ in self.each("truth.constants", true)}
            for name, text, scope in self.each("constants", file.constants):
                if name in replaced:
                    self.place, text = f"truth.constants.{name}", replaced[name]
                self._declare(name, constant(text, scope))
                self.constants.append(name)
            inputs = self._inputs()
            known = dict(self.scope)
            self._declare_variables()
            for name, text, scope in self.each("define", file.define):
                self._declare(name, parse(text, scope))
            states = tuple(self._state(*item) for item in self.each("states", file.states))
            parameters = tuple(
                self._parameter(name, entry)
                for name, entry, _ in self.each("parameters", file.parameters)
            )
            names = {variable.name for variable in states} | {p.name for p in parameters}
            observations = tuple(
                self._observation(*item, names)
                for item in self.each("observations", file.observations)
            )
            problem = Problem(
                states, parameters, inputs, observations, file.noise_per, file.solver.name,
                file.solver.step, file.time, file.data, None, self.source, document,
            )  # fmt: skip
            self._check_whole(problem)
            self.scope = {n: node for n, node in known.items() if symbols_in(node) <= {"t"}}
            return problem

    def _inputs(self) -> tuple[MeasuredInput, ...]:
        measured = []
        for name, entry, scope in self.each("inputs", self.file.inputs):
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
            for name, _, _ in self.each(section, getattr(self.file, section)):
                if name == "drift":
                    raise ValueError("results use the name 'drift' for a learned drift. Rename it.")
                self._declare(name, symbol(name))
                if len(self.scope) - before > MAX_VARIABLES:
                    raise ValueError(f"the limit is {MAX_VARIABLES} states and parameters.")

    def _state(self, name: str, entry: schema.StateEntry, scope: Scope) -> State:
        prior = _within(entry.prior, entry.bounds)
        self.at("rate")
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
        self.at("mean" if entry.total is None else "total")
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
