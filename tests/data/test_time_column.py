import json
from dataclasses import asdict
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pftvp.data.record import TimeAxis
from pftvp.errors import DataError


def table(*times):
    return "Date;y\n" + "".join(f"{time};1\n" for time in times)


def stamps(record):
    return record.axis.to_time(record.times).tolist()


@pytest.mark.parametrize(
    "spelling",
    ["2024-03-31", "2024/3/31", "31.03.2024", "31.3.24", "31/03/2024", "3/31/2024", "31-03-2024",
     "31 Mar 2024", "31-Mar-24", "March 31st, 2024", "Sunday, 31 March 2024", "31. März 2024",
     "31 de marzo de 2024", "31MAR2024", "2024年3月31日", "20240331", "45382", "2024-W13-7",
     "3/31/2024 12:00 AM"],
)  # fmt: skip
def test_spellings_of_a_day(read, spelling):
    assert stamps(read(table(spelling))) == [datetime(2024, 3, 31)]


@pytest.mark.parametrize(
    "spelling",
    ["2024-03-31T14:05:09", "2024-03-31 14:05:09.000", "31.03.2024 14:05:09", "20240331140509",
     "3/31/2024 2:05:09 PM", "31 Mar 2024, 14:05:09 +0200", "2024-03-31 14:05:09 UTC"],
)  # fmt: skip
def test_spellings_of_a_moment(read, spelling):
    assert stamps(read(table(spelling))) == [datetime(2024, 3, 31, 14, 5, 9)]


@pytest.mark.parametrize("spelling", ["2024-04", "04/2024", "Apr 2024", "2024Q2", "2024M04"])
def test_a_month_or_quarter_is_its_first_day(read, spelling):
    assert stamps(read(table(spelling))) == [datetime(2024, 4, 1)]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["01/02/2024", "01/03/2024"], "row 2.*dayfirst: true"),
        (["13/02/2024", "02/14/2024"], "row 3.*not a day of the calendar"),
        (["2024-02-28", "2024-02-30"], "row 3.*not a day of the calendar"),
        (["20-03-01", "20-03-02"], "year .* may come first or last"),
        (["202011", "202012", "202101"], "may be a date or a plain number"),
        (["2024-02-28", "17", "2024-03-01"], "row 3.*cannot be read as a time"),
        (["2024-02-28T00:00Z", "2024-02-29"], "UTC offset"),
        (["23:50", "23:55", "00:00"], "row 4.*midnight"),
    ],
)
def test_doubtful_times_are_refused(read, times, cause):
    with pytest.raises(DataError, match=cause):
        read(table(*times))


def test_keys_settle_the_doubts(read):
    assert read(table("01/02/2024", "01/03/2024"), dayfirst=True).times[1] == 29
    assert read(table("01/02/2024", "01/03/2024"), dayfirst=False).times[1] == 1
    assert read(table("20-03-01", "20-03-02"), time={"format": "%y-%m-%d"}).times[1] == 1
    assert read(table(202012, 202101), time={"format": "%Y%m"}).times[1] == 31
    assert read(table(20240331), time={"format": "number"}).times[0] == 20240331
    assert stamps(read(table(86_400), time={"format": "unix"})) == [datetime(1970, 1, 2)]


@pytest.mark.parametrize("names", ["Datum,Uhrzeit", "date,time"])
def test_date_and_time_of_day_in_two_columns(read, names):
    text = f"{names},y\n31.03.2024,23:00,1\n31.03.2024,23:30,1\n01.04.2024,00:15,1\n"
    assert read(text, time={"unit": "minute"}).times.tolist() == [0, 30, 75]


def test_the_end_of_the_calendar(read):
    with pytest.raises(DataError, match="past the year 9999"):
        read("date,time,y\n31.12.9999,24:00,1\n")


def test_durations(read):
    assert read("time,y\n0:00:30,1\n25:00,1\n", time={"unit": "minute"}).times.tolist() == [
        0.5,
        1500,
    ]


def test_daylight_saving_does_not_stretch_time(read):
    index = pd.date_range("2024-03-31", periods=4, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"y": 1.0}, index=index)
    for source in (frame, frame.to_csv()):
        assert read(source, time={"unit": "hour"}).times.tolist() == [0, 1, 2, 3]


def test_two_date_columns_need_a_choice(read):
    text = "onset,report,y\n2024-01-01,2024-01-05,1\n"
    with pytest.raises(DataError, match="several columns hold dates: 'onset', 'report'"):
        read(text)
    assert read(text, time={"column": "report"}).axis.label(0) == "2024-01-05"


@pytest.mark.parametrize(
    ("start", "expected"),
    [(None, (None, 0)), (-1, (-1, 0)), (date(2024, 3, 1), (0, 30)), ("01/03/2024", (0, 30))],
)
def test_start(read, start, expected):
    record = read(table("31/03/2024"), time={"start": start})
    assert (record.start, record.times[0]) == expected


def test_a_start_in_quotes_is_a_number(read):
    assert read(table(1), time={"start": "-0.5"}).start == -0.5


def test_a_start_that_does_not_suit_the_times(read):
    with pytest.raises(DataError, match=r"numbers, but `time\.start` is a date"):
        read(table(1), time={"start": date(2024, 3, 1)})
    with pytest.raises(DataError, match=r"cannot place `time\.start`"):
        read(table("2024-03-31"), time={"start": "01/03/2024"})


def test_later_rows_join_a_saved_axis(read):
    axis = TimeAxis(**json.loads(json.dumps(asdict(read(table("31/03/2024")).axis))))
    assert read(table("02/04/2024"), axis=axis).times.tolist() == [2]
    with pytest.raises(DataError, match="saved filter's were dates"):
        read(table(2), axis=axis)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.lists(st.datetimes(datetime(1800, 1, 1), datetime(2100, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]),
    st.sampled_from(["second", "day", "year"]),
)
def test_dates_come_back_as_written_or_are_called_ambiguous(read, moments, pattern, unit):
    moments = [moment - timedelta(microseconds=moment.microsecond) for moment in moments]
    text = table(*(moment.strftime(f"{pattern} %H:%M:%S") for moment in moments))
    try:
        record = read(text, time={"unit": unit})
    except DataError as error:
        assert "no other row tells" in str(error)
        record = read(text, time={"unit": unit}, dayfirst=pattern.startswith("%d"))
    assert stamps(record) == sorted(moments)


def test_labels():
    assert TimeAxis().label(np.float64(1958.2027)) == "1958.2027"
    assert TimeAxis("2024-03-31T00:00:00", "hour").label(1.5) == "2024-03-31 01:30:00"
