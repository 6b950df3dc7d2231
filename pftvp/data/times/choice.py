"""Which columns hold the times: those that the problem names, and those that belong with them."""

from collections.abc import Sequence
from datetime import datetime, time
from itertools import pairwise

import numpy as np

from pftvp.data.cells import as_text, holds, is_clock, is_date
from pftvp.data.table import Table, positions
from pftvp.data.times.joined import RANGES, add_time_of_day, read_joined
from pftvp.data.times.names import DATE_NAME, calendar_columns, named_parts, part_named
from pftvp.data.times.numbers import numbers_within
from pftvp.data.times.one_column import read_column
from pftvp.data.times.patterns import is_time_of_day
from pftvp.data.times.reading import TimeReading, Times
from pftvp.data.times.weeks import HOW_TO_NUMBER
from pftvp.errors import DataError
from pftvp.problem.options import TimeOptions

_REMEDY = "Name the column of times in the problem file: `time: {column: NAME}`."


def find_time_columns(table: Table, options: TimeOptions, measured: Sequence[int]) -> list[int]:
    """Those named, else `time`, else the only column of dates, else a year and its parts."""
    if options.columns or positions(table.names, "time"):
        return [table.find(name, _REMEDY) for name in options.columns or ["time"]]
    every = range(len(table.names))
    dated = [index for index in every if holds(table.column(index), is_date)] or [
        index for index in every if DATE_NAME.fullmatch(table.names[index])
    ]
    if len(dated) > 1:
        names = ", ".join(repr(table.names[index]) for index in dated[:8])
        raise DataError(f"{table.source}: several columns hold dates: {names}. {_REMEDY}")
    parts = named_parts(table, (index for index in every if index not in measured))
    return dated or calendar_columns(parts) or [table.find("time", _REMEDY)]


def read_times(reading: TimeReading) -> Times:
    """Each row's time. `reading.columns` gains the columns that were joined unasked."""
    table, options = reading.table, reading.options
    if len(reading.columns) == 1:
        reading.columns = [*_coarser_columns(reading), *reading.columns]
    if len(reading.columns) > 1:
        times = read_joined(reading)
    else:
        times = read_column(reading, table, reading.columns[0], options.format)
    # A list in the problem is the whole of the times.
    may_grow = not isinstance(options.column, list)
    if may_grow and isinstance(times, list) and all(moment.time() == time() for moment in times):
        times = _with_time_of_day(reading, times)
    names = [repr(table.names[index]) for index in reading.columns]
    if len(names) == 1:
        table.notes.append(f"Times are in the column {names[0]}.")
    else:
        table.notes.append(f"Times join the columns {', '.join(names[:-1])} and {names[-1]}.")
    return times


def _coarser_columns(reading: TimeReading) -> list[int]:
    """The date that a time of day needs, or the year and month that a day of the month needs."""
    table, options, [index] = reading.table, reading.options, reading.columns
    if isinstance(options.column, list):
        return []
    parts = named_parts(table, reading.unused)
    by_pattern = is_time_of_day(options.pattern)
    if by_pattern or (not options.pattern and holds(table.column(index), is_clock)):
        dated = reading.unused_of(is_date)
        if len(dated) == 1 and not by_pattern:
            return dated
        days = dated if len(dated) == 1 else calendar_columns(parts)
        # Within one day, the time of day is enough.
        return days if reading.joins(any(table.distinct(column) > 1 for column in days)) else []
    part = part_named(table, index)
    if part == "day" and not options.format and {"year", "month"} <= parts.keys():
        coarser = [parts["year"], parts["month"]]
    elif part == "week" and "year" in parts and options.format != "number":
        coarser = [parts["year"]]
    else:
        return []
    values = numbers_within(reading, index, 1, 31 if part == "day" else 53)
    if values is None:
        return []
    if options.format:
        return coarser
    if not reading.joins(_starts_again(table, values, coarser)):
        return []
    # Weeks that come again may be replicates, and no other reading is sure without a numbering.
    if part == "week" and len(set(values.tolist())) < _count_pairs(table, values, coarser[0]):
        cause = (
            f"the weeks start again with each {table.names[coarser[0]]!r}, and are read as t "
            "itself, so that the years count as replicates. If they are, call their column "
            f"`replicate`. If not, their weeks need a numbering. {HOW_TO_NUMBER}"
        )
        table.doubt(0, index, cause)
        reading.disorder_explained = True
        return []
    return coarser


def _count_pairs(table: Table, values: np.ndarray, index: int) -> int:
    return len(set(zip(values.tolist(), map(as_text, table.column(index)), strict=True)))


def _starts_again(table: Table, values: np.ndarray, coarser: list[int]) -> bool:
    """Whether a count begins anew with each month or year, and so is not t itself."""
    periods = zip(*(map(as_text, table.column(index)) for index in coarser), strict=True)
    counts: dict[tuple[str, ...], list[float]] = {}
    for period, value in zip(periods, values.tolist(), strict=True):
        counts.setdefault(period, []).append(value)
    spans = [(min(count), max(count)) for count in counts.values()]
    # In a table that has the newest row first, the periods come in reverse.
    if sum(np.sign(np.diff(count)).sum() for count in counts.values()) < 0:
        spans.reverse()
    return any(later[0] <= earlier[1] for earlier, later in pairwise(spans))


def _with_time_of_day(reading: TimeReading, days: list[datetime]) -> list[datetime]:
    table, saved = reading.table, reading.saved
    if not (parts := _time_of_day_columns(reading)):
        return days
    columns = list(parts.values())
    varies = any(table.distinct(index) > 1 for index in columns)
    # Midnight throughout changes nothing here, and lets later rows add other hours.
    at_midnight = not any(str(cell).strip("0:.") for i in columns for cell in table.column(i))
    is_calendar = len(reading.columns) > 1 and "clock" not in parts
    # A saved filter without `joined` shows a join only by an origin within a day.
    origin = datetime.fromisoformat(saved.origin) if saved and saved.origin else days[0]
    repeat = len(set(days)) < len(days)
    if reading.joins(repeat or at_midnight or is_calendar or origin.time() != time()):
        reading.columns += columns
        return add_time_of_day(reading, days, parts)
    if varies or (saved and saved.joined is None):
        cause = (
            "this column is not read, so each row counts at 0:00 of its date. If it is the time "
            f"of day, set {table.join_key([*reading.columns, *columns])}; if not, set "
            f"{table.join_key(reading.columns)}."
        )
        table.doubt(0, columns[0], cause)
        reading.disorder_explained = repeat
    return days


def _time_of_day_columns(reading: TimeReading) -> dict[str, int]:
    clocks = reading.unused_of(is_clock)
    if len(clocks) == 1:
        return {"clock": clocks[0]}
    named = named_parts(reading.table, reading.unused)
    # The hour may drive the model as well.
    if (hour := named_parts(reading.table, reading.measured).get("hour")) is not None:
        named.setdefault("hour", hour)
    parts: dict[str, int] = {}
    for part in ("hour", "minute", "second"):
        if part not in named or numbers_within(reading, named[part], *RANGES[part]) is None:
            break
        parts[part] = named[part]
    return parts
