"""A checked problem: what the methods work from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, get_args

import numpy as np

from pftvp.errors import SettingsError, suggest
from pftvp.families import FAMILIES, Family
from pftvp.problem.graph import Node, substitute
from pftvp.problem.options import DataOptions, TimeOptions
from pftvp.problem.priors import Prior
from pftvp.problem.schema import (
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
    sd: Mapping[str, float]
    relative_sd: float | None
    outliers: Outliers | None
    gaps: tuple[Range, ...]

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

    @property
    def columns(self) -> list[str]:
        """The data columns that the problem reads, time aside."""
        observed = [observation.column for observation in self.observations]
        observed += [o.shape for o in self.observations if isinstance(o.shape, str)]
        return list(dict.fromkeys(observed + [measured.column for measured in self.inputs]))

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
        rates = substitute((state.rate for state in self.states), courses)
        means = substitute((observation.mean for observation in self.observations), courses)
        return replace(
            self,
            states=tuple(replace(s, rate=r) for s, r in zip(self.states, rates, strict=True)),
            parameters=tuple(p for p in self.parameters if p.name not in courses),
            observations=tuple(
                replace(o, mean=m) for o, m in zip(self.observations, means, strict=True)
            ),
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
