from datetime import date, timedelta

import pandas as pd
import pytest

from pftvp.errors import DataError


def table(*times, name="time"):
    return f"{name};y\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    ("spelling", "times", "days"),
    [
        ("%Y-%W", ["2021-05", "2021-06"], ["2021-02-01", "2021-02-08"]),
        ("%Y-W%W", ["2020-W52", "2021-W00"], ["2020-12-28", "2021-01-01"]),
        ("%U/%y", ["5/21", "6/21"], ["2021-01-31", "2021-02-07"]),
        ("%G-W%V", ["2020-W53", "2021-W01"], ["2020-12-28", "2021-01-04"]),
        ("%Y KW %V", ["2019 KW 52", "2020 KW 1"], ["2019-12-23", "2019-12-30"]),
        ("%G%V", [202053, 202101], ["2020-12-28", "2021-01-04"]),
        ("mmwr", [201453, 201501], ["2014-12-28", "2015-01-04"]),
        ("mmwr", ["2020-W53", "2021-1"], ["2020-12-27", "2021-01-03"]),
        ("%Y-W%V-%u", ["2020-W53-7"], ["2021-01-03"]),
        (None, ["2020-W53", "2021-W01"], ["2020-12-28", "2021-01-04"]),
        ("%d%m%Y", [1022024, 13022024], ["2024-02-01", "2024-02-13"]),
        ("%Y-%j", ["2024-060"], ["2024-02-29"]),
        ("%d.%m.%y %H:%M %p", ["1.2.24 12:30 AM", "1.2.24 2:00 PM", "1.2.24 15:00 PM"],
         ["2024-02-01 00:30:00", "2024-02-01 14:00:00", "2024-02-01 15:00:00"]),
    ],
)  # fmt: skip
def test_formats(labels, spelling, times, days):
    assert labels(table(*times), format=spelling) == days


@pytest.mark.parametrize(("pattern", "weekday"), [("%G-%V", 0), ("%Y-%W", 0), ("%Y-%U", 6)])
def test_every_week_of_a_calendar_cycle(labels, pattern, weekday):
    days = [date(2001, 1, 1) + timedelta(days=7 * week + weekday) for week in range(28 * 53)]
    assert labels(table(*(f"{d:{pattern}}" for d in days)), format=pattern) == [*map(str, days)]


@pytest.mark.parametrize(
    ("spelling", "times", "cause"),
    [
        ("%Y-%W", ["2020-52", "2020-53"], "row 3.*2020 has no week 53 .*%G with %V"),
        ("%G%V", [201452, 201453], "row 3.*2014 has no week 53 in ISO weeks.*mmwr"),
        ("mmwr", [201553], "2015 has no week 53 in CDC"),
        ("%G%V", [202100], "no week 0"),
        ("%G%V", [202101, "2021-x"], "row 3.*does not match"),
        ("%Y-%M-%d", ["2024-03-01"], "has no month. The month is %m"),
        ("%Y-%m %H:%M", ["2024-03 10:00"], "has no day"),
        ("%Y-%W %H", ["2024-03 10"], "no weekday"),
        ("%a %H:%M", ["Mon 10:00"], "a weekday but neither"),
        (None, [202052, 202053, 202101], r"format: '%G%V'.*mmwr.*`number`"),
        (None, ["2021-12", "2021-13"], "format: '%G-%V'"),
        (None, ["2021W01"], "format: '%GW%V'"),
    ],
)
def test_refusals(read, spelling, times, cause):
    with pytest.raises(DataError, match=cause):
        read(table(*times), time={"format": spelling})


@pytest.mark.parametrize("name", ["week", "KW", "Semaine", "epi_week"])
def test_weeks_that_look_like_months_are_asked_about(read, name):
    with pytest.raises(DataError, match=r"'%G-%V'.*'%Y-%m' for months"):
        read(table("2021-05", "2021-06", name=name))


@pytest.mark.parametrize("kind", [int, float])
def test_weeks_in_a_frame(read, labels, kind):
    frame = pd.DataFrame({"time": [kind(202053), kind(202101)], "y": [1, 2]})
    with pytest.raises(DataError, match="may be a year and a week"):
        read(frame)
    assert labels(frame, format="%G%V") == ["2020-12-28", "2021-01-04"]
    assert labels(frame, format="number") == ["202053", "202101"]


def test_weeks_that_a_spreadsheet_took_for_months(read):
    frame = pd.DataFrame({"time": [date(2021, 5, 1), date(2021, 6, 1)], "y": [1, 2]})
    with pytest.raises(DataError, match="made months of the weeks"):
        read(frame, time={"format": "%G-%V"})


def test_decimal_years_are_not_weeks(labels):
    assert labels(table(2020.25, 2020.5)) == ["2020.25", "2020.5"]


@pytest.mark.parametrize(
    ("spelling", "times", "doubt"),
    [
        ("%G%V", [201552, 201601], "2015 has a week 53, which the table lacks"),
        ("%d/%m", ["28/02", "01/03"], "has no year"),
        ("%Y-%m-%d %I:%M", ["2024-03-01 11:00", "2024-03-01 12:00"], "%I without %p"),
    ],
)
def test_doubts(read, spelling, times, doubt):
    [said] = read(table(*times), time={"format": spelling}).doubts
    assert doubt in said


@pytest.mark.parametrize("start", [202052, "2020-12-21"])
def test_start_among_weeks(read, start):
    record = read(table(202101), time={"format": "%G%V", "start": start, "unit": "week"})
    assert (record.start, record.times[0]) == (0, 2)


@pytest.mark.parametrize(
    ("spelling", "ticks"), [("unix_ms", 10**3), ("unix", 10**3), ("unix", 10**6), ("unix", 10**9)]
)
def test_counts_since_1970(labels, spelling, ticks):
    text = table(1_700_000_000 * ticks, 1_700_000_060 * ticks)
    assert labels(text, format=spelling) == ["2023-11-14 22:13:20", "2023-11-14 22:14:20"]


def test_counts_since_1970_in_doubt(read):
    assert "format: unix_ms" in read(table(1_700_000_000_000)).doubts[0]
    assert "year 1970" in read(table(1_700_000_000), time={"format": "unix_ms"}).doubts[0]
