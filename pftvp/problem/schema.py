"""The keys and types of a problem file."""

import math
from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, PlainValidator, create_model

from pftvp.errors import suggest
from pftvp.families import FAMILIES
from pftvp.io.validation import Column, NumberLike, Positive, Section, unquoted
from pftvp.problem.options import DataOptions, TimeOptions
from pftvp.problem.priors import Prior

RandomKind = Literal["walk", "matern", "smooth", "steps", "kinks", "pulses", "seasons", "regimes"]
NoisePer = Literal["time", "observation", "step"]
SolverName = Literal["auto", "bdf1", "bdf2", "bdf3", "ab2", "am2", "rk4", "sdirk3"]


class Range(NamedTuple):
    low: float
    high: float


# A noise level: known, learned within a range, or (None) learned over a range of our choosing.
Level = float | Range | None


def _number(raw: Any) -> float:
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
        if _number(raw) < 0:
            raise ValueError(f"a standard deviation cannot be negative, and this is {raw}.")
        return float(raw)
    low, high = map(_number, _pair(raw, "a number, [low, high] or auto"))
    if not 0 <= low < high:
        raise ValueError(f"a range needs 0 ≤ low < high, not [{low:g}, {high:g}].")
    return Range(low, high)


def _prior(raw: Any) -> Prior:
    forms = {"uniform": "[low, high]", "normal": "[mean, sd]", "lognormal": "[median, sd of log]"}
    if isinstance(unquoted(raw), Real):
        return Prior("uniform", _number(raw), _number(raw))
    if not isinstance(raw, dict) or len(raw) != 1:
        spellings = ", ".join(f"{{{kind}: {form}}}" for kind, form in forms.items())
        raise ValueError(f"a prior is one of {spellings}, or a number.")
    [(kind, numbers)] = raw.items()
    if kind not in forms:
        raise ValueError(f"{kind!r} is not a kind of prior. {suggest(kind, forms)}")
    first, second = map(_number, _pair(numbers, f"{kind}: {forms[kind]}"))
    if kind == "uniform" and first > second:
        raise ValueError(f"uniform needs low ≤ high, not [{first:g}, {second:g}].")
    if kind != "uniform" and second < 0:
        raise ValueError(f"the sd of {kind} cannot be negative.")
    if kind == "lognormal" and (first <= 0 or second > 30):
        raise ValueError("lognormal needs a positive median, and an sd of the log of at most 30.")
    return Prior(kind, first, second)


def _bounds(raw: Any) -> Range:
    ends = zip(_pair(raw, "[low, high], either may be null"), (-math.inf, math.inf), strict=True)
    low, high = (limit if end in (None, limit) else _number(end) for end, limit in ends)
    if low >= high:
        raise ValueError(f"bounds need low < high, not [{low:g}, {high:g}].")
    return Range(low, high)


def read_expression(raw: Any) -> str | float:
    if isinstance(raw, str):
        return raw
    if not isinstance(raw, Real):
        raise ValueError("expected an expression. Put it in quotes if it holds , [ or {.")
    return _number(raw)


Expression = Annotated[str | float, PlainValidator(read_expression)]
Number = Annotated[float, PlainValidator(_number)]
Share = Annotated[float, Field(ge=0, lt=1, strict=True), NumberLike]
LevelField = Annotated[Level, PlainValidator(read_level)]


class InputEntry(Column):
    hold: bool = False


class VariableEntry(Section):
    prior: Annotated[Prior, PlainValidator(_prior)]
    bounds: Annotated[Range, PlainValidator(_bounds)] = Range(-math.inf, math.inf)


class StateEntry(VariableEntry):
    rate: Expression
    noise: LevelField = 0.0


class ParameterEntry(VariableEntry):
    drift: LevelField = None
    walk: Literal["linear", "log"] = "linear"


_FAMILY_KEYS: dict[str, Any] = {
    key: (kind | None, None) for family in FAMILIES.values() for key, kind in family.keys.items()
}


class ObservationEntry(create_model("FamilyKeys", __base__=Section, **_FAMILY_KEYS)):  # type: ignore[misc]
    column: str | None = None
    mean: Expression | None = None
    total: Expression | None = None
    over: Positive | None = None
    family: Literal[*FAMILIES] = "normal"  # type: ignore[valid-type]
    sd: LevelField = None

    @property
    def family_keys(self) -> dict[str, Any]:
        """Those that are given."""
        return {key: value for key in _FAMILY_KEYS if (value := getattr(self, key)) is not None}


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


class TruthEntry(Section):
    from_prior: bool = False
    constants: dict[str, Expression] = Field(default_factory=dict)
    noise: dict[str, Annotated[float, Field(ge=0), NumberLike]] = Field(default_factory=dict)
    initial: dict[str, Expression] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)
    inputs: dict[str, Expression] = Field(default_factory=dict)
    times: Any
    sd: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    relative_sd: Positive | None = None
    outliers: Outliers | None = None
    gaps: list[Annotated[Range, PlainValidator(_bounds)]] = Field(default_factory=list)


class ProblemFile(Section):
    version: Annotated[Literal[1], NumberLike] = 1
    description: str = ""
    time: TimeOptions = Field(default_factory=TimeOptions)
    data: DataOptions = Field(default_factory=DataOptions)
    constants: dict[str, Expression] = Field(default_factory=dict)
    inputs: dict[str, Any] = Field(default_factory=dict)
    define: dict[str, Expression] = Field(default_factory=dict)
    states: dict[str, StateEntry] = Field(default_factory=dict)
    parameters: dict[str, ParameterEntry] = Field(default_factory=dict)
    observations: dict[str, ObservationEntry]
    noise_per: NoisePer = "time"
    solver: Solver = Field(default_factory=Solver)
    truth: TruthEntry | None = None
