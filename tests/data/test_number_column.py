import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pftvp.errors import DataError


def table(cells, separator=";"):
    rows = [f'{index}{separator}"{cell}"' for index, cell in enumerate(cells)]
    return "\n".join([f"time{separator}y", *rows])


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1.5E+03", 1500), ("1,5e-1", 0.15), ("1.0D-3", 0.001), ("12.", 12), (".5", 0.5), ("+3", 3),
     ("−2.25", -2.25), ("–2,25", -2.25), ("2.25-", -2.25), ("１２.５", 12.5), ("0,125", 0.125),
     ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1\u202f234,5", 1234.5), ("1'234.5", 1234.5),
     ("1.234.567", 1234567), ("12,34,567", 1234567), ("1234.567", 1234.567)],
)  # fmt: skip
def test_spellings(read, cell, value):
    assert read(table([cell])).columns["y"].tolist() == [value]


def test_missing_cells(read):
    cells = ["", "NA", "n/a", "NaN", ".", "-", "#N/A", "-99,99", "LOST", "2,5"]
    values = read(table(cells), missing=[-99.99, "lost"]).columns["y"]
    np.testing.assert_array_equal(values, [np.nan] * 9 + [2.5])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("inf", "infinite"), ("1e999", "infinite"), ("#DIV/0!", "missing: \\['#DIV/0!'\\]"),
     ("about 2", "not a number"), ("<0.5", "limit"), ("(2.5)", "brackets"), ("12%", "percentage"),
     ("2,5", "decimal mark"), ("1_000", "not a number"), ("1 2", "not a number"),
     ("01.02.2020", "is a date")],
)  # fmt: skip
def test_what_is_not_a_number_is_named(read, cell, cause):
    with pytest.raises(DataError, match=f"row 3, column 'y': .*{cause}"):
        read(table(["1.5", cell]))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (table(["1.336", "2.5"]), 1.336),
        (table(["1.336", "2,5"]), 1336),
        ("time;y;r\n0;1.336;1,22\n", 1336),
        ("time;y;r\n0;1,336;1.22\n", 1336),
        (table(["1.336", "304"], ","), 1.336),
        (table(["1,336", "304"], ","), 1336),
        (table(["1.336", "2.500"], "\t"), 1.336),
    ],
)
def test_the_table_settles_a_doubtful_mark(read, text, value):
    assert read(text).columns["y"][0] == value


@pytest.mark.parametrize(
    "text",
    [
        table(["1.336", "304"]),
        table(["1,336"]),
        table(["1,336"], ","),
        table(["1.336", "304"], "\t"),
        "date\ty\n02.03.2020\t1.336\n",
        "time;y;a;b\n0;1.336;1,5;1.5\n",
    ],
)
def test_an_unsettled_mark_is_refused_until_a_key_settles_it(read, text):
    mark = "." if "1.336" in text else ","
    with pytest.raises(DataError, match=r"row 2.*may be 1\.336 or 1336.*decimal.*thousands"):
        read(text)
    assert read(text, decimal=mark).columns["y"][0] == 1.336
    assert read(text, thousands=mark).columns["y"][0] == 1336


def test_an_undeclared_code_for_missing_warns(read):
    frame = pd.DataFrame({"time": range(3), "y": np.float32([315.7, -99.99, 317.4])})
    [doubt] = read(frame).doubts
    assert re.search(r"row 2.*missing: \[-99.99\]", doubt)
    assert np.isnan(read(frame, missing=[-99.99]).columns["y"][1])


@pytest.mark.filterwarnings("error")
def test_minus_99_among_its_like_is_a_measurement(read):
    record = read(table([-99, -80, -20]))
    assert record.columns["y"][0] == -99 and not record.doubts


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
)
def test_any_convention_is_read_right_or_called_ambiguous(read, values, places, marks):
    local = str.maketrans({".": marks[0], ",": marks[1]})
    text = table(f"{value:,.{places}f}".translate(local) for value in values)
    try:
        record = read(text)
    except DataError as error:
        assert "may be" in str(error)
        record = read(text, decimal=marks[0])
    assert record.columns["y"].tolist() == [float(f"{value:.{places}f}") for value in values]
