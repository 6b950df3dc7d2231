"""Put times on the model's axis."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from pftvp.data.cells import holds, is_clock
from pftvp.data.dates import DateParts
from pftvp.data.record import SECONDS_PER_UNIT, TimeAxis
from pftvp.data.times.date_column import as_date
from pftvp.data.times.reading import TimeReading, Times
from pftvp.data.times.weeks import as_week, numbering_of
from pftvp.data.times.zones import fixed_offset, in_zone, notice_clock_change
from pftvp.errors import DataError

# strptime matches these, and then forgets that the time is in UTC.
_SAYS_UTC = re.compile(r"(Z|UTC|GMT)$")


def place_on_axis(
    reading: TimeReading, times: Times, period: str | None
) -> tuple[np.ndarray, float | None, TimeAxis]:
    """Each row's t, the start's t, and their axis, which is the saved one if there is one."""
    if period and isinstance(times, list):
        # Periods are of the calendar, whatever the clocks do.
        reading.options = reading.options.model_copy(update={"zone": None})
        times = [moment.replace(tzinfo=None) for moment in times]
    table, index, saved = reading.table, reading.columns[0], reading.saved
    start = _read_start(reading)
    dated = isinstance(times, list)
    if saved is not None and dated != (saved.origin is not None):
        now, before = ("dates", "numbers") if dated else ("numbers", "dates")
        cause = f"the times are {now}, but the saved filter's were {before}. Write them alike."
        raise table.error(0, index, cause)
    if isinstance(times, list):
        t, start, axis = _count_dates(reading, _on_one_clock(reading, times), start)
    elif isinstance(start, datetime):
        cause = (
            "the times are numbers, but `time.start` is a date. Make it a number, or set "
            "`time: {format: excel}` or `unix` if the numbers stand for dates."
        )
        raise table.error(0, index, cause)
    else:
        _doubt_idle_keys(reading)
        t, axis = times, saved or TimeAxis(None, reading.options.unit)
    joined: bool | None = len(reading.columns) > 1
    if saved:
        # A saved filter without `joined` goes on deciding by the rows, until they show a join.
        joined = joined or saved.joined
    latest = float(t.max()) if axis.latest is None else max(float(t.max()), axis.latest)
    return t, start, replace(axis, joined=joined, latest=latest, period=period)


def _doubt_idle_keys(reading: TimeReading) -> None:
    table, options, index = reading.table, reading.options, reading.columns[0]
    is_span = len(reading.columns) > 1 or holds(table.column(index), is_clock)
    idle = {"unit": "unit" in options.model_fields_set and not is_span, "zone": options.zone}
    for key in filter(idle.get, idle):
        table.doubts.append(
            f"{table.source}: `time.{key}` has no effect, as the times in {table.names[index]!r} "
            "are not dates: t is read as it stands. Leave the key out, or set `time.format` if "
            "they stand for dates."
        )


def _on_one_clock(reading: TimeReading, moments: list[datetime]) -> list[datetime]:
    """The times, either all with a fixed UTC offset or all without."""
    options = reading.options
    says_utc = _SAYS_UTC.search(options.pattern or "")
    if options.zone:
        if says_utc:
            moments = [moment.replace(tzinfo=moment.tzinfo or UTC) for moment in moments]
        moments = in_zone(reading, moments, ZoneInfo(options.zone))
    for position, moment in enumerate(moments):
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            cause = "some times have a UTC offset and others none. Write them all alike."
            raise reading.table.error(position, reading.columns[0], cause)
    if moments[0].tzinfo is None and not says_utc:
        notice_clock_change(reading, moments)
    return [fixed_offset(moment) for moment in moments]


def _count_dates(
    reading: TimeReading, moments: list[datetime], start: float | datetime | None
) -> tuple[np.ndarray, float | None, TimeAxis]:
    table, options, first = reading.table, reading.options, min(moments)
    if isinstance(start, datetime):
        # A start without an offset is on the data's clock.
        if start.tzinfo is None or first.tzinfo is None:
            start = start.replace(tzinfo=ZoneInfo(options.zone) if options.zone else first.tzinfo)
        start = fixed_offset(start)
    axis = reading.saved or TimeAxis(
        (start if isinstance(start, datetime) else first).isoformat(),
        options.unit,
        reading.dayfirst,
    )
    origin = datetime.fromisoformat(str(axis.origin))
    if (origin.tzinfo is None) != (first.tzinfo is None):
        cause = (
            "these times and the saved filter's differ in having a UTC offset. Write them alike."
        )
        raise table.error(0, reading.columns[0], cause)
    unit = timedelta(seconds=SECONDS_PER_UNIT[axis.unit])
    table.notes.append(
        f"t counts {axis.unit}s from {axis.label(0)}{origin.strftime(' %Z').rstrip()}."
    )
    times = np.array([(moment - origin) / unit for moment in moments])
    return times, axis.to_t(start) if isinstance(start, datetime) else start, axis


def _read_start(reading: TimeReading) -> float | datetime | None:
    options, dayfirst = reading.options, reading.dayfirst
    start = options.start
    if start is None:
        return None
    if options.format and numbering_of(options.format):
        # YAML reads the week 202101 as a number.
        if week := as_week(start, options.format):
            return week
        options = options.model_copy(update={"format": None})
    if isinstance(start, float):
        return start
    parsed = as_date(start, options.pattern) or as_date(start)
    if isinstance(parsed, datetime):
        return parsed
    if isinstance(parsed, DateParts) and (parsed.mark in ("", ".") or dayfirst is not None):
        with suppress(ValueError):
            return parsed.moment(swap=dayfirst is not False)
    with suppress(ValueError):  # a number in quotes
        if math.isfinite(number := float(str(start))):
            return number
    raise DataError(
        f"{reading.table.source}: cannot place `time.start`, {start!r}, among its times. "
        "Write it as a number, or as a date such as 2020-03-01 or 2020-03-01T08:30:00."
    )
