"""Measurements as the methods need them: sorted times and columns of numbers."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

# Months and years have their mean length, so that t advances evenly.
SECONDS_PER_UNIT = {
    "second": 1,
    "minute": 60,
    "hour": 3_600,
    "day": 86_400,
    "week": 604_800,
    "month": 2_629_800,
    "year": 31_557_600,
}


SIDES = {"<": -2, "≤": -1, "≥": 1, ">": 2}


@dataclass(frozen=True)
class TimeAxis:
    """How the model's t maps to the user's times: as it is, or as units since a date.

    The other fields serve later rows, which may be too few to show these things: how the dates
    were written, whether columns beside them were joined to them, and the last t so far.
    """

    origin: str | None = None
    unit: str = "day"
    dayfirst: bool | None = field(default=None, compare=False)
    joined: bool | None = field(default=None, compare=False)
    latest: float | None = field(default=None, compare=False)

    @property
    def first_day(self) -> datetime | None:
        """The date at t = 0, if t counts days."""
        return datetime.fromisoformat(self.origin) if self.origin and self.unit == "day" else None

    def to_time(self, t: ArrayLike) -> np.ndarray:
        """Floats, or for dates timestamps on the clock of the origin's UTC offset."""
        values = np.asarray(t, dtype=np.float64)
        if self.origin is None:
            return values
        microseconds = values * (SECONDS_PER_UNIT[self.unit] * 1e6)
        # Decades from the origin, a float no longer holds the microsecond.
        tick = np.where(np.abs(microseconds) < 2.0**50, 1, 1000)
        elapsed = np.rint(microseconds / tick).astype(np.int64) * tick
        origin = datetime.fromisoformat(self.origin).replace(tzinfo=None)
        return np.datetime64(origin, "us") + elapsed.astype("timedelta64[us]")

    def label(self, t: float) -> str:
        """A time as a message shows it."""
        if self.origin is None:
            return f"{t:.10g}"
        stamp = str(self.to_time(t)).removesuffix(".000000").removesuffix("T00:00:00")
        return stamp.replace("T", " ")


@dataclass(frozen=True, eq=False)
class Record:
    """A table in order of time. `rows` are the source's own row numbers; NaN is a missing cell.

    `columns` go by the key of their series. `sides` has, for each that holds limits, the side of
    the number on which each cell's value lies: a value of `SIDES`, or 0 if it is that number.
    `notes` say how it was read. `doubts` may mean a misread, and become warnings.
    `is_replicated` if a column says that rows of one time are replicates.
    """

    times: np.ndarray
    columns: dict[str, np.ndarray]
    rows: np.ndarray
    start: float | None
    axis: TimeAxis
    source: str
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    sides: dict[str, np.ndarray] = field(default_factory=dict)
    is_replicated: bool = False

    def place(self, position: int, key: str) -> str:
        """A cell as a message names it."""
        return f"{self.source}, row {self.rows[position]}, column {key!r}"
