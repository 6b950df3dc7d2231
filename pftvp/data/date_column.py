"""A column of cells as dates, every cell read in the same order of day and month."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from pftvp.data.cells import is_missing
from pftvp.data.dates import DateParts, split_date
from pftvp.data.table import Table

_EPOCHS = {
    "excel": (datetime(1899, 12, 30), 86_400_000),
    "unix": (datetime(1970, 1, 1, tzinfo=UTC), 1_000),
}
_DIGITS_FORMAT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def as_date(cell: Any, pattern: str | None = None) -> DateParts | datetime | None:
    if isinstance(cell, date):
        return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    if pattern is None:
        return split_date(cell) if isinstance(cell, str) else None
    try:
        return datetime.strptime(str(cell).removesuffix(".0"), pattern)
    except (ValueError, re.error):
        return None


def read_dates(
    table: Table, index: int, pattern: str | None, dayfirst: bool | None
) -> tuple[list[datetime], bool | None]:
    """The column's dates, and whether the day comes first (None where that never arises)."""
    cells = table.column(index)
    dates = []
    for position, cell in enumerate(cells):
        if (parsed := as_date(cell, pattern)) is None:
            raise table.error(position, index, not_a_time(table, position, cell, pattern))
        dates.append(parsed)
    unordered = {i: d for i, d in enumerate(dates) if isinstance(d, DateParts) and d.mark}
    if unordered:
        dayfirst = _day_comes_first(table, index, unordered) if dayfirst is None else dayfirst
        table.notes.append(f"Dates are read with the {'day' if dayfirst else 'month'} first.")
    moments = []
    for position, parts in enumerate(dates):
        try:
            moments.append(parts if isinstance(parts, datetime) else parts.moment(bool(dayfirst)))
        except (ValueError, OverflowError):
            order = f" with `data: {{dayfirst: {str(dayfirst).lower()}}}`" * (position in unordered)
            cause = f"{cells[position]!r} is not a day of the calendar{order}. Correct it."
            raise table.error(position, index, cause) from None
    return moments, dayfirst


def not_a_time(table: Table, position: int, cell: Any, pattern: str | None = None) -> str:
    """Why a cell of the time column is refused."""
    ends = f"If the table ends above it, set `data: {{last_row: {table.rows[position] - 1}}}`."
    if is_missing(cell):
        return f"the row has readings but no time. Fill it in. {ends}"
    if pattern:
        return f"{str(cell)[:60]!r} does not match `time.format`, {pattern!r}. Correct either."
    return (
        f"{str(cell)[:60]!r} cannot be read as a time. Correct it, or give the spelling of dates, "
        f"as in `time: {{format: '%d/%m/%Y'}}`. {ends}"
    )


def _day_comes_first(table: Table, index: int, dates: dict[int, DateParts]) -> bool:
    position = next((i for i, parts in dates.items() if parts.day != parts.month), min(dates))
    example = table.column(index)[position]
    # In DateParts, `month` is here just the first number and `day` the second.
    proof = next((parts for parts in dates.values() if max(parts.month, parts.day) > 12), None)
    dayfirst = proof.month > 12 if proof else True
    if _year_may_come_first(list(dates.values()), dayfirst):
        raise table.error(
            position,
            index,
            f"the year of {example!r} may come first or last. Set `time: {{format: ...}}` to a "
            "pattern such as '%y-%m-%d', or set `data: {dayfirst: ...}` if it comes last.",
        )
    # Those who write dates with points put the day first.
    if proof or all(parts.mark == "." or parts.day == parts.month for parts in dates.values()):
        return dayfirst
    raise table.error(
        position,
        index,
        f"{example!r} may have the day or the month first, and no other row tells. "
        "Set `data: {dayfirst: true}` or `data: {dayfirst: false}`.",
    )


def _year_may_come_first(dates: list[DateParts], dayfirst: bool) -> bool:
    """Whether dates such as 20-03-02 lie closer together when read as year, month, day."""
    try:
        year_first = [DateParts(d.month, d.day, d.year).moment() for d in dates]
        year_last = [DateParts(*d[:4]).moment(dayfirst) for d in dates]
    except ValueError:
        return False
    return dates[0].mark != "." and max(year_first) - min(year_first) < max(year_last) - min(
        year_last
    )


def serial_dates(table: Table, index: int, values: np.ndarray, kind: str) -> list[datetime]:
    """Dates from a spreadsheet's day numbers or from Unix seconds, to the millisecond."""
    epoch, milliseconds = _EPOCHS[kind]
    try:
        moments = [epoch + timedelta(milliseconds=round(v * milliseconds)) for v in values.tolist()]
    except OverflowError:
        cause = f"too large for `time: {{format: {kind}}}`. Use `format: number`."
        raise table.error(int(np.abs(values).argmax()), index, cause) from None
    table.notes.append(
        f"Times are {kind} serial numbers; `time: {{format: number}}` turns this off."
    )
    return moments


def digits_format(values: np.ndarray) -> str | None:
    """The pattern by which numbers such as 20200302 are all dates, if there is one."""
    if not values[0] >= 180_001 or (values % 1).any():
        return None
    texts = [f"{value:.0f}" for value in values.tolist()]
    pattern = _DIGITS_FORMAT.get(len(texts[0]))
    alike = all(len(text) == len(texts[0]) and "1800" <= text[:4] < "2200" for text in texts)
    return pattern if pattern and alike and all(as_date(t, pattern) for t in texts) else None
