"""`where`, `by`, long tables, NONMEM's tables, and cells that are limits."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from pftvp.data.read import read_groups
from pftvp.errors import DataError
from pftvp.problem.options import DataOptions, Series, TimeOptions

LONG = "time,variable,value\n0,y,1\n1,y,<0.5\n2,y,3\n0,z,4\n1,z,5\n2,remark,spilt\n"
NONMEM = (
    "#ID,TIME,AMT,DV,EVID,MDV\n1,0,100,0,1,1\n1,1,.,5.2,0,0\n1,2,.,4.9,0,0\n"
    "2,0,50,0,1,1\n2,1.5,.,2.5,0,0\n2,3,.,<1,0,0\n"
)


def reading(column, **where):
    return Series(column, DataOptions(where=where).where, is_reading=True)


def filled(record, series):
    values = record.columns[series.key]
    return dict(zip(record.times[~np.isnan(values)], values[~np.isnan(values)], strict=True))


@pytest.fixture(params=["text", "frame", "xlsx", "parquet"])
def as_source(request, tmp_path):
    def as_source(text):
        if request.param == "text":
            return text
        frame, path = pd.read_csv(io.StringIO(text)), tmp_path / f"data.{request.param}"
        if request.param == "frame":
            return frame
        (frame.to_excel if request.param == "xlsx" else frame.to_parquet)(path, index=False)
        return path

    return as_source


def test_series_whose_long_identifiers_differ_in_the_last_digit(read):
    one, other = (reading("y", ID=12345678901234567 + k) for k in (0, 1))
    record = read("time,ID,y\n0,12345678901234567,1\n1,12345678901234568,2\n", [one, other])
    assert (filled(record, one), filled(record, other)) == ({0: 1}, {1: 2})


def test_a_long_table(read, as_source):
    y, z = reading("value", variable="y"), reading("value", variable="z")
    record = read(as_source(LONG), [y, z])
    assert (filled(record, y), filled(record, z)) == ({0: 1, 1: 0.5, 2: 3}, {0: 4, 1: 5})
    assert record.times[record.sides[y.key] == -2].tolist() == [1] and z.key not in record.sides
    assert not record.doubts


def test_a_nonmem_table(read, as_source):
    level, dose = reading("DV", MDV=0), Series("AMT")
    record = read(as_source(NONMEM), [level, dose], where={"ID": 2})
    assert (filled(record, level), filled(record, dose)) == ({1.5: 2.5, 3: 1}, {0: 50})
    assert not record.doubts


def test_nonmem_subjects_and_placeholders_are_not_pooled_in_silence(read, as_source):
    placeholder, pooled = read(as_source(NONMEM), [reading("DV")]).doubts
    assert "`where: {MDV: 0}`" in placeholder
    assert re.search(r"goes back from 2 to 0.*`data: {by: '?#?ID'?}`", pooled)


@pytest.mark.parametrize(
    ("value", "kept"),
    [(1, [0, 1]), ("1.0", [1]), (" a ", [2]), ("", [3, 4]), ("NA", [5]), (True, [6]),
     ([0.5, "a"], [2, 7]), ("12345678901234567891", [8]), (12345678901234567892, [9])],
)  # fmt: skip
def test_cells_are_equal_as_numbers_or_else_as_text(read, value, kept):
    cells = ["1", "1.0", "a ", "", ".", "NA", "TRUE", "0,5", "12345678901234567891"]
    cells.append("12345678901234567892")
    text = "time;k;y\n" + "".join(f"{n};{cell};1\n" for n, cell in enumerate(cells))
    assert read(text, where={"k": value}).times.tolist() == kept


def test_rows_that_are_not_kept_need_no_time(read):
    text = "time,site,y\n0,a,1\nlost,b,2\n1,a,3\n0,b,x\n"
    record = read(text, where={"site": "a"})
    assert record.columns["y"].tolist() == [1, 3] and not record.doubts
    assert "no row has 'c'" in read(text, where={"site": ["a", "c"]}).doubts[0]


def test_a_where_that_chooses_nothing(read):
    with pytest.raises(DataError, match=r"data.where`: no row has 'Y'.*are 'y', 'z', 'remark'"):
        read(LONG, ["value"], where={"variable": "Y"})
    with pytest.raises(DataError, match=r"no column is named 'kind'.*'time', 'variable', 'value'"):
        read(LONG, [reading("value", kind="y")])
    with pytest.raises(DataError, match="column 'value': no row has 'w'"):
        read(LONG, [reading("value", variable="w")])
    # Further rows need not hold every series.
    series = reading("value", variable="w")
    assert not filled(read(LONG, [series], axis=read("time,y\n0,1\n").axis), series)


@pytest.mark.parametrize("rows", [4, 1200])
@pytest.mark.parametrize("name", ["cases", "infections"])
def test_a_missing_column_in_a_long_table(read, rows, name):
    days = pd.date_range("2020-01-01", periods=rows).strftime("%Y-%m-%d")
    text = "".join(f"{day},cases,{n}\n{day},deaths,0\n" for n, day in enumerate(days))
    with pytest.raises(DataError, match=r"is long.*`column: value, where: {kind: cases}`"):
        read("date,kind,value\n" + text, [name])


def test_limits_in_every_spelling(read):
    cells = ["<0,5", "> 10", "<=1", "≤ 2,5", ">= 3", "≥4", "1,25", "<-1e-2", "<NA>"]
    record = read("time;y\n" + "".join(f"{n};{c}\n" for n, c in enumerate(cells)), [reading("y")])
    np.testing.assert_array_equal(record.columns["y"], [0.5, 10, 1, 2.5, 3, 4, 1.25, -0.01, np.nan])
    assert record.sides["y"].tolist() == [-2, 2, -1, -1, 1, 1, 0, -2, 0]


def test_limits_and_marks_for_missing(read):
    record = read("time,y\n0,<1\n1,9999\n2,>9999\n", [reading("y")], missing=["<1", 9999])
    np.testing.assert_array_equal(record.columns["y"], [np.nan, np.nan, 9999])


@pytest.mark.parametrize(
    ("row", "cause"),
    [("1,BLQ", "`<LIMIT`"), ("1,<LOD", "`<LIMIT`"), ("1,>ULOQ", "`>LIMIT`"), (",<1", "row 3")],
)
def test_a_limit_needs_its_number_and_its_time(read, row, cause):
    with pytest.raises(DataError, match=cause):
        read(f"time,y\n0,1\n{row}\n2,1\n", [reading("y")])


def test_only_a_reading_may_be_a_limit(read):
    with pytest.raises(DataError, match=r"row 3, column 'y'.*limit.*observation"):
        read("time,y\n0,1\n1,<2\n", [Series("y")])


def test_labels_that_tell_rows_apart_only_together(read):
    rows = [
        f"{t},{s},{r},{t + r + len(s)}\n" for t in range(3) for s in ("a", "bb") for r in (1, 2)
    ]
    [doubt] = read("time,site,rep,y\n" + "".join(rows)).doubts
    assert "`data: {by: site}`" in doubt
    assert read("time,site,rep,y\n" + "".join(rows), where={"site": "a"}).is_replicated


def groups_of(text, **data):
    options = DataOptions(by="g", **data)
    return read_groups(io.StringIO(text), [reading("y")], TimeOptions(), options)[0]


def test_groups_keep_their_spelling_and_their_faults():
    text = "time,g,y\nh,,mg\n0,007,1\n0,NA,2\n0,b,oops\n1,007,3\nSource: us\n"
    groups = groups_of(text)
    assert list(groups) == ["007", "NA", "b"] and groups["007"].columns["y"].tolist() == [1, 3]
    assert "row 5" in str(groups["b"])
    assert list(groups_of(text, where={"g": [7, "NA"]})) == ["007", "NA"]
    with pytest.raises(DataError, match=r"row 3, column 'g'.*no group"):
        groups_of("time,g,y\n0,a,1\n1,,2\n")
