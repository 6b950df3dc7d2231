"""Read the columns that a problem needs from a table."""

from collections.abc import Sequence

import numpy as np

from pftvp.data.body import data_rows
from pftvp.data.number_column import doubt_stand_ins, read_numbers
from pftvp.data.record import Record, TimeAxis
from pftvp.data.sources import DataSource, open_table
from pftvp.data.table import Table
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
    """The named columns in order of time. Given an `axis`, dates are counted on it."""
    names = list(dict.fromkeys(c if isinstance(c, str) else c.column for c in columns))
    table = open_table(source, [*names, *(time.columns or ["time"])], options)
    indices = _find_columns(table, names)
    measured = list(indices.values())
    time_columns = find_time_columns(table, time, measured)
    table = data_rows(table, time_columns[0], measured)

    reading = TimeReading(table, time_columns, measured, time, options, axis)
    times, start, axis = place_on_axis(reading, read_times(reading))
    values = {}
    for name, index in indices.items():
        values[name] = read_numbers(table, index, options)
        doubt_stand_ins(table, index, values[name])
        if absent := np.isnan(values[name]).sum():
            table.notes.append(f"Column {name!r}: no value in {absent:,} of {len(times):,} rows.")
    review_order(reading, times, list(values.values()), axis)

    order = np.argsort(times, kind="stable")
    values = {name: column[order] for name, column in values.items()}
    notes, doubts = tuple(table.notes), tuple(table.doubts)
    return Record(times[order], values, table.rows[order], start, axis, table.source, notes, doubts)


def _find_columns(table: Table, columns: Sequence[str]) -> dict[str, int]:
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
