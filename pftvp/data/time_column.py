"""Find the column of times, and put it on the model's axis."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, time, timedelta, timezone
from typing import Any

import numpy as np

from pftvp.data.cells import is_clock, is_date, is_number
from pftvp.data.date_column import as_date, digits_format, not_a_time, read_dates, serial_dates
from pftvp.data.dates import DateParts, read_clock
from pftvp.data.number_column import read_numbers
from pftvp.data.record import SECONDS_PER_UNIT, TimeAxis
from pftvp.data.table import Table, positions
from pftvp.errors import DataError
from pftvp.problem.options import DataOptions, TimeOptions

_DATE_NAME = re.compile(r"\b(date|datetime|fecha)\b|datum\b", re.IGNORECASE)
_REMEDY = "Name the column of times in the problem file: `time: {column: NAME}`."


def find_time_column(table: Table, options: TimeOptions) -> int:
    """The column that the problem names, else `time`, else the only column of dates."""
    if options.column or positions(table.names, "time"):
        return table.find(options.column or "time", _REMEDY)
    dated = _columns_of(table, is_date) or [
        index for index, name in enumerate(table.names) if _DATE_NAME.fullmatch(name)
    ]
    if len(dated) > 1:
        names = ", ".join(repr(table.names[index]) for index in dated[:8])
        raise DataError(f"{table.source}: several columns hold dates: {names}. {_REMEDY}")
    return dated[0] if dated else table.find("time", _REMEDY)


def read_times(
    table: Table, index: int, options: TimeOptions, data: DataOptions, axis: TimeAxis | None
) -> tuple[np.ndarray, float | None, TimeAxis]:
    """Each row's t, the start's t, and their axis, which is `axis` if one is given."""
    if axis is not None and data.dayfirst is None:
        data = data.model_copy(update={"dayfirst": axis.dayfirst})
    column, dayfirst = _read_column(table, index, options, data)
    start = _read_start(table, options, dayfirst)
    dated = isinstance(column, list)
    if axis is not None and dated != (axis.origin is not None):
        now, before = ("dates", "numbers") if dated else ("numbers", "dates")
        cause = f"the times are {now}, but the saved filter's were {before}. Write them alike."
        raise table.error(0, index, cause)
    if isinstance(column, np.ndarray):
        if isinstance(start, datetime):
            cause = (
                "the times are numbers, but `time.start` is a date. Make it a number, or set "
                "`time: {format: excel}` or `unix` if the numbers stand for dates."
            )
            raise table.error(0, index, cause)
        return column, start, axis or TimeAxis(None, options.unit)

    for position, moment in enumerate(column):
        if (moment.tzinfo is None) != (column[0].tzinfo is None):
            cause = "some times have a UTC offset and others none. Write them all alike."
            raise table.error(position, index, cause)
    column = [_fixed_offset(moment) for moment in column]
    first = min(column)
    if isinstance(start, datetime):
        # A start without an offset is on the data's clock.
        keeps_zone = start.tzinfo is not None and first.tzinfo is not None
        start = _fixed_offset(start) if keeps_zone else start.replace(tzinfo=first.tzinfo)
    axis = axis or TimeAxis(
        (start if isinstance(start, datetime) else first).isoformat(), options.unit, dayfirst
    )
    origin = datetime.fromisoformat(str(axis.origin))
    if (origin.tzinfo is None) != (first.tzinfo is None):
        cause = (
            "these times and the saved filter's differ in having a UTC offset. Write them alike."
        )
        raise table.error(0, index, cause)
    unit = timedelta(seconds=SECONDS_PER_UNIT[axis.unit])
    table.notes.append(
        f"t counts {axis.unit}s from {axis.label(0)}{origin.strftime(' %Z').rstrip()}."
    )
    times = np.array([(moment - origin) / unit for moment in column])
    return times, (start - origin) / unit if isinstance(start, datetime) else start, axis


def _fixed_offset(moment: datetime) -> datetime:
    # Python subtracts two times of one named zone by the wall clock, across daylight saving.
    offset = moment.utcoffset()
    return moment if offset is None else moment.replace(tzinfo=timezone(offset))


def _columns_of(table: Table, is_kind: Callable[[Any], bool]) -> list[int]:
    return [i for i in range(len(table.names)) if _holds(table.column(i), is_kind)]


def _holds(cells: Any, is_kind: Callable[[Any], bool]) -> bool:
    """Whether the first cells are of a kind rather than numbers. Units and legends are neither."""
    if isinstance(cells, np.ndarray):
        return False
    kinds = [is_kind(cell) for cell in cells[:50] if is_kind(cell) or is_number(cell)]
    return 2 * sum(kinds) > len(kinds)


def _read_column(
    table: Table, index: int, options: TimeOptions, data: DataOptions
) -> tuple[np.ndarray | list[datetime], bool | None]:
    cells = table.column(index)
    if options.format and "%" in options.format:
        return read_dates(table, index, options.format, data.dayfirst)
    if _holds(cells, is_date):
        moments, dayfirst = read_dates(table, index, None, data.dayfirst)
        whole_days = all(moment.time() == time() for moment in moments)
        clocks = _columns_of(table, is_clock) if whole_days else []
        if len(clocks) == 1 and len(set(moments)) < len(moments):
            moments = _join(table, moments, index, clocks[0])
        return moments, dayfirst
    if _holds(cells, is_clock):
        if len(dated := _columns_of(table, is_date)) == 1:
            moments, dayfirst = read_dates(table, dated[0], None, data.dayfirst)
            return _join(table, moments, dated[0], index), dayfirst
        return _read_durations(table, index, options.unit), data.dayfirst
    return _read_numeric(table, index, options, data), data.dayfirst


def _read_numeric(
    table: Table, index: int, options: TimeOptions, data: DataOptions
) -> np.ndarray | list[datetime]:
    cells = table.column(index)
    for position, cell in enumerate(cells if isinstance(cells, list) else ()):
        if not is_number(cell):
            raise table.error(position, index, not_a_time(table, position, cell))
    values = read_numbers(table, index, data)
    if (absent := np.isnan(values)).any():
        position = int(absent.argmax())
        raise table.error(position, index, not_a_time(table, position, None))
    if options.format:
        plain = options.format == "number"
        return values if plain else serial_dates(table, index, values, options.format)
    if pattern := digits_format(values):
        if pattern in ("%Y%m", "%Y%m%d%H"):
            cause = (
                f"{values[0]:.0f} may be a date or a plain number. "
                f"Set `time: {{format: '{pattern}'}}` or `time: {{format: number}}`."
            )
            raise table.error(0, index, cause)
        table.notes.append(
            f"Times are dates, {pattern}; `time: {{format: number}}` turns this off."
        )
        return [datetime.strptime(f"{value:.0f}", pattern) for value in values.tolist()]
    if _DATE_NAME.search(table.names[index]) and 10_000 < values.min() <= values.max() < 80_000:
        return serial_dates(table, index, values, "excel")
    return values


def _read_clocks(table: Table, index: int) -> list[timedelta]:
    clocks = []
    for position, cell in enumerate(table.column(index)):
        clock = cell if isinstance(cell, timedelta) else read_clock(str(cell))
        if clock is None:
            raise table.error(position, index, not_a_time(table, position, cell))
        clocks.append(clock)
    return clocks


def _join(table: Table, days: list[datetime], dates: int, clocks: int) -> list[datetime]:
    table.notes.append(
        f"Times join the columns {table.names[dates]!r} and {table.names[clocks]!r}."
    )
    moments = []
    for day, clock in zip(days, _read_clocks(table, clocks), strict=True):
        try:
            moments.append(datetime.combine(day.date(), time(), day.tzinfo) + clock)
        except OverflowError:
            raise table.error(len(moments), dates, "past the year 9999. Correct it.") from None
    return moments


def _read_durations(table: Table, index: int, unit: str) -> np.ndarray:
    seconds = np.array([clock.total_seconds() for clock in _read_clocks(table, index)])
    steps = np.diff(seconds)
    elapsed = isinstance(table.column(index)[0], timedelta) or seconds.max() >= 86_400
    if not elapsed and (steps < 0).any() and (len(steps) == 1 or (steps > 0).any()):
        cause = "the time of day goes back, perhaps past midnight. Add the date, or sort the rows."
        raise table.error(int((steps < 0).argmax()) + 1, index, cause)
    table.notes.append(f"Times are read as hours:minutes; t counts {unit}s from 0:00.")
    return seconds / SECONDS_PER_UNIT[unit]


def _read_start(
    table: Table, options: TimeOptions, dayfirst: bool | None
) -> float | datetime | None:
    start = options.start
    if start is None or isinstance(start, float):
        return start
    pattern = options.format if "%" in (options.format or "") else None
    parsed = as_date(start, pattern) or as_date(start)
    if isinstance(parsed, datetime):
        return parsed
    if isinstance(parsed, DateParts) and (parsed.mark in ("", ".") or dayfirst is not None):
        with suppress(ValueError):
            return parsed.moment(swap=dayfirst is not False)
    raise DataError(
        f"{table.source}: cannot place `time.start`, {start!r}, among its times. "
        "Write it as a number, or as a date such as 2020-03-01 or 2020-03-01T08:30:00."
    )
