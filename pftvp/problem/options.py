"""The parts of a problem file that say how to read the data."""

import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A mapping in a user's file: unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class TimeOptions(Section):
    column: str | None = None
    start: float | datetime.datetime | datetime.date | str | None = None
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day"


class DataOptions(Section):
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    dayfirst: bool | None = None
    missing: list[float | str] = []
