"""From a problem file, or a dict like one, to a checked Problem."""

import pickle
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pftvp.errors import ProblemError
from pftvp.io.documents import read_yaml
from pftvp.io.validation import validate
from pftvp.problem import schema
from pftvp.problem.definition import SECTION_OF, MeasuredInput, Parameter, Problem, State
from pftvp.problem.events import read_event, starting_event, with_flows
from pftvp.problem.expressions import parse
from pftvp.problem.graph import Node, evaluator, in_order, symbol, symbols_in, table
from pftvp.problem.indexing import is_name
from pftvp.problem.observations import check_ceiling, read_observation
from pftvp.problem.priors import Prior
from pftvp.problem.schema import ProblemFile, Range
from pftvp.problem.sections import Scope, Sections, constant
from pftvp.problem.steady import read_steady
from pftvp.problem.tables import read_table
from pftvp.problem.truth import read_truth

MAX_VARIABLES = 500
MAX_OPERATIONS = 20_000
SMALLEST_POSITIVE = 1e-300
_OTHER_LANGUAGES = {
    ".cellml": "CellML",
    ".py": "a model in Python",
    ".ctl": "a NONMEM control stream",
}


def load_problem(problem: str | PathLike[str] | Mapping[str, Any] | Problem) -> Problem:
    """Read and check a problem, given as a path or as a dict."""
    if isinstance(problem, Problem):
        return problem
    if isinstance(problem, Mapping):
        try:
            snapshot = pickle.dumps(dict(problem))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ProblemError(
                f"problem: {schema.NO_FUNCTIONS}"
                if _holds_a_function(problem)
                else f"problem: use only numbers, text, lists and dicts: {error}."
            ) from None
        return _from_snapshot(snapshot)
    if callable(problem):
        raise ProblemError(f"problem: {schema.NO_FUNCTIONS}")
    if not isinstance(problem, str | PathLike):
        raise ProblemError(f"problem: expected a path or a dict, not {type(problem).__name__}.")
    suffix = Path(problem).suffix.lower()
    if suffix in (".xml", ".sbml"):
        raise ProblemError(
            f"{problem}: this is no problem file. If it is SBML, make one from it with "
            "`pftvp import FILE FOLDER`."
        )
    if suffix in _OTHER_LANGUAGES:
        raise ProblemError(
            f"{problem}: {_OTHER_LANGUAGES[suffix]} is not supported. Write "
            "the equations into a problem file, with a `rate` for each species or state. "
            "`pftvp init` writes an example."
        )
    return build_problem(read_yaml(Path(problem), ProblemError), str(problem))


def _holds_a_function(value: Any, depth: int = 5) -> bool:
    inner = value.values() if isinstance(value, Mapping) and depth else ()
    return callable(value) or any(_holds_a_function(item, depth - 1) for item in inner)


@lru_cache(maxsize=32)
def _from_snapshot(snapshot: bytes) -> Problem:
    """A loop over seeds passes the same dict again and again. The bytes are a copy and a key."""
    return build_problem(pickle.loads(snapshot), "problem")


def build_problem(document: dict[str, Any], source: str) -> Problem:
    if "format_version" in document:
        raise ProblemError(
            f"{source}: this looks like PEtab. Make a problem file from it with "
            "`pftvp import FILE FOLDER`."
        )
    if document.get("steady", True) is None:
        raise ProblemError(f"{source}: steady: write `steady: true`, or leave the heading out.")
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
        self._starts: dict[str, Node] = {}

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
            for name, points, _ in self.each("tables", file.tables):
                self._declare(name, table(read_table(points)))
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
                read_observation(*item, names, self)
                for item in self.each("observations", file.observations)
            )
            events = tuple(
                event
                for item in self.each("events", file.events)
                for event in read_event(*item, [state.name for state in states], self)
            )
            events = read_steady(file, self) + events
            states = tuple(with_flows(state, events) for state in states)
            if self._starts:
                states = self._settle_starts(states, parameters)
                events = (starting_event(self._starts), *events)
            problem = Problem(
                states, parameters, inputs, observations, file.noise_per, file.solver.name,
                file.solver.step, file.time, file.data, None, self.source, document, events,
                self._outputs(),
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
                side = read.hold if isinstance(read.hold, str) else None
                measured.append(MeasuredInput(name, read.column, bool(read.hold), read.where, side))
                self._declare(name, symbol(name))
            elif isinstance(entry, str) or (isinstance(entry, int | float) and abs(entry) < 1e150):
                self._declare(name, parse(entry, scope))
            elif callable(entry):
                raise ValueError(schema.NO_FUNCTIONS)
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
        place, prior = self.place, entry.prior
        if isinstance(prior, str):
            self.at("prior")
            start = parse(prior, scope)
            if start.op != "number":
                self._starts[name] = start
            value = start.value if start.op == "number" else np.clip(0.0, *entry.bounds)
            prior = Prior("uniform", float(value), float(value))
        self.place = place
        prior = _within(prior, entry.bounds)
        self.at("rate")
        return State(name, parse(entry.rate, scope), prior, entry.bounds, entry.noise)

    def _settle_starts(
        self, states: tuple[State, ...], parameters: tuple[Parameter, ...]
    ) -> tuple[State, ...]:
        """A start that is an expression gets a typical value as its prior, to set its scale."""
        variables: list[State | Parameter] = [*states, *parameters]
        priors = {v.name: v.prior for v in variables if v.name not in self._starts}
        settled, rng = {state.name: state for state in states}, np.random.default_rng(0)
        for name, start in self._starts.items():
            self.place, used = f"states.{name}.prior", sorted(symbols_in(start))
            if others := [n for n in used if n in self._starts]:
                raise ValueError(
                    f"it reads {others[0]}, whose own prior is an expression. Write that one out."
                )
            draws = {n: priors[n].sample(rng, 201) if n in priors else np.ones(201) for n in used}
            value = float(np.median(np.clip(evaluator([start])(draws)[0], *settled[name].bounds)))
            if not np.isfinite(value):
                raise ValueError("it is undefined for some values that the priors allow.")
            prior = replace(settled[name].prior, first=value, second=value)
            settled[name] = replace(settled[name], prior=prior)
        return tuple(settled.values())

    def _parameter(self, name: str, entry: schema.ParameterEntry) -> Parameter:
        bounds, log = entry.bounds, entry.walk == "log"
        # A constant has no walk of its own, so the methods may move it on its prior's scale.
        log |= entry.drift == 0 and entry.prior.kind == "loguniform"
        if log:
            if bounds.high <= 0:
                raise ValueError("`walk: log` needs bounds that allow positive values.")
            bounds = Range(max(bounds.low, SMALLEST_POSITIVE), bounds.high)
        return Parameter(name, _within(entry.prior, bounds), bounds, entry.drift, log)

    def _outputs(self) -> dict[str, Node]:
        outputs: dict[str, Node] = {}
        for name, text, scope in self.each("outputs", self.file.outputs):
            if name in SECTION_OF:
                raise ValueError(f"results use the name {name!r} for a learned level. Rename it.")
            outputs[name] = node = parse(text, scope)
            # An output may report a definition under its own name.
            if self.scope.get(name) is not node or node.op == "symbol":
                self._declare(name, node)
        return outputs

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
        roots = [s.rate for s in problem.states] + [o.mean for o in problem.observations]
        graph = in_order(roots + [node for event in problem.events for _, node in event.changes])
        if len(graph) > MAX_OPERATIONS:
            raise ValueError(f"the model has more than {MAX_OPERATIONS:,} operations. Simplify it.")
        for observation in problem.observations:
            self.place = f"observations.{observation.name}"
            check_ceiling(problem, observation)


def _within(prior: Prior, bounds: Range) -> Prior:
    prior = replace(prior, low=bounds.low, high=bounds.high)
    if prior.mass < 1e-6:
        raise ValueError(
            "the prior lies outside the bounds (with `walk: log`, values must be positive)."
        )
    return prior
