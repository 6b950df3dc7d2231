"""Read the columns that a problem needs from a file or a DataFrame."""

import gzip
import io
import os
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pftvp.data import limits
from pftvp.data.body import data_rows
from pftvp.data.frames import frame_table, parquet_table
from pftvp.data.number_column import read_numbers, stand_ins
from pftvp.data.record import Record, TimeAxis
from pftvp.data.table import Table
from pftvp.data.text import text_table
from pftvp.data.time_column import find_time_column, read_times
from pftvp.errors import DataError
from pftvp.io.decoding import read_bytes
from pftvp.problem.options import DataOptions, TimeOptions

if TYPE_CHECKING:
    import pandas as pd

_REMEDY = "Rename the column, or name it with `column:` in the problem file."


def read_record(
    source: "str | Path | pd.DataFrame",
    columns: Sequence[str],
    time: TimeOptions,
    options: DataOptions,
    axis: TimeAxis | None = None,
) -> Record:
    """The named columns in order of time. Given an `axis`, dates are counted on it."""
    if isinstance(source, str | os.PathLike):
        table = _file_table(os.fspath(source), [*columns, time.column or "time"], options)
    else:
        table = frame_table(source)
    indices = _find_columns(table, columns)
    time_index = find_time_column(table, time)
    table.notes.append(f"Times are in the column {table.names[time_index]!r}.")
    table = data_rows(table, time_index, list(indices.values()))

    times, start, axis = read_times(table, time_index, time, options, axis)
    order = np.argsort(times, kind="stable")
    if (times[1:] < times[:-1]).any():
        table.notes.append("The rows were sorted by time.")
    values = {}
    doubts: list[str] = []
    for name, index in indices.items():
        column = read_numbers(table, index, options)
        doubts += stand_ins(table, index, column)
        values[name] = column[order]
    rows, notes = table.rows[order], tuple(table.notes)
    return Record(times[order], values, rows, start, axis, table.source, notes, tuple(doubts))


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


def _file_table(path: str, wanted: Sequence[str], options: DataOptions) -> Table:
    """Files are told by their content, since names mislead: many an .xls is text."""
    raw = read_bytes(path, limits.MAX_FILE_BYTES, DataError)
    if raw.startswith(b"\x1f\x8b"):
        raw = _gunzip(raw, path)
    if raw.startswith(b"PK\x03\x04"):
        from pftvp.data.workbook import workbook_table

        return workbook_table(raw, path, wanted, options)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return parquet_table(raw, path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{path}: an old xls workbook, or one with a password. Save it as plain xlsx or CSV."
        )
    return text_table(raw, path, wanted, options)


def _gunzip(raw: bytes, path: str) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as cause:
        raise DataError(f"{path}: a damaged gzip file ({cause}). Fetch it again.") from None
    limits.check_size(path, unpacked_bytes=len(unpacked))
    return unpacked
