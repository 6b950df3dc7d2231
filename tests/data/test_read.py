"""Typed tables, the limits, and the records as their publishers saved them."""

import gzip
import io
import os
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pftvp.data import limits
from pftvp.errors import DataError

FRAME = pd.DataFrame({"time": [2, 0, 1], "y": [3.0, 1.0, np.nan], "site": ["a", "b", None]})

SAME = {
    "frame": FRAME,
    "index": FRAME.set_index("time"),
    "two indexes": FRAME.set_index(["site", "time"]),
    "nullable": FRAME.convert_dtypes(),
    "text": FRAME.astype(str),
    "categories": FRAME.astype("category"),
    "decimals": FRAME.assign(y=[Decimal(3), Decimal(1), None]),
    "durations": FRAME.assign(time=pd.to_timedelta(FRAME["time"], unit="D")),
    "periods": FRAME.assign(time=pd.period_range("2020-01-01", periods=3, freq="D")[[2, 0, 1]]),
    "empty last row": FRAME.reindex(range(4)),
    "parquet": FRAME.set_index("time").to_parquet(),
}


@pytest.mark.parametrize("kind", SAME)
def test_typed_tables(read, kind):
    record = read(SAME[kind])
    assert (record.times.tolist(), record.rows.tolist()) == ([0, 1, 2], [2, 3, 1])
    np.testing.assert_array_equal(record.columns["y"], [1, np.nan, 3])


def test_the_callers_frame_is_left_alone(read):
    frame = FRAME.copy()
    assert np.isnan(read(frame, missing=[3]).columns["y"][2])
    pd.testing.assert_frame_equal(frame, FRAME)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (FRAME.assign(y=[1, np.inf, 2]), "row 2, column 'y': the value is infinite"),
        (FRAME.assign(time=[0, np.nan, 2]), "row 2, column 'time'.*no time"),
        (FRAME[:0], "no rows"),
        (FRAME[["time", "y", "y"]], "2 columns are named 'y'"),
        ([1, 2], "a path or a DataFrame, not a list"),
        (FRAME.to_parquet()[:-20], "damaged Parquet"),
    ],
    ids=["infinite", "no time", "empty", "repeated", "list", "cut"],
)
def test_refusals(read, source, cause):
    with pytest.raises(DataError, match=cause):
        read(source)


def zipped(content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", content)
    return stream.getvalue()


LONG = pd.DataFrame({"time": range(2000), "y": 1})


@pytest.mark.parametrize(
    ("limit", "source"),
    [
        ("MAX_FILE_BYTES", LONG.to_csv()),
        ("MAX_ROWS", LONG.to_csv()),
        ("MAX_ROWS", LONG),
        ("MAX_ROWS", LONG.to_parquet()),
        ("MAX_CELLS", "time,y\n0,1" + "," * 2000),
        ("MAX_UNPACKED_BYTES", zipped(" " * 2000)),
        ("MAX_UNPACKED_BYTES", gzip.compress(b" " * 2000)),
    ],
    ids=["bytes", "text rows", "frame rows", "parquet rows", "cells", "zip", "gzip"],
)
def test_limits(read, monkeypatch, limit, source):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(DataError, match="the limit of"):
        read(source)


def test_a_clean_file_loads_no_reader_it_does_not_need(tmp_path):
    FRAME.to_csv(tmp_path / "data.csv")
    code = (
        "import sys; from pftvp.data.read import *;"
        "read_record('data.csv', ['y'], TimeOptions(), DataOptions());"
        "print({'openpyxl', 'charset_normalizer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"set()"


@pytest.fixture
def published():
    if "PFTVP_REAL_DATA" not in os.environ:
        pytest.skip("set PFTVP_REAL_DATA to the folder of real records")
    return Path(os.environ["PFTVP_REAL_DATA"])


def test_published_german_csv(read, published):
    path, name = published / "covid_de/as_published.csv", "Schätzer_Neuerkrankungen"
    expected = pd.read_csv(path, sep=";", thousands=".", decimal=",", nrows=360)[name]
    record = read(path, [name])
    assert (record.axis.label(0), record.times.tolist()) == ("2020-03-02", list(range(360)))
    assert record.columns[name].tolist() == expected.tolist()


def test_published_workbook(read, published):
    path, name = published / "covid_de/as_published.xlsx", "Differenz Vortag Fälle"
    expected = pd.read_excel(path, "Fälle-Todesfälle-gesamt", header=2)[name]
    record = read(path, [name])
    assert (record.axis.label(0), record.times.tolist()) == ("2020-02-25", list(range(382)))
    np.testing.assert_array_equal(record.columns[name], expected)


def test_published_co2(read, published):
    path = published / "co2/as_published.csv"
    expected = np.loadtxt(path, delimiter=",", skiprows=58, usecols=(3, 5), encoding="utf-8")
    record = read(path, ["seasonally#1"], {"column": "Date#2"}, missing=[-99.99])
    np.testing.assert_array_equal(record.times, expected[:, 0])
    readings = np.where(expected[:, 1] < 0, np.nan, expected[:, 1])
    np.testing.assert_array_equal(record.columns["seasonally#1"], readings)
