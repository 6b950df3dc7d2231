"""Archives, open files, and the tables of other libraries."""

import gzip
import io
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pftvp.data import limits
from pftvp.errors import DataError

COLUMNS = {"date": [date(2024, 3, 1), date(2024, 3, 3)], "y": [1.5, None], "site": ["ä", "b"]}
FRAME = pd.DataFrame(COLUMNS)
TEXT = FRAME.to_csv(index=False)
POLARS = pl.DataFrame(COLUMNS).with_columns(pl.col("site").cast(pl.Categorical))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


SAME = {
    "zip": lambda: zipped({"export": TEXT}),
    "zip with more": lambda: zipped(
        {"a/": "", "a/d.csv": TEXT, "__MACOSX/._d.csv": "x", "README.txt": "x"}
    ),
    "zip of a workbook": lambda: zipped({"d.xlsx": written(FRAME.to_excel)}),
    "zip of gzip": lambda: zipped({"d.csv.gz": gzip.compress(TEXT.encode())}),
    "polars": lambda: POLARS,
    "polars' Parquet": lambda: written(POLARS.write_parquet),
    "Arrow": lambda: pa.table(COLUMNS),
    "Arrow batches": lambda: pa.table(COLUMNS).to_reader(1),
    "dict of lists": lambda: COLUMNS,
    "dict of arrays": lambda: {
        "date": np.array(COLUMNS["date"], "datetime64[D]"),
        "y": np.ma.array([1.5, 9], mask=[False, True]),
    },
    "dict of polars": lambda: POLARS.to_dict(),
    "dict of Series": lambda: {"y": FRAME.set_index("date")["y"]},
    "text file": lambda: io.StringIO("\ufeff" + TEXT),
    "binary file": lambda: io.BytesIO(TEXT.encode("utf-16")),
    "open workbook": lambda: io.BytesIO(written(FRAME.to_excel)),
}


@pytest.mark.parametrize("kind", SAME)
def test_gives_the_clean_result(read, kind):
    record = read(SAME[kind]())
    assert (record.axis.label(0), record.times.tolist(), record.doubts) == (
        "2024-03-01",
        [0, 2],
        (),
    )
    np.testing.assert_array_equal(record.columns["y"], [1.5, np.nan])


def test_open_text_is_decoded_already(read):
    assert read(io.StringIO("time,ä\n0,1\n"), ["ä"], encoding="utf-16").columns["ä"] == [1]


REFUSED = {
    "two tables": (zipped({"a.csv": TEXT, "b.csv": TEXT}), "one table.*'a.csv', 'b.csv'"),
    "empty zip": (zipped({}), "holds nothing"),
    "nested zip": (zipped({"a.zip": zipped({"a.csv": TEXT})}), "a zip inside a zip"),
    "bzip2": (zipped({"a.csv": TEXT}, zipfile.ZIP_BZIP2), "unusual compression"),
    "bad cell": (zipped({"a.csv": "time,y\n0,1\n1,x\n"}), "file 'a.csv', row 3, column 'y'"),
    "ragged dict": ({"time": [0, 1], "y": [1]}, "'time' has 2, 'y' has 1"),
    "scalar": ({"time": [0, 1], "y": 1}, "column 'y': expected a list"),
    "lazy frame": (POLARS.lazy(), "collect"),
    "one column": (pa.chunked_array([[1]]), "not a table"),
    "used file": (io.StringIO(), r"seek\(0\)"),
    "wrong encoding": (io.TextIOWrapper(io.BytesIO(b"\xff"), "utf-8"), "mode 'rb'"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusals(read, kind):
    source, cause = REFUSED[kind]
    with pytest.raises(DataError, match=cause):
        read(source)


@pytest.mark.parametrize(
    ("limit", "source"),
    [
        ("MAX_UNPACKED_BYTES", zipped({"a.csv": " " * 2000})),
        ("MAX_FILE_BYTES", io.StringIO(" " * 2000)),
        ("MAX_ROWS", pa.table({"y": range(2000)})),
    ],
    ids=["zip", "open file", "Arrow"],
)
def test_limits(read, monkeypatch, limit, source):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(DataError, match="the limit of"):
        read(source)


@pytest.mark.parametrize("above", ["note\n", "\n", "time,2024\n", "a;1\n"])
def test_a_header_past_the_limit(read, above):
    text = above * 1005 + "time,y\n0,1\n"
    with pytest.raises(DataError, match=r"limit of 1,000 rows.*`data\.header_row` to 1006"):
        read(text)
    assert read(text, header_row=1006).columns["y"] == [1]


def test_a_misspelt_name_in_a_long_table_is_not_blamed_on_the_limit(read):
    with pytest.raises(DataError, match="Did you mean 'yy'"):
        read("time,yy\n" + "0,1\n" * 1005)
