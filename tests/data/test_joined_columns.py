import io

import pandas as pd
import pytest

from pftvp.data.record import TimeAxis
from pftvp.errors import DataError, ProblemError
from pftvp.io.validation import validate
from pftvp.problem.options import TimeOptions


def table(names, *rows):
    return f"{names},y\n" + "".join(f"{row},{number}\n" for number, row in enumerate(rows))


def forms(text):
    frame, book = pd.read_csv(io.StringIO(text)), io.BytesIO()
    frame.to_excel(book, index=False)
    return text, frame, frame.to_parquet(), book.getvalue()


DAYS = ["2023-12-31", "2024-01-01"]
HOURS = ["2024-03-01 06:00:00", "2024-03-01 18:00:00"]
OVERNIGHT = ["2023-12-31 23:30:00", "2024-01-01 00:15:00"]

CASES = {
    "year, month, day": (table("year,month,day", "2023,12,31", "2024,1,1"), {}, DAYS),
    "German": (table("Tag,Monat,Jahr", "31,Dez,2023", "1,Januar,2024"), {}, DAYS),
    "Spanish": (table("Año,Mes,Día", "2023,12,31", "2024,1,1"), {}, DAYS),
    "day named": (table("year,month,day", "2023,12,31", "2024,1,1"), {"column": "day"}, DAYS),
    "day of the year": (table("Year,DOY", "2023,365", "2024,1"), {}, DAYS),
    "months": (table("year,month", "2023,12", "2024,1"), {}, ["2023-12-01", "2024-01-01"]),
    "quarters": (table("year,quarter", "2023,Q4", "2024,Q1"), {}, ["2023-10-01", "2024-01-01"]),
    "to the minute": (
        table("YYYY,MM,DD,hh,mm", "2023,12,31,23,30", "2024,1,1,0,15"),
        {},
        OVERNIGHT,
    ),
    "and a clock": (
        table("year,month,day,time", "2023,12,31,23:30", "2024,1,1,0:15"),
        {},
        OVERNIGHT,
    ),
    "hours": (table("date,hour", "2024-03-01,6", "2024-03-01,18"), {}, HOURS),
    "French hours": (table("Date,Heure (UTC)", "20240301,6", "20240301,18"), {}, HOURS),
    "day numbers": (table("date,clock", "45352,6:00", "45352,18:00"), {}, HOURS),
    "pattern": (table("date,hour", "1/3/24,6", "1/3/24,18"), {"format": "%d/%m/%y"}, HOURS),
    "hour 24": (table("date,hour", "2023-12-31,0", "2023-12-31,24"), {}, DAYS),
    "clock's pattern": (
        table("date,time", "2023-12-31,2330", "2024-01-01,15"),
        {"format": "%H%M"},
        OVERNIGHT,
    ),
    "listed": (table("d,h", "2024-03-01,6", "2024-03-01,18"), {"column": ["d", "h"]}, HOURS),
    "by place": (table("a,b,c", "2023,12,31", "2024,1,1"), {"column": ["a", "b", "c"]}, DAYS),
    "one pattern for all": (
        table("a,b", "231231,2330", "240101,15"),
        {"column": ["a", "b"], "format": "%y%m%d %H%M"},
        OVERNIGHT,
    ),
    "weeks": (
        table("year,week", "2020,53", "2021,1"),
        {"format": "%G%V"},
        ["2020-12-28", "2021-01-04"],
    ),
    "week named": (
        table("year,week", "2020,53", "2021,1"),
        {"column": "week", "format": "mmwr"},
        ["2020-12-27", "2021-01-03"],
    ),
    "spans": (table("day,hour", "0,12", "40,6"), {"column": ["day", "hour"]}, ["0.5", "40.25"]),
    "a running day": (
        table("year,month,day", "2023,12,1", "2024,1,2"),
        {"column": "day"},
        ["1", "2"],
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_columns_are_joined(labels, kind):
    text, time, expected = CASES[kind]
    for source in forms(text):
        assert labels(source, **time) == expected


@pytest.mark.parametrize("kind", CASES)
def test_one_later_row_is_read_as_the_saved_ones(labels, saved, kind):
    text, time, expected = CASES[kind]
    header, _, last = text.splitlines()
    assert labels(f"{header}\n{last}\n", saved(text, **time), **time) == expected[1:]


def test_later_rows_of_a_filter_that_does_not_say_what_it_joined(read, labels):
    text = table("date,clock", "2024-03-01,18:00")
    assert labels(text, TimeAxis("2024-02-01T06:00:00")) == HOURS[1:]
    assert "'clock': this column is not read" in read(text, axis=TimeAxis("2024-02-01")).doubts[0]


def test_an_hour_beside_dates_that_do_not_repeat(read, labels):
    text = table("date,hour", "2024-03-01,6", "2024-03-02,18")
    [doubt] = read(text).doubts
    assert "`time: {column: [date, hour]}`" in doubt
    assert labels(text, column=["date", "hour"])[1] == "2024-03-02 18:00:00"
    assert labels(text, column=["date"]) == ["2024-03-01", "2024-03-02"]


def test_an_hour_that_is_also_an_input(read):
    record = read(table("date,hour", "2024-03-01,6", "2024-03-01,18"), ["y", "hour"])
    assert record.times.tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        (table("year,month,day", "2023,2,28", "2023,2,29"), None, "row 3, column 'day'.*calendar"),
        (table("year,month,day", "2023,13,1"), None, "column 'month': 13 is not a month"),
        (table("year,month,day", "2023,1,1", "2023,,2"), None, "row 3, column 'month'.*no time"),
        (table("year,month,day", "23,1,1"), None, "23 is not a year.*%y"),
        (table("year,week", "2020,53", "2021,1"), None, "'%G %V'.*mmwr"),
        (table("year,week", "2020,53", "2021,1"), "week", "'%G %V'.*mmwr"),
        (table("date,h", "2024-03-01,1230"), ["date", "h"], "1230 is not an hour"),
        (table("date,h", "2024-03-01,0.25"), ["date", "h"], "fractions of a day"),
        (table("a,b", "2024,3"), ["a", "b"], "'a', 'b': cannot tell.*time.format"),
        (table("date,h", "2024-03-01,1"), ["date", "hr"], "no column is named 'hr'"),
    ],
)
def test_refusals(read, text, column, cause):
    with pytest.raises(DataError, match=cause):
        read(text, time={"column": column})


@pytest.mark.parametrize(
    ("time", "cause"),
    [({"column": []}, "each column once"), ({"zone": "Berlin"}, "Did you mean 'Europe/Berlin'")],
)
def test_bad_keys(time, cause):
    with pytest.raises(ProblemError, match=cause):
        validate(TimeOptions, time, "problem.yaml", ProblemError)
