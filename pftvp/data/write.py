"""Write tables so that a spreadsheet shows their text and runs none of it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pftvp.errors import PftvpError
from pftvp.io.files import atomic_path, write_text

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_table(table: pd.DataFrame, path: Path, about: Mapping[str, Any] | None = None) -> None:
    """Write CSV, TSV or Parquet, by the suffix. Parquet holds `about` as JSON, under `pftvp`."""
    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv"):
        write_text(path, csv_text(table, "," if suffix == ".csv" else "\t"))
        return
    if suffix != ".parquet":
        raise PftvpError(f"{path}: cannot tell the format. End it in .csv, .tsv or .parquet.")
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow = pa.Table.from_pandas(table, preserve_index=False)
    if about:
        arrow = arrow.replace_schema_metadata(arrow.schema.metadata | {b"pftvp": json.dumps(about)})
    with atomic_path(path) as draft, draft.open("wb") as file:
        pq.write_table(arrow, file)


def csv_text(table: pd.DataFrame, separator: str = ",") -> str:
    defused = table.rename(columns=_as_text)
    for name in defused.select_dtypes(exclude=["number", "datetime", "bool"]):
        defused[name] = defused[name].map({text: _as_text(text) for text in defused[name].unique()})
    return defused.to_csv(index=False, sep=separator, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
