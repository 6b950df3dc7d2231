"""The parts of a problem file that say how to read the data."""

import datetime
from typing import Any, Literal, Self

from pydantic import Field, PositiveInt, field_validator, model_validator

from pftvp.io.validation import Section


class TimeOptions(Section):
    column: str | None = None
    start: float | datetime.datetime | datetime.date | str | None = None
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day"
    format: str | None = None

    @field_validator("unit", mode="before")
    @classmethod
    def _singular(cls, unit: Any) -> Any:
        return unit.lower().removesuffix("s") or unit if isinstance(unit, str) else unit

    @field_validator("format")
    @classmethod
    def _known_format(cls, spelling: str | None) -> str | None:
        if spelling not in (None, "number", "excel", "unix") and "%" not in str(spelling):
            raise ValueError("should be number, excel, unix, or a pattern such as '%d/%m/%Y'.")
        return spelling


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
