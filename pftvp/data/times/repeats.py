"""Why times repeat or start again: replicates, copies, or series that a column tells apart.

`group` numbers each row's time, and `readings` has each observation's values in all rows.
"""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pftvp.data.cells import holds, is_clock, is_date
from pftvp.data.selection import in_yaml, texts_in
from pftvp.data.times.names import part_named
from pftvp.data.times.numbers import numbers_within
from pftvp.data.times.reading import TimeReading

_REPLICATE = re.compile(
    r"r[eé]p(\b|_|\d|l|[eé]t|eat)|(bio|tech)\w* ?rep|wiederholung|herhaling"
    r"|well|sample|run|trial|aliquot",
    re.IGNORECASE,
)
_SUBJECT = re.compile(r"#?(id|subj(ect)?|patient)([ _]?id)?", re.IGNORECASE)
_MOST_LABELS_PAIRED = 8


def about_repeats(
    reading: TimeReading, group: np.ndarray, readings: Sequence[np.ndarray]
) -> tuple[int, int, str] | None:
    """A row that repeats a time, the row before it, and why that may be wrong.

    None for what look like replicates.
    """
    table = reading.table
    # Rows that share a time but fill different columns repeat nothing.
    if not (parts := _repeating(group, readings)):
        return None
    again = np.zeros(len(group), dtype=bool)
    for rows in parts:
        again[np.delete(rows, np.unique(group[rows], return_index=True)[1])] = True
    position = int(again.argmax())
    own = next(rows for rows in parts if position in rows)
    found = position, int(own[group[own] == group[position]][0])
    codes = {index: _codes(reading, index) for index in reading.unused}
    times = _count(parts, group)
    differing = [index for index in codes if _count(parts, group, codes[index]) > times]
    if timed := [index for index in differing if _is_time(reading, index)]:
        key = table.join_key(sorted([*reading.columns, *timed]))
        return *found, (
            f", but the column {table.names[timed[0]]!r}, which is not read, differs. If it is "
            f"part of the time, set {key}."
        )
    labels = _likeliest_first(reading, [i for i in differing if _is_label(reading, group, i)])
    pairs = combinations(labels[:_MOST_LABELS_PAIRED], 2)
    subjects = [index for index in labels if _SUBJECT.fullmatch(table.names[index])]
    if not subjects and has_replicates(reading, group, readings):
        return None
    candidates: list[tuple[int, ...]] = [*((index,) for index in labels), *pairs]
    count = sum(map(len, parts))
    apart = (c for c in candidates if _count(parts, group, *(codes[i] for i in c)) == count)
    columns = tuple(subjects[:1]) or next(apart, ())
    if named := [index for index in columns if not _REPLICATE.match(table.names[index])]:
        cause = (
            f", and the column {table.names[named[0]]!r}, which is not read, tells such rows apart"
            + "".join(f", together with {table.names[index]!r}" for index in named[1:])
            + f". They count as replicates. {_how_to_part(reading, named[0], position)}"
        )
        if not subjects and numbers_within(reading, named[0], 0, np.inf) is not None:
            key = table.join_key([*reading.columns, named[0]])
            cause += f" If the column is part of the time, set {key}."
        return *found, cause
    cells = np.nan_to_num(np.column_stack([group, *readings]), nan=np.inf)
    if sum(len(np.unique(cells[rows], axis=0)) for rows in parts) == times:
        return *found, ", with the same readings, which count twice. Delete rows that are copies."
    read = len(np.unique(group[np.concatenate(parts)]))
    if read == 1 or 2 * len(np.unique(group[again])) < read:
        return *found, (
            f" (rows that repeat a time: {again.sum():,}). They count as further readings. If they "
            "are not replicates, correct the times or `time.format`."
        )
    return None


def about_restart(reading: TimeReading, times: np.ndarray, rows: np.ndarray) -> str | None:
    """If these rows are series in order, one after another, the column that names them."""
    falls = np.diff(times[rows]) < 0
    for index in _likeliest_first(reading, reading.unused):
        codes = _codes(reading, index)[rows]
        changes, count = np.diff(codes) != 0, len(np.unique(codes))
        is_in_blocks = changes.sum() == count - 1 and 2 * count <= len(rows)
        if is_in_blocks and changes[falls].all() and not _is_time(reading, index):
            return (
                f", where the column {reading.table.names[index]!r}, which is not read, changes. "
                "The rows were sorted by time, and count as one series. "
                + _how_to_part(reading, index, int(rows[0]))
            )
    return None


def has_replicates(reading: TimeReading, group: np.ndarray, readings: Sequence[np.ndarray]) -> bool:
    """Whether a column says, by its name, that the rows of one time are replicates."""
    parts = _repeating(group, readings) or [np.arange(len(group))]
    named = (index for index in reading.unused if _REPLICATE.match(reading.table.names[index]))
    return any(_count(parts, group, _codes(reading, i)) == sum(map(len, parts)) for i in named)


def _how_to_part(reading: TimeReading, index: int, position: int) -> str:
    name = in_yaml(reading.table.names[index])
    test = f"where: {{{name}: {in_yaml(texts_in(reading.table, index)[position])}}}"
    each = "" if reading.data.by else f"fit each with `data: {{by: {name}}}`, "
    return (
        f"If they are separate series, {each}keep one with `data: {{{test}}}`, or give each "
        "observation a `where` of its own."
    )


def _repeating(group: np.ndarray, readings: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The filled rows of each observation that has two readings at some time."""
    filled = (np.flatnonzero(~np.isnan(column)) for column in readings)
    return [rows for rows in filled if len(np.unique(group[rows])) < len(rows)]


def _codes(reading: TimeReading, index: int) -> np.ndarray:
    """A number for each different cell."""
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(str(cell), len(seen)) for cell in reading.table.column(index)])


def _count(parts: Sequence[np.ndarray], *codes: np.ndarray) -> int:
    """How many different rows the parts have, going by these codes."""
    return sum(len(set(zip(*(own[rows].tolist() for own in codes), strict=True))) for rows in parts)


def _likeliest_first(reading: TimeReading, columns: Sequence[int]) -> list[int]:
    """As labels: a subject's by its name, and then those with the fewest values."""
    table = reading.table
    return sorted(
        columns, key=lambda i: (not _SUBJECT.fullmatch(table.names[i]), table.distinct(i))
    )


def _is_label(reading: TimeReading, group: np.ndarray, index: int) -> bool:
    """Whether a column's values come back, or count up anew at each time, as no reading would."""
    if 2 * reading.table.distinct(index) <= len(group):
        return True
    if (values := numbers_within(reading, index, 0, np.inf)) is None:
        return False
    order = np.argsort(group, kind="stable")
    rises, same_time = np.diff(values[order]) > 0, np.diff(group[order]) == 0
    return bool(same_time.sum() > 5 and rises[same_time].all() and not rises.all())


def _is_time(reading: TimeReading, index: int) -> bool:
    cells = reading.table.column(index)
    return bool(part_named(reading.table, index)) or holds(cells, is_date) or holds(cells, is_clock)
