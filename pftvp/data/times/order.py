"""What the order, spacing and repeats of the times say about how well a table was read."""

import re

import numpy as np

from pftvp.data.cells import holds, is_clock, is_date
from pftvp.data.record import TimeAxis
from pftvp.data.times.names import part_named
from pftvp.data.times.numbers import numbers_within
from pftvp.data.times.reading import TimeReading

_REPLICATE = re.compile(
    r"r[eé]p(\b|_|\d|l|[eé]t|eat)|(bio|tech)\w* ?rep|wiederholung|herhaling"
    r"|well|sample|run|trial|aliquot",
    re.IGNORECASE,
)


def review_order(
    reading: TimeReading, times: np.ndarray, readings: list[np.ndarray], axis: TimeAxis
) -> None:
    """Add notes and doubts to the table. `times` and `readings` are in its own order."""
    table = reading.table
    distinct, first_rows, group = np.unique(times, return_index=True, return_inverse=True)
    if (steps := np.diff(distinct)).size:
        usual, longest = np.median(steps), steps.max()
        table.notes.append(f"The usual step in t is {usual:.6g}, and the longest {longest:.6g}.")
        # A mistyped year, or a wrong century, leaves a gap that dwarfs the rest of the record.
        if axis.origin and len(steps) > 3 and longest > 10 * (steps.sum() - longest):
            before, after = distinct[steps.argmax() :][:2]
            cause = (
                f"the times leap from {axis.label(before)} to {axis.label(after)}, far more than "
                "the rest of the record spans. Check both dates, and `time.format`."
            )
            table.doubt(int(first_rows[steps.argmax() + 1]), reading.columns[0], cause)
    if repeats := len(times) - len(distinct):
        table.notes.append(f"Rows that repeat an earlier time: {repeats:,}.")
    goes_back = np.flatnonzero(np.diff(times) < 0) + 1
    if goes_back.size:
        table.notes.append("The rows were sorted by time.")
    if reading.disorder_explained:
        return
    if repeats and (doubt := _about_repeats(reading, group, readings)):
        position, cause = doubt
        earlier = table.rows[first_rows[group[position]]]
        opening = f"the time {axis.label(times[position])} is that of row {earlier} too"
        also = " The rows were sorted by time." * bool(goes_back.size)
        table.doubt(position, reading.columns[0], f"{opening}{cause}{also}")
    elif goes_back.size and not (repeats and _replicate_column(reading, group)):
        position = int(goes_back[0])
        cause = (
            f"the time goes back from {axis.label(times[position - 1])} to "
            f"{axis.label(times[position])}, so the rows were sorted by time. If they were in "
            "order, check `time.column` and `time.format`; if not, sort them to end this warning."
        )
        table.doubt(position, reading.columns[0], cause)


def _about_repeats(
    reading: TimeReading, group: np.ndarray, readings: list[np.ndarray]
) -> tuple[int, str] | None:
    """A row that repeats a time, and why that may be wrong. None for what look like replicates.

    `group` numbers each row's time.
    """
    table = reading.table
    # Rows that share a time but fill different columns repeat nothing.
    again = np.zeros(len(group), dtype=bool)
    for column in readings:
        filled = np.flatnonzero(~np.isnan(column))
        again[np.delete(filled, np.unique(group[filled], return_index=True)[1])] = True
    if not again.any():
        return None
    position = int(again.argmax())
    differing = [i for i in reading.unused if _pairs(reading, group, i) > group.max() + 1]
    if timed := [index for index in differing if _is_time(reading, index)]:
        key = table.join_key(sorted([*reading.columns, *timed]))
        return position, (
            f", but the column {table.names[timed[0]]!r}, which is not read, differs. If it is "
            f"part of the time, set {key}."
        )
    if _replicate_column(reading, group):
        return None
    # The column with the fewest values is the likeliest label.
    for index in sorted(differing, key=table.distinct):
        if _pairs(reading, group, index) == len(group) and _is_label(reading, group, index):
            return position, (
                f", and the column {table.names[index]!r}, which is not read, tells such rows "
                "apart. They count as replicates. If they are separate series, keep one; if the "
                f"column is part of the time, set {table.join_key([*reading.columns, index])}."
            )
    rows = np.nan_to_num(np.column_stack([group, *readings]), nan=np.inf)
    if len(np.unique(rows, axis=0)) == group.max() + 1:
        return position, ", with the same readings, which count twice. Delete rows that are copies."
    if not group.max() or 2 * len(np.unique(group[again])) < group.max() + 1:
        return position, (
            f" (rows that repeat a time: {again.sum():,}). They count as further readings. If they "
            "are not replicates, correct the times or `time.format`."
        )
    return None


def _pairs(reading: TimeReading, group: np.ndarray, index: int) -> int:
    """How many different rows there are, going by the time and one more column."""
    return len(set(zip(group.tolist(), map(str, reading.table.column(index)), strict=True)))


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


def _replicate_column(reading: TimeReading, group: np.ndarray) -> bool:
    """Whether a column says, by its name, that the rows of one time are replicates."""
    named = (index for index in reading.unused if _REPLICATE.match(reading.table.names[index]))
    return any(_pairs(reading, group, index) == len(group) for index in named)
