"""The keys and types of a problem file."""

import math
from collections.abc import Callable
from difflib import get_close_matches
from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    create_model,
)

from pftvp.errors import suggest
from pftvp.families import FAMILIES
from pftvp.io.validation import Column, NumberLike, Positive, Section, unquoted
from pftvp.problem.options import DataOptions, TimeOptions, WhereField
from pftvp.problem.priors import Prior

RandomKind = Literal[
    "walk",
    "matern",
    "smooth",
    "steps",
    "kinks",
    "pulses",
    "seasons",
    "regimes",
    "constant",
    "schedule",
]
NoisePer = Literal["time", "observation", "step"]
SolverName = Literal["auto", "bdf1", "bdf2", "bdf3", "ab2", "am2", "rk4", "sdirk3", "rodas3"]


class Range(NamedTuple):
    low: float
    high: float


UNBOUNDED = Range(-math.inf, math.inf)
# Errors that linger longer than this cannot be told from a fault of the model.
ANY_CORRELATION = Range(0.0, 0.98)

# A noise level: known, learned within a range, or (None) learned over a range of our choosing.
Level = float | Range | None


# The span of a total that reaches back to the reading before it.
PREVIOUS = math.inf
NO_FUNCTIONS = (
    "a Python function is not supported, since models are compiled. Write it as an expression in "
    "a string, or tabulate it under `tables` and use interp(x, TABLE)."
)


def read_number(raw: Any) -> float:
    raw = unquoted(raw)
    if isinstance(raw, bool) or not isinstance(raw, Real) or not abs(raw) < 1e150:  # type: ignore[operator]
        raise ValueError(f"expected a finite number, with a decimal point, not {str(raw)[:40]!r}.")
    return float(raw)


def _pair(raw: Any, form: str) -> tuple[Any, Any]:
    if not isinstance(raw, list | tuple) or len(raw) != 2:
        raise ValueError(f"expected {form}, not {str(raw)[:40]!r}.")
    return raw[0], raw[1]


def read_level(raw: Any) -> Level:
    raw = unquoted(raw)
    if raw is None or (isinstance(raw, str) and raw == "auto"):
        return None
    if isinstance(raw, Real):
        if read_number(raw) < 0:
            raise ValueError(f"a standard deviation cannot be negative, and this is {raw}.")
        return float(raw)
    low, high = map(read_number, _pair(raw, "a number, [low, high] or auto"))
    if not 0 <= low < high:
        raise ValueError(f"a range needs 0 ≤ low < high, not [{low:g}, {high:g}].")
    return Range(low, high)


_PRIOR_FORMS = {
    "uniform": "[low, high]",
    "loguniform": "[low, high]",
    "normal": "[mean, sd]",
    "lognormal": "[median, sd of log]",
}


def _prior(raw: Any) -> Prior:
    forms = _PRIOR_FORMS
    if isinstance(unquoted(raw), Real):
        return Prior("uniform", read_number(raw), read_number(raw))
    if not isinstance(raw, dict) or len(raw) != 1:
        spellings = ", ".join(f"{{{kind}: {form}}}" for kind, form in forms.items())
        raise ValueError(f"a prior is one of {spellings}, or a number.")
    [(kind, numbers)] = raw.items()
    if kind not in forms:
        hint = f"Choose from: {', '.join(forms)}."
        # A slip of one letter, and not another distribution, such as halfnormal.
        alike = [form for form in forms if abs(len(form) - len(str(kind))) <= 1]
        if get_close_matches(str(kind).lower(), alike, cutoff=0.8):
            hint = suggest(kind, alike)
        raise ValueError(f"{kind!r} is not a kind of prior. {hint}")
    first, second = map(read_number, _pair(numbers, f"{kind}: {forms[kind]}"))
    if (prior := Prior(kind, first, second)).is_flat and first > second:
        raise ValueError(f"{kind} needs low ≤ high, not [{first:g}, {second:g}].")
    if kind == "loguniform" and first <= 0:
        raise ValueError(
            "loguniform needs positive ends. Give them as they are, not as logarithms."
        )
    if not prior.is_flat and second < 0:
        raise ValueError(f"the sd of {kind} cannot be negative.")
    if kind == "lognormal" and (first <= 0 or second > 30):
        raise ValueError("lognormal needs a positive median, and an sd of the log of at most 30.")
    return prior


def _start(raw: Any) -> Prior | str:
    return raw if isinstance(unquoted(raw), str) else _prior(raw)


def _sd(raw: Any) -> Level | Column | str:
    if isinstance(raw, dict):
        if list(raw) != ["column"] or not isinstance(raw["column"], str):
            raise ValueError(
                "expected a number, [low, high], auto, an expression or {column: NAME}. To give it "
                "a prior, make it a parameter with `drift: 0`, and name that here."
            )
        return Column(column=raw["column"])
    return raw if isinstance(unquoted(raw), str) and raw != "auto" else read_level(raw)


def _correlation(raw: Any) -> float:
    if not 0 <= (correlation := read_number(raw)) < 1:
        raise ValueError(f"should be at least 0 and less than 1, not {correlation:g}.")
    return correlation


def _correlation_level(raw: Any) -> Level:
    if unquoted(raw) == "auto":
        return ANY_CORRELATION
    if isinstance(unquoted(raw), Real):
        return _correlation(raw)
    level = read_level(raw)
    return Range(*map(_correlation, level)) if isinstance(level, Range) else None


def _resolution(raw: Any) -> float:
    if (step := read_number(raw)) != 0 and step < 1e-150:
        raise ValueError(f"should be a step above 0, or 0 for no rounding, not {step:g}.")
    return step


def _span(raw: Any) -> float:
    if raw == "previous":
        return PREVIOUS
    if isinstance(unquoted(raw), str | dict) or not read_number(raw) > 0:
        raise ValueError(f"expected a span of time above 0, or previous, not {str(raw)[:40]!r}.")
    return read_number(raw)


def _event_span(raw: Any) -> Column | str | float:
    if isinstance(raw, dict) and list(raw) == ["column"] and isinstance(raw["column"], str):
        return Column(column=raw["column"])
    return read_expression(raw)


def _hold(raw: Any) -> bool | str:
    if raw in ("before", "after"):
        return raw
    try:
        return TypeAdapter(bool).validate_python(raw)
    except ValidationError:
        raise ValueError(f"expected true, false, before or after, not {str(raw)[:40]!r}.") from None


def _bounds(raw: Any) -> Range:
    ends = zip(_pair(raw, "[low, high], either may be null"), (-math.inf, math.inf), strict=True)
    low, high = (limit if end in (None, limit) else read_number(end) for end, limit in ends)
    if low >= high:
        raise ValueError(f"bounds need low < high, not [{low:g}, {high:g}].")
    return Range(low, high)


def read_expression(raw: Any) -> str | float:
    if isinstance(raw, str):
        return raw
    if callable(raw):
        raise ValueError(NO_FUNCTIONS)
    if isinstance(raw, dict) and raw.keys() & {"prior", *_PRIOR_FORMS}:
        raise ValueError(
            "this takes a known value, and not a prior. For an unknown constant, write "
            "`NAME: {prior: …, drift: 0}` under `parameters`."
        )
    if isinstance(raw, dict) and "column" in raw:
        raise ValueError("this cannot read a column. Name the column under `inputs`, and use that.")
    if not isinstance(raw, Real):
        raise ValueError("expected an expression. Put it in quotes if it holds , [ or {.")
    return read_number(raw)


Expression = Annotated[str | float, PlainValidator(read_expression)]
Number = Annotated[float, PlainValidator(read_number)]
Share = Annotated[float, Field(ge=0, lt=1, strict=True), NumberLike]
LevelField = Annotated[Level, PlainValidator(read_level)]


class InputEntry(Column):
    hold: Annotated[bool | str, PlainValidator(_hold)] = False
    where: WhereField = ()


class VariableEntry(Section):
    bounds: Annotated[Range, PlainValidator(_bounds)] = UNBOUNDED


class StateEntry(VariableEntry):
    prior: Annotated[Prior | str, PlainValidator(_start)]
    rate: Expression
    noise: LevelField = 0.0


class ParameterEntry(VariableEntry):
    prior: Annotated[Prior, PlainValidator(_prior)]
    drift: LevelField = None
    walk: Literal["linear", "log"] = "linear"


_FAMILY_KEYS: dict[str, Any] = {
    key: (kind | None, None) for family in FAMILIES.values() for key, kind in family.keys.items()
}


class ObservationEntry(create_model("FamilyKeys", __base__=Section, **_FAMILY_KEYS)):  # type: ignore[misc]
    column: str | None = None
    mean: Expression | None = None
    total: Expression | None = None
    over: Annotated[float, PlainValidator(_span)] | None = None
    family: Literal[*FAMILIES] = "normal"  # type: ignore[valid-type]
    sd: Annotated[Level | Column | str, PlainValidator(_sd)] = None
    where: WhereField = ()
    below: Expression | None = None
    above: Expression | None = None
    cumulative: bool = False
    rhythm: Annotated[int, NumberLike, Field(ge=2, le=60)] | None = None
    factor: Expression | None = None
    correlation: Annotated[Level, PlainValidator(_correlation_level)] = None
    resolution: Annotated[float, PlainValidator(_resolution)] | None = None

    @property
    def family_keys(self) -> dict[str, Any]:
        """Those that are given."""
        return {key: value for key in _FAMILY_KEYS if (value := getattr(self, key)) is not None}


class EventEntry(Section):
    at: Any = None
    column: str | None = None
    where: WhereField = ()
    add: dict[str, Expression] = Field(default_factory=dict)
    set: dict[str, Expression] = Field(default_factory=dict)
    over: Annotated[Column | str | float, PlainValidator(_event_span)] | None = None
    readings: Literal["before", "after"] | None = None


class SteadyEntry(Section):
    states: list[str] | None = None
    with_: dict[str, Expression] = Field(default_factory=dict, alias="with")
    clock: Literal["stopped", "running"] | None = None
    every: Expression | None = None
    add: dict[str, Expression] = Field(default_factory=dict)
    over: Expression | None = None


def _steady(raw: Any) -> Any:
    return ({} if raw else None) if isinstance(raw, bool) else raw


class Solver(Section):
    name: SolverName = "auto"
    step: Positive | None = None


class TimeGrid(Section):
    start: Number
    stop: Number
    step: Positive


class Outliers(Section):
    share: Share
    size: Positive


class RandomCourse(Section):
    """`sd` is on the log scale if `log` is set, and `mean` is then the median."""

    random: RandomKind
    mean: Number
    sd: Positive
    span: Positive
    log: bool = False


def by_observation(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A reader of one value for all observations, or of a mapping by name."""

    def read_each(raw: Any) -> Any:
        if not isinstance(raw, dict):
            return None if raw is None else read(raw)
        values = {}
        for name, value in raw.items():
            try:
                values[str(name)] = read(value)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        return values

    return read_each


def read_true_sd(raw: Any) -> str | float:
    if isinstance(raw, str):
        return raw
    if not isinstance(raw, Real):
        raise ValueError(f"expected a number or an expression of t, not {str(raw)[:40]!r}.")
    if (sd := read_number(raw)) < 0:
        raise ValueError(f"a standard deviation cannot be negative, and this is {sd:g}.")
    return sd


Correlations = Annotated[Any, PlainValidator(by_observation(_correlation))]
Resolutions = Annotated[Any, PlainValidator(by_observation(_resolution))]


class TruthEntry(Section):
    from_prior: bool = False
    constants: dict[str, Expression] = Field(default_factory=dict)
    noise: dict[str, Annotated[float, Field(ge=0), NumberLike]] = Field(default_factory=dict)
    initial: dict[str, Expression] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)
    inputs: dict[str, Expression] = Field(default_factory=dict)
    columns: dict[str, Expression] = Field(default_factory=dict)
    rhythm: dict[str, list[Annotated[float, Field(ge=0), NumberLike]]] = Field(default_factory=dict)
    times: Any
    sd: Annotated[Any, PlainValidator(by_observation(read_true_sd))] = None
    relative_sd: Positive | None = None
    correlation: Correlations = None
    resolution: Resolutions = None
    outliers: Outliers | None = None
    gaps: list[Annotated[Range, PlainValidator(_bounds)]] = Field(default_factory=list)


class ProblemFile(Section):
    version: Annotated[Literal[1], NumberLike] = 1
    description: str = ""
    time: TimeOptions = Field(default_factory=TimeOptions)
    data: DataOptions = Field(default_factory=DataOptions)
    constants: dict[str, Expression] = Field(default_factory=dict)
    tables: dict[str, Any] = Field(default_factory=dict)
    inputs: dict[str, Any] = Field(default_factory=dict)
    define: dict[str, Expression] = Field(default_factory=dict)
    states: dict[str, StateEntry] = Field(default_factory=dict)
    parameters: dict[str, ParameterEntry] = Field(default_factory=dict)
    events: dict[str, EventEntry] = Field(default_factory=dict)
    steady: Annotated[SteadyEntry | None, BeforeValidator(_steady)] = None
    observations: dict[str, ObservationEntry] = Field(default_factory=dict)
    outputs: dict[str, Expression] = Field(default_factory=dict)
    noise_per: NoisePer = "time"
    solver: Solver = Field(default_factory=Solver)
    truth: TruthEntry | None = None
