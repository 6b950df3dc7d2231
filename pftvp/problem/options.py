"""The parts of a problem file that say how to read the data."""

import datetime
import zoneinfo
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, PositiveInt, field_validator, model_validator

from pftvp.errors import suggest
from pftvp.io.validation import Section

Period = Literal["day", "week", "month", "quarter", "year"]
# Beyond this a whole number, such as an identifier, may lose digits as a float.
_LAST_EXACT = 2**53
_NAMED_FORMATS = ("number", "excel", "unix", "unix_ms", "mmwr")

# Columns, each with the values that its cell may have in a chosen row. "" is an empty cell.
Where = tuple[tuple[str, tuple[str | float, ...]], ...]


def _read_where(raw: Any) -> Where:
    if not isinstance(raw, Mapping):
        raise ValueError("expected columns with their values, such as {site: north, ID: [1, 2]}.")
    where = []
    for column, given in raw.items():
        values = given if isinstance(given, list | tuple) else [given]
        if not values or any(isinstance(value, Mapping | list | tuple) for value in values):
            raise ValueError(
                f"{column}: expected a value, or a list of values. Rows are chosen by equal cells "
                "only; to choose by a range, cut the table."
            )
        where.append((str(column), tuple(map(_cell, values))))
    return tuple(where)


def _cell(value: Any) -> str | float:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral) and abs(int(value)) > _LAST_EXACT:
        return int(value)
    return float(value) if isinstance(value, Real) else "" if value is None else str(value)


def _in_key(value: str | float) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


WhereField = Annotated[Where, PlainValidator(_read_where)]


class Series(NamedTuple):
    """A column as a problem reads it: in the rows that `where` chooses, and as empty elsewhere."""

    column: str
    where: Where = ()
    # Only a reading may be a limit, such as <0.5.
    is_reading: bool = False
    is_event: bool = False
    # Whether a cell belongs to the time before its row, as a total does.
    looks_back: bool = False

    @property
    def key(self) -> str:
        """Its name in a record."""
        tests = (f"{name} is {' or '.join(map(_in_key, values))}" for name, values in self.where)
        return f"{self.column} where {' and '.join(tests)}" if self.where else self.column


class TimeOptions(Section):
    column: str | list[str] | None = None
    start: float | datetime.datetime | datetime.date | str | None = None
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day"
    format: str | None = None
    zone: str | None = None
    period: Literal[Period, "none"] | None = None

    @property
    def columns(self) -> list[str]:
        """The columns that the problem names, if any."""
        if isinstance(self.column, list):
            return self.column
        return [self.column] if self.column else []

    @property
    def name(self) -> str:
        """What to call a single column that holds t."""
        return self.columns[0] if len(self.columns) == 1 else "time"

    @property
    def pattern(self) -> str | None:
        """`format`, if it is a pattern and not a name."""
        return self.format if "%" in (self.format or "") else None

    @field_validator("column")
    @classmethod
    def _each_once(cls, column: str | list[str] | None) -> str | list[str] | None:
        if isinstance(column, list) and not 0 < len(column) == len(set(column)):
            raise ValueError("should name each column once, as in [date, hour].")
        return column

    @field_validator("unit", mode="before")
    @classmethod
    def _singular(cls, unit: Any) -> Any:
        return unit.lower().removesuffix("s") or unit if isinstance(unit, str) else unit

    @field_validator("format")
    @classmethod
    def _known_format(cls, spelling: str | None) -> str | None:
        if spelling not in (None, *_NAMED_FORMATS) and "%" not in str(spelling):
            names = ", ".join(_NAMED_FORMATS)
            raise ValueError(f"should be {names}, or a pattern such as '%d/%m/%Y'.")
        return spelling

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is None or zone in (known := zoneinfo.available_timezones()):
            return zone
        alike = sorted(name for name in known if name.lower().endswith(zone.lower()))
        hint = f"Did you mean {alike[0]!r}?" if alike else suggest(zone, sorted(known))
        raise ValueError(f"{zone!r} is not the name of a zone, such as Europe/Berlin. {hint}")


class DataOptions(Section):
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    thousands: Literal[".", ",", " ", "'", ""] | None = None
    dayfirst: bool | None = None
    missing: list[float | str] = Field(default_factory=list)
    header_row: PositiveInt | None = None
    last_row: PositiveInt | None = None
    where: WhereField = ()
    by: str | None = None

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator.lower(), separator)
        if len(separator) != 1 or separator in '"\r\n':
            raise ValueError("should be one character in quotes, such as ';', or tab or space.")
        return separator

    @field_validator("missing", mode="before")
    @classmethod
    def _as_list(cls, marks: Any) -> Any:
        return [marks] if isinstance(marks, str | int | float) else marks

    @model_validator(mode="after")
    def _distinct_marks(self) -> Self:
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError("decimal and thousands are the same mark. Change one of them.")
        return self
