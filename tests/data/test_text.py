"""The layouts in which people save one and the same table."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pftvp.errors import DataError

HEADER, BODY = "time,y,Größe\n", "0,1304,1.5\n0.5,,-2.25\n12,7,3\n"
CLEAN = HEADER + BODY
LINES = CLEAN.splitlines()


def each_line(change):
    return "".join(f"{change(line)}\n" for line in LINES)


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "cp1252": CLEAN.encode("cp1252"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "no final line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1304", "1.304"),
    "aligned": "# time  y  Größe\n  0  1304 1.5\n# 0.2 9 9\n0.5\tnan -2.25\n 12 7 3\n",
    "markdown": "```\n" + each_line(lambda s: f"|{s.replace(',', '|')}|") + "```\n",
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "rows quoted whole": each_line(lambda line: f'"{line}"'),
    "padded": CLEAN.replace(",", "\u00a0, "),
    "header case": "TIME ,Y,GRÖSSE\n" + BODY,
    "header as comment": "# " + CLEAN,
    "trailing separator": each_line(lambda line: line + ","),
    "trailing separator in rows": HEADER + BODY.replace("\n", ",\n"),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "rows reversed": HEADER + "\n".join(LINES[:0:-1]),
    "index column": "," + HEADER + "".join(f"#{i},{s}\n" for i, s in enumerate(LINES[1:])),
    "title": 'The "big run, y over time\n\n' + CLEAN,
    "metadata": "time,2024-01-31\ny,counts\nsensor;7\n" + CLEAN,
    "units": HEADER + "h,1,[m]\n" + BODY,
    "group names": "When,What,\n" + CLEAN,
    "merged header cell": "time,Readings,\n,y,Größe\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n  \n,,\n"),
    "comment": CLEAN.replace("12,", "# moved to rooms 1, 2, 3, 4\n12,"),
    "joined files": CLEAN.replace("12,", HEADER + "12,"),
    "total": CLEAN + "Total,1311,2.25\n",
    "legend": CLEAN + "\n1) provisional, see 2\nSource: a, b, c, 2020\n",
    "note past the header": CLEAN.replace("1.5", "1.5,new sensor"),
    "line break in a cell": 'time,y,Größe,note\n0,1304,1.5,"a,\nb"\n0.5,,-2.25\n12,7,3,\n',
    "ditto marks": 'time,y,Größe,note\n0,1304,1.5,"\n0.5,,-2.25,"\n12,7,3,5" pipe\n',
    "zero byte in a note": "time,y,Größe,note\n" + BODY.replace("\n", ",a\0b\n", 1),
}


@pytest.mark.parametrize("kind", SAME)
def test_gives_the_clean_result(read, kind):
    record = read(SAME[kind], ["y", "Größe"])
    assert record.times.tolist() == [0, 0.5, 12]
    np.testing.assert_array_equal(record.columns["y"], [1304, np.nan, 7])
    assert record.columns["Größe"].tolist() == [1.5, -2.25, 3]


REFUSED = {
    "empty": ("", "is empty"),
    "header only": (HEADER, "no rows of data"),
    "no header": (BODY, "no row names the columns"),
    "misspelt column": ("Title\ntime,yy\n0,1\n", "no column is named 'y'. Did you mean 'yy'"),
    "no time": ("hours,y\n0,1\n", r"time: \{column: NAME\}"),
    "repeated name": ("time,y,y\n0,1,2\n", r"`column: y#1` \(column 2\) or `column: y#2`"),
    "unquoted decimal comma": ("time,y\n0,1\n1,2,5\n", "row 3: 3 cells under a header of 2"),
    "aligned with a hole": ("time x y\n0 1 2\n1   3\n", "row 3: 2 cells"),
    "reading without time": ("time,y\n0,1\n,2\n", "row 3, column 'time'.*no time"),
    "mistyped last time": ("time,y\n0,1\n1o,2\n", "row 3, column 'time': '1o'"),
    "second table": ("time,y\n0,1\nSite B\n0,2\n", "row 3.*last_row: 2"),
    "wider second table": ("date,y\n2020-01-01,1\n\ndate,y,z\n2020-01-02,2,3\n", "row 5: 3 cells"),
    "old workbook": (b"\xd0\xcf\x11\xe0\xa1\xb1", "old xls"),
    "binary": (bytes(range(256)), "binary"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusal_names_the_cause(read, kind):
    content, cause = REFUSED[kind]
    with pytest.raises(DataError, match=rf"data\.csv.*{cause}"):
        read(content)


def test_rows_keep_their_numbers_and_repeats_their_order(read):
    record = read("Title\n\ntime,y\n2,10\n1,20\n\n2,30\nMean,20\n")
    assert record.rows.tolist() == [5, 4, 7]
    assert record.columns["y"].tolist() == [20, 10, 30]
    assert "Left out as not data: row 8." in record.notes


def test_a_repeated_name_is_chosen_by_number(read):
    assert read("time,y,y\n0,1,2\n", ["y#2"]).columns["y#2"].tolist() == [2]


def test_letter_case_tells_names_apart_where_it_must(read):
    assert read("time,Y,y\n0,1,2\n").columns["y"].tolist() == [2]
    with pytest.raises(DataError, match="no column is named 'y', only 'Y'"):
        read("time,Y\n0,1\n", ["Y", "y"])


def test_options_override_what_is_detected(read):
    text = "time:y\n0:1\n\ntime:y\n0:2\n1:3\n\ntime:y\n0:4\n".encode("cp500")
    record = read(text, encoding="cp500", separator=":", header_row=4, last_row=6)
    assert record.columns["y"].tolist() == [2, 3]


PIECES = [
    *',;\t "\n#.:-/|',
    "time",
    "y",
    "1",
    "12",
    "2020-01-31",
    "1.234",
    "e9",
    "Total",
    "é",
    "\0",
]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.sampled_from(["", "time,y\n", "y;time\n1;"]), st.lists(st.sampled_from(PIECES)))
def test_any_text_is_read_soundly_or_refused(read, header, pieces):
    try:
        record = read(header + "".join(pieces))
    except DataError as error:
        assert "data.csv" in str(error)
    else:
        assert np.isfinite(record.times).all() and (np.diff(record.times) >= 0).all()
        assert len(record.times) == len(record.columns["y"]) > 0
