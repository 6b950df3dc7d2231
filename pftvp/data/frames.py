"""Tables whose columns have types already: DataFrames and Parquet files."""

import io
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pftvp.data.limits import check_size
from pftvp.data.table import Cells, Table, tidy
from pftvp.errors import DataError


def frame_table(frame: pd.DataFrame, source: str = "the DataFrame") -> Table:
    """Rows count from 1. An index that has a name, or holds times, is a column too."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"The data must be a path or a DataFrame, not a {type(frame).__name__}.")
    check_size(source, rows=len(frame))
    labels = frame.columns.tolist()
    levels = {}
    for level, name in enumerate(frame.index.names):
        timed = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
        name = "time" if name is None and timed else name
        if name is not None and name not in labels:
            levels[name] = level
    labels += levels

    @cache
    def column(index: int) -> Cells:
        label = labels[index]
        if label in levels:
            return _cells(frame.index.get_level_values(levels[label]).to_series())
        return _cells(frame[label] if labels.count(label) == 1 else frame.iloc[:, index])

    names = [tidy(str(label)) for label in labels]
    return Table(source, names, column, np.arange(1, len(frame) + 1))


def parquet_table(raw: bytes, source: str) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        about = file.metadata
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(source, about.num_rows, about.num_rows * about.num_columns, unpacked)
        table = frame_table(file.read().to_pandas(), source)
    except (pa.ArrowException, OSError, ValueError) as cause:
        raise DataError(f"{source}: a damaged Parquet file ({cause}). Write it again.") from None
    table.notes.append("A Parquet file.")
    return table


def _cells(series: pd.Series) -> Cells:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
        return series.to_numpy()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    absent = series.isna().tolist()
    return [_cell(value, gone) for value, gone in zip(series.tolist(), absent, strict=True)]


def _cell(value: Any, absent: bool) -> Any:
    if absent:
        return ""
    if isinstance(value, pd.Timestamp):
        return value.to_pydatetime(warn=False)
    return tidy(value) if isinstance(value, str) else value
