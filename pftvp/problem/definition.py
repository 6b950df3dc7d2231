"""A checked problem: what the methods work from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, ClassVar, NamedTuple, get_args

import numpy as np

from pftvp.errors import SettingsError, suggest
from pftvp.families import FAMILIES, Family
from pftvp.problem.graph import ONE, Node, substitute, symbol, symbols_in
from pftvp.problem.options import DataOptions, Series, TimeOptions, Where
from pftvp.problem.priors import Prior
from pftvp.problem.schema import (
    PREVIOUS,
    UNBOUNDED,
    Level,
    NoisePer,
    Outliers,
    RandomCourse,
    Range,
    SolverName,
    read_level,
)

OVERRIDES = ("drift", "noise", "sd", "noise_per", "solver", "step")
# The section of the problem in which each kind of noise level stands.
SECTION_OF = {"drift": "parameters", "noise": "states", "sd": "observations"}


@dataclass(frozen=True)
class State:
    name: str
    rate: Node
    prior: Prior
    bounds: Range
    noise: Level
    log: ClassVar[bool] = False


@dataclass(frozen=True)
class Parameter:
    name: str
    prior: Prior
    bounds: Range
    drift: Level
    log: bool

    @property
    def is_constant(self) -> bool:
        return self.drift == 0


@dataclass(frozen=True)
class MeasuredInput:
    name: str
    column: str
    hold: bool
    where: Where = ()
    # "before" or "after", if the problem says on which side of its row a value holds.
    side: str | None = None
    # Until its column has been seen, it may.
    has_negative_cells: bool = True

    @property
    def series(self) -> Series:
        return Series(self.column, self.where, looks_back=self.side == "before")


Moment = float | datetime
# The span of an event whose rows each have their own.
BY_ROW = math.inf
# The time since a model began to settle, or since its present period began.
WAITED = symbol(" waited")


class Repeats(NamedTuple):
    start: Moment
    stop: Moment
    step: float


@dataclass(frozen=True)
class Event:
    """A change of some states: `at` given times, at the rows of `series`, or else at the start.

    With a `span` it is spread evenly, and is then a term of the states' rates. Its expressions
    read two symbols: its `cell`, and its `flow`, which is 1 as it happens at once, or 1/span.
    With `spans` it is one of a pair: one is spread, and the other takes the rows without a span.
    """

    name: str
    # Each state's value afterwards, or with a span what is added to it in all.
    changes: tuple[tuple[str, Node], ...]
    at: tuple[Moment, ...] | Repeats | None = None
    series: Series | None = None
    span: float | None = None
    precedes_readings: bool = False
    has_negative_cells: bool = False
    # What it adds to each state. Empty if it sets one.
    amounts: tuple[tuple[str, Node], ...] = ()
    spans: Series | None = None
    # Whether the problem says which comes first, it or a reading, so that no table does.
    is_order_stated: bool = False
    # Whether it sets a state from its cell, so that a cell of 0 is a value.
    takes_zero: bool = False
    # Of the start at steady state: its period, which may be ∞. `changes` then holds the rates until
    # the start, which may read WAITED, and `amounts` what is added as each period begins.
    period: float | None = None

    @property
    def nodes(self) -> list[Node]:
        return [node for _, node in self.changes + self.amounts]

    def substituted(self, replacements: Mapping[str, Node]) -> "Event":
        def each(pairs: tuple[tuple[str, Node], ...]) -> tuple[tuple[str, Node], ...]:
            nodes = substitute((node for _, node in pairs), replacements)
            return tuple((name, node) for (name, _), node in zip(pairs, nodes, strict=True))

        return replace(self, changes=each(self.changes), amounts=each(self.amounts))

    @property
    def cell(self) -> str:
        return f" cell {self.name}{' spread' * (self.span == BY_ROW)}"

    @property
    def flow(self) -> str:
        return f" flow {self.name}{' spread' * (self.span == BY_ROW)}"


@dataclass(frozen=True)
class Observation:
    """With a `span`, the column measures the integral of `mean` over it."""

    name: str
    column: str
    mean: Node
    span: float | None
    family: str
    sd: Level
    # The family's known number, or the column that holds one for each reading.
    shape: float | str
    variable: str | None
    where: Where = ()
    # A formula, or the column that holds an sd for each reading. `sd` is then 1.
    own_sd: Node | str | None = None
    # A value at or past one of these says only that.
    limits: Range = UNBOUNDED
    is_cumulative: bool = False
    # The number of time units after which its learned factors repeat.
    rhythm: int | None = None
    # What multiplies it at the row's own time.
    factor: Node = ONE
    # Between its errors one usual interval apart. None leaves it to the method.
    correlation: Level = None
    # The step to which its readings are rounded, or 0. None leaves it to the readings.
    resolution: float | None = None

    @property
    def series(self) -> Series:
        return Series(self.column, self.where, is_reading=True, looks_back=bool(self.span))

    def beside(self, column: str) -> Series:
        """Another column, in the rows that this observation is read from."""
        return Series(column, self.where, looks_back=bool(self.span))

    @property
    def fixed_span(self) -> float:
        """0 unless it is a total over the same span in every row."""
        return 0.0 if self.span in (None, PREVIOUS) else self.span or 0.0

    @property
    def sd_formula(self) -> Node | None:
        return self.own_sd if isinstance(self.own_sd, Node) else None

    @property
    def law(self) -> Family:
        return FAMILIES[self.family]

    @property
    def df(self) -> float | str:
        """The shape of a `student_t`."""
        return self.shape


@dataclass(frozen=True)
class Truth:
    """What a scenario simulates. A variable that it does not name is drawn from the problem."""

    # The states' rates and the observations' means, with the true constants in them.
    rates: tuple[Node, ...]
    means: tuple[Node, ...]
    random: Mapping[str, RandomCourse]
    noise: Mapping[str, float]
    from_prior: bool
    initial: Mapping[str, float]
    parameters: Mapping[str, Node]
    inputs: Mapping[str, Node]
    start: float
    times: np.ndarray
    # By observation: a number, or one for each of the times.
    sd: Mapping[str, float | np.ndarray]
    relative_sd: float | None
    outliers: Outliers | None
    gaps: tuple[Range, ...]
    # As for the rates. The means already hold the true rhythms.
    events: tuple[Event, ...]
    factors: tuple[Node, ...]
    sd_formulas: Mapping[str, Node]
    outputs: Mapping[str, Node]
    # Columns that hold doses, sds or trials, as expressions of t.
    columns: Mapping[str, Node]
    # By observation: between errors one usual interval apart, and the step of rounding.
    correlation: Mapping[str, float]
    resolution: Mapping[str, float]

    @property
    def is_random(self) -> bool:
        """Whether each seed has a path of its own."""
        return bool(self.from_prior or self.random or any(self.noise.values()))


@dataclass(frozen=True)
class Problem:
    states: tuple[State, ...]
    parameters: tuple[Parameter, ...]
    inputs: tuple[MeasuredInput, ...]
    observations: tuple[Observation, ...]
    noise_per: NoisePer
    solver: SolverName
    step: float | None
    time: TimeOptions
    data: DataOptions
    truth: Truth | None
    source: str
    document: Mapping[str, Any] = field(repr=False)
    events: tuple[Event, ...] = ()
    outputs: Mapping[str, Node] = field(default_factory=dict)
    # The parameters of which a screen frees one at a time. Its fits share their compiled code, and
    # all allow for wild readings.
    candidates: tuple[str, ...] = ()

    @property
    def settling(self) -> Event | None:
        """The start at steady state."""
        return next((event for event in self.events if event.period), None)

    @property
    def series(self) -> list[Series]:
        """What the problem reads from the data, time aside."""
        wanted = [o.series for o in self.observations]
        for o in self.observations:
            wanted += [o.beside(name) for name in (o.shape, o.own_sd) if isinstance(name, str)]
        wanted += [self._series_of(measured) for measured in self.inputs]
        wanted += [series for e in self.events for series in (e.spans, e.series) if series]
        # A column that is also read for another use cannot hold limits.
        return list({series.key: series for series in wanted}.values())

    def _series_of(self, measured: MeasuredInput) -> Series:
        """An input that is a factor of totals, and no part of a flow, goes with those totals."""
        factors = symbols_in(*(o.factor for o in self.observations))
        if measured.name in factors and measured.name not in symbols_in(*self.flows):
            return measured.series._replace(looks_back=True)
        return measured.series

    @property
    def flows(self) -> list[Node]:
        """What is read between the rows too: the states' rates, and what totals gather."""
        return [s.rate for s in self.states] + [o.mean for o in self.observations if o.span]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(series.column for series in self.series))

    @property
    def given_symbols(self) -> tuple[str, ...]:
        """Those whose values the schedule holds for each leg."""
        of_events = (name for event in self.events for name in (event.cell, event.flow))
        return (*(measured.name for measured in self.inputs), *of_events)

    @property
    def sd_rows(self) -> dict[int, int]:
        """For each observation whose sd is a formula, its row among what a model expects."""
        formulas = [k for k, o in enumerate(self.observations) if o.sd_formula]
        return {k: row for row, k in enumerate(formulas, start=len(self.observations))}

    @property
    def hidden(self) -> list[str]:
        """The parameters that we added, and that results leave out. No user's name has a space."""
        return [p.name for p in self.parameters if " " in p.name]

    @property
    def constant_outputs(self) -> list[str]:
        constants = {p.name for p in self.parameters if p.is_constant}
        return [name for name, node in self.outputs.items() if symbols_in(node) <= constants]

    @property
    def variables(self) -> tuple[State | Parameter, ...]:
        return (*self.states, *self.parameters)

    def levels(self, kind: str) -> dict[str, Level]:
        """Each `drift`, `noise` or `sd`, by the name of what it belongs to."""
        return {item.name: getattr(item, kind) for item in getattr(self, SECTION_OF[kind])}

    def anonymous(self) -> "Problem":
        """The problem as a method may see it: no truth and no name."""
        return replace(self, truth=None, source="problem", document={})

    def given(self, courses: Mapping[str, Node]) -> "Problem":
        """The problem in which the named parameters are known functions of time."""

        def known(node: Any) -> Any:
            return substitute([node], courses)[0] if isinstance(node, Node) else node

        return replace(
            self,
            states=tuple(replace(s, rate=known(s.rate)) for s in self.states),
            parameters=tuple(p for p in self.parameters if p.name not in courses),
            observations=tuple(
                replace(o, mean=known(o.mean), factor=known(o.factor), own_sd=known(o.own_sd))
                for o in self.observations
            ),
            events=tuple(event.substituted(courses) for event in self.events),
            outputs={name: known(node) for name, node in self.outputs.items()},
        )

    def override(self, **overrides: Any) -> "Problem":
        """The problem with other values for keys in OVERRIDES. None keeps the file's value."""
        changes: dict[str, Any] = {}
        for key, value in overrides.items():
            if value is None:
                continue
            try:
                if key in SECTION_OF:
                    changes[SECTION_OF[key]] = self._with_levels(key, value)
                else:
                    changes[key] = _checked(key, value)
            except ValueError as error:
                raise SettingsError(f"{key}: {error}") from None
        if changes.get("solver") == "auto":
            changes.setdefault("step", None)
        return replace(self, **changes)

    def _with_levels(self, kind: str, value: Any) -> tuple[Any, ...]:
        items = getattr(self, SECTION_OF[kind])
        names = [item.name for item in items]
        given = value if isinstance(value, Mapping) else dict.fromkeys(names, value)
        for name in given.keys() - set(names):
            raise ValueError(
                f"{name!r} is not among the {SECTION_OF[kind]}. {suggest(name, names)}"
            )
        levels = {name: read_level(level) for name, level in given.items()}
        if kind == "sd":
            levels = {o.name: levels[o.name] for o in items if o.name in levels and o.law.has_sd}
            if 0 in levels.values():
                raise ValueError("an observation's sd must be above 0.")
            for o in items:
                if o.own_sd and levels.get(o.name, 1.0) != 1.0:
                    raise ValueError(
                        f"that of {o.name} is a column or a formula. Change it in the problem file."
                    )
        return tuple(
            replace(item, **{kind: levels[item.name]}) if item.name in levels else item
            for item in items
        )


def _checked(key: str, value: Any) -> Any:
    if key == "step":
        step = read_level(value)
        if isinstance(step, Range) or step == 0:
            raise ValueError(f"expected a positive number or auto, not {value!r}.")
        return step
    if key not in OVERRIDES:
        raise ValueError(f"there is no such setting. {suggest(key, OVERRIDES)}")
    choices = get_args(NoisePer if key == "noise_per" else SolverName)
    if value not in choices:
        raise ValueError(f"{value!r} is not known. {suggest(value, choices)}")
    return value
