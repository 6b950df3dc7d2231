"""Times written as numbers: t itself, digits of a date, or a count from an epoch."""

from datetime import UTC, datetime, timedelta

import numpy as np

from pftvp.data.cells import is_number
from pftvp.data.number_column import read_numbers
from pftvp.data.table import EPOCH_1904, Table
from pftvp.data.times.date_column import as_date, not_a_time
from pftvp.data.times.names import DATE_NAME
from pftvp.data.times.reading import TimeReading, Times
from pftvp.errors import DataError
from pftvp.problem.options import DataOptions

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICKS_PER_SECOND = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
# The years 2000 and 2200 in Unix seconds.
_RECENT, _FAR_OFF = 946_684_800, 7_258_118_400
_DIGITS_FORMAT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_TURN_OFF = "`time: {format: number}` turns this off."


def every_number(table: Table, index: int, data: DataOptions) -> np.ndarray:
    """A column of times, or of a part of them, in which no cell may be missing."""
    cells = table.column(index)
    for position, cell in enumerate(cells if isinstance(cells, list) else ()):
        if not is_number(cell):
            raise table.error(position, index, not_a_time(table, position, cell))
    values = read_numbers(table, index, data)
    if (absent := np.isnan(values)).any():
        position = int(absent.argmax())
        raise table.error(position, index, not_a_time(table, position, None))
    return values


def numbers_within(
    reading: TimeReading, index: int, least: float, greatest: float
) -> np.ndarray | None:
    """The column, if every cell is a number in this range."""
    try:
        values = every_number(reading.table, index, reading.data)
    except DataError:
        return None
    return values if least <= values.min() and values.max() <= greatest else None


def read_numeric(reading: TimeReading, table: Table, index: int, kind: str | None) -> Times:
    """`kind` is a `time.format` that is not a pattern."""
    values = every_number(table, index, reading.data)
    if kind == "number":
        return values
    if kind == "excel":
        return _day_numbers(table, index, values)
    if kind:
        return _unix_times(table, index, values, kind)
    if pattern := _digits_format(values):
        if pattern in ("%Y%m", "%Y%m%d%H"):
            weeks = " For weeks, the format is '%G%V' or `mmwr`." * (pattern == "%Y%m")
            cause = (
                f"{values[0]:.0f} may be a date or a plain number. "
                f"Set `time: {{format: '{pattern}'}}` or `time: {{format: number}}`.{weeks}"
            )
            raise table.error(0, index, cause)
        table.notes.append(f"Times are dates, {pattern}; {_TURN_OFF}")
        return [datetime.strptime(f"{value:.0f}", pattern) for value in values.tolist()]
    least, greatest = values.min(), values.max()
    if DATE_NAME.search(table.names[index]) and 10_000 < least <= greatest < 80_000:
        return _day_numbers(table, index, values)
    for tick, count in _TICKS_PER_SECOND.items():
        if _RECENT < least / count <= greatest / count < _FAR_OFF:
            key = "unix_ms" if tick == "milliseconds" else "unix"
            cause = (
                f"{values[0]:.0f} is read as t itself, but looks like {tick} since 1970. Set "
                f"`time: {{format: {key}}}` for dates, or `number`."
            )
            table.doubt(0, index, cause)
    return values


def _day_numbers(table: Table, index: int, values: np.ndarray) -> list[datetime]:
    system = ", counted from 1904" * (table.epoch == EPOCH_1904)
    table.notes.append(f"Times are a spreadsheet's day numbers{system}; {_TURN_OFF}")
    return _since(table.epoch, table, index, values, 86_400_000)


def _unix_times(table: Table, index: int, values: np.ndarray, kind: str) -> list[datetime]:
    greatest = np.abs(values).max()
    tick = "milliseconds" if kind == "unix_ms" else "seconds"
    if kind == "unix" and greatest > 1e11:
        # As seconds these are thousands of years away, and at most one finer tick makes sense.
        fitting = (
            t
            for t, n in _TICKS_PER_SECOND.items()
            if 1e8 < np.abs(values).min() / n <= greatest / n < _FAR_OFF
        )
        tick = next(fitting, tick)
    moments = _since(_UNIX_EPOCH, table, index, values, 1e3 / _TICKS_PER_SECOND[tick])
    seconds = greatest / _TICKS_PER_SECOND[tick]
    if seconds > _FAR_OFF or (kind == "unix_ms" and _RECENT < greatest < _FAR_OFF):
        position = int(np.abs(values).argmax())
        cause = (
            f"as {tick} since 1970, this is in the year {moments[position].year}. "
            "`time: {format: unix}` counts seconds, and `unix_ms` milliseconds."
        )
        table.doubt(position, index, cause)
    table.notes.append(f"Times are {tick} since 1970; {_TURN_OFF}")
    return moments


def _since(
    epoch: datetime, table: Table, index: int, values: np.ndarray, milliseconds: float
) -> list[datetime]:
    """Dates from counts of `milliseconds`, to the millisecond unless that is coarser."""
    digits = 0 if milliseconds >= 1 else 3
    try:
        return [
            epoch + timedelta(milliseconds=round(v * milliseconds, digits)) for v in values.tolist()
        ]
    except OverflowError:
        cause = "too large for a date in this `time.format`. Correct it, or use `format: number`."
        raise table.error(int(np.abs(values).argmax()), index, cause) from None


def _digits_format(values: np.ndarray) -> str | None:
    """The pattern by which numbers such as 20200302 are all dates, if there is one."""
    if not values[0] >= 180_001 or (values % 1).any():
        return None
    texts = [f"{value:.0f}" for value in values.tolist()]
    pattern = _DIGITS_FORMAT.get(len(texts[0]))
    alike = all(len(text) == len(texts[0]) and "1800" <= text[:4] < "2200" for text in texts)
    return pattern if pattern and alike and all(as_date(t, pattern) for t in texts) else None
