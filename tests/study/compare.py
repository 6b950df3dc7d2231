"""Do two folders hold the same tables, runtime aside? `python -m tests.study.compare A B`."""

import sys
from pathlib import Path

import pandas as pd

from pftvp.study.store.layout import TABLES

Tables = dict[str, pd.DataFrame]


def read_tables(folder: Path) -> Tables:
    """Every table of results, less what depends on the clock."""
    tables = {name: pd.read_parquet(folder / f"{name}.parquet") for name in TABLES}
    del tables["jobs"]
    timed = ["seconds", "seconds_se"]
    return {name: table.drop(columns=timed, errors="ignore") for name, table in tables.items()}


def assert_same(first: Tables, second: Tables) -> None:
    assert (first["runs"]["status"] == "ok").any()
    for name, table in first.items():
        pd.testing.assert_frame_equal(table, second[name], check_exact=True, obj=name)


if __name__ == "__main__":
    assert_same(*(read_tables(Path(folder)) for folder in sys.argv[1:]))
