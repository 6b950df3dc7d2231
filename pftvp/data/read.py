"""Read the series that a problem needs from a table, as one record or as one for each group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pftvp.data.body import data_rows
from pftvp.data.number_column import doubt_stand_ins, read_limits, read_numbers
from pftvp.data.record import Record, TimeAxis
from pftvp.data.selection import (
    doubt_absent_values,
    how_to_read_long,
    label_of,
    rows_where,
    split_rows,
)
from pftvp.data.sources import DataSource, open_table
from pftvp.data.table import Table, positions
from pftvp.data.times.axis import place_on_axis
from pftvp.data.times.choice import find_time_columns, read_times
from pftvp.data.times.order import review_order
from pftvp.data.times.reading import TimeReading
from pftvp.errors import DataError
from pftvp.problem.options import DataOptions, Series, TimeOptions

_REMEDY = "Rename the column, or name it with `column:` in the problem file."


def read_record(
    source: DataSource,
    columns: Sequence[str | Series],
    time: TimeOptions,
    options: DataOptions,
    axis: TimeAxis | None = None,
) -> Record:
    """The series in order of time. Given an `axis`, these are further rows of a record on it."""
    reader = _Reader(source, columns, time, options, is_further=axis is not None)
    return reader.record(reader.table, axis)


def read_groups(
    source: DataSource,
    columns: Sequence[str | Series],
    time: TimeOptions,
    options: DataOptions,
    axes: Mapping[str, TimeAxis | None] | None = None,
) -> tuple[dict[str, Record | DataError], Table]:
    """For each value of `data.by`, what `read_record` would give or raise; and the whole table.

    `axes` are those of the groups so far, which keep their names however these rows spell them.
    """
    assert options.by
    reader = _Reader(source, columns, time, options, is_further=axes is not None)
    table, axes = reader.table, axes or {}
    known = {label_of(name): name for name in axes}
    records: dict[str, Record | DataError] = {}
    for text, kept in split_rows(table, options.by).items():
        name = known.get(label_of(text), text)
        own = replace(table.select(kept), notes=[*table.notes], doubts=[])
        try:
            records[name] = reader.record(own, axes.get(name))
        except DataError as error:
            records[name] = error
    return records, table


class _Reader:
    """`table` has the rows of data that `data.where` keeps."""

    def __init__(
        self,
        source: DataSource,
        columns: Sequence[str | Series],
        time: TimeOptions,
        options: DataOptions,
        is_further: bool,
    ) -> None:
        self.time, self.options = time, options
        self.series = [Series(c) if isinstance(c, str) else c for c in dict.fromkeys(columns)]
        # Inputs and events have checks of their own for values that share a time.
        self.readings = [
            c if isinstance(c, str) else c.key
            for c in columns
            if isinstance(c, str) or c.is_reading
        ]
        names = list(dict.fromkeys(series.column for series in self.series))
        tests = [*options.where, *(test for series in self.series for test in series.where)]
        labels = [name for name, _ in tests] + ([options.by] if options.by else [])
        wanted = dict.fromkeys([*names, *labels, *(time.columns or ["time"])])
        table = open_table(source, list(wanted), options)
        if labels:
            table.column = cache(table.column)
        self.indices = _find_columns(table, names)
        self.measured = list(self.indices.values())
        # One subject may have had no dose, but a `where` that the whole table fails is a slip.
        for series in (series for series in self.series if series.where):
            rows_where(table, series.where, _key_of(series), may_be_none=is_further)
        if options.where:
            table = _kept_rows(table, options, is_further)
        self.time_columns = find_time_columns(table, time, self.measured)
        self.table = data_rows(table, self.time_columns[0], self.measured)
        if labels:
            self.table.column = cache(self.table.column)

    def record(self, table: Table, axis: TimeAxis | None) -> Record:
        reading = TimeReading(
            table, [*self.time_columns], self.measured, self.time, self.options, axis
        )
        times, start, axis = place_on_axis(reading, read_times(reading))
        values, sides = {}, {}
        for series in self.series:
            values[series.key], marks = self._read(table, series)
            if marks is not None:
                sides[series.key] = marks
        is_replicated = review_order(reading, times, axis, self.series, values, self.readings)

        order = np.argsort(times, kind="stable")
        return Record(
            times[order], {key: column[order] for key, column in values.items()},
            table.rows[order], start, axis, table.source, tuple(dict.fromkeys(table.notes)),
            tuple(table.doubts), {key: marks[order] for key, marks in sides.items()},
            is_replicated,
        )  # fmt: skip

    def _read(self, table: Table, series: Series) -> tuple[np.ndarray, np.ndarray | None]:
        """Its values in all rows, and their sides if any is a limit."""
        index, own, chosen = self.indices[series.column], table, None
        if series.where:
            chosen = rows_where(table, series.where, _key_of(series), may_be_none=True)
            own = table.select(np.flatnonzero(chosen))
        if series.is_reading:
            values, sides = read_limits(own, index, self.options)
        else:
            values, sides = read_numbers(own, index, self.options), None
        if len(values):
            doubt_stand_ins(
                own, index, values if sides is None else np.where(sides, np.nan, values)
            )
        name, count = f"Column {series.key!r}", f"{len(values):,} rows"
        if absent := np.isnan(values).sum():
            table.notes.append(f"{name}: no value in {absent:,} of {count}.")
        if sides is None:
            return _in_all_rows(values, chosen, np.nan), None
        table.notes.append(f"{name}: a limit in {np.count_nonzero(sides):,} of {count}.")
        return _in_all_rows(values, chosen, np.nan), _in_all_rows(sides, chosen, 0.0)


def _in_all_rows(part: np.ndarray, chosen: np.ndarray | None, elsewhere: float) -> np.ndarray:
    if chosen is None:
        return part
    whole = np.full(len(chosen), elsewhere)
    whole[chosen] = part
    return whole


def _key_of(series: Series) -> str:
    return f"the `where` of the column {series.column!r}"


def _kept_rows(table: Table, options: DataOptions, is_further: bool) -> Table:
    kept = np.flatnonzero(rows_where(table, options.where, "`data.where`"))
    if not is_further:
        doubt_absent_values(table, options.where)
    table.notes.append(f"`data.where` keeps {len(kept):,} of {len(table.rows):,} rows.")
    return table.select(kept)


def _find_columns(table: Table, columns: Sequence[str]) -> dict[str, int]:
    for name in columns:
        if not positions(table.names, name) and (advice := how_to_read_long(table, name)):
            raise DataError(f"{table.source}: no column is named {name!r}. {advice}")
    indices = {name: table.find(name, _REMEDY) for name in columns}
    for name, index in indices.items():
        found = table.names[index]
        if found == name:
            continue
        # Where a problem has both `I` and `i`, letter case tells them apart.
        if found in indices and found.lower() == name.lower():
            raise DataError(
                f"{table.source}: no column is named {name!r}, only {found!r}. {_REMEDY}"
            )
        table.notes.append(f"{name!r} is column {index + 1}, {found!r}.")
    return indices
