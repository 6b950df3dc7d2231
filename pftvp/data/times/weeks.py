"""Numbered weeks, each read as its first day. Four numberings are in use, and they disagree."""

import re
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from pftvp.data.cells import as_text, is_number
from pftvp.data.dates import DateParts
from pftvp.data.table import Table
from pftvp.data.times.date_column import not_a_time
from pftvp.data.times.names import part_named
from pftvp.data.times.patterns import DIRECTIVE

_WEEK = timedelta(weeks=1)
_SPELLING = re.compile(
    r"(?P<year>(?:19|20)\d\d)(?P<mark>[-/._ ]?(?:[kce]?w|wk|week|s)? ?)(?P<week>[0-5]?\d)",
    re.IGNORECASE,
)
_FIELDS = {"Y": r"(?P<year>\d{4})", "G": r"(?P<year>\d{4})", "y": r"(?P<year>\d\d)"}
_FIELDS |= dict.fromkeys("VWU", r"(?P<week>\d\d?)")
# A numbering's name, the weekday that opens a week (0 is Monday), and the day of January that
# week 1 always holds.
_NUMBERINGS = {
    "V": ("ISO", 0, 4),
    "mmwr": ("CDC (MMWR)", 6, 4),
    "W": ("%W", 0, 7),
    "U": ("%U", 6, 7),
}
_CHOICES = "In `time.format`, ISO weeks are %G with %V, and CDC weeks are `mmwr`."
HOW_TO_NUMBER = (
    "Set `time: {format: '%G %V'}` for ISO weeks, which start on Monday, or "
    "`time: {format: mmwr}` for the CDC's, which start on Sunday."
)


def numbering_of(spelling: str | None) -> str | None:
    """How a `time.format` numbers weeks, if it holds a year, a week and nothing else."""
    letters = "".join(sorted(DIRECTIVE.findall(spelling or ""), key="VWU".__contains__))
    if re.fullmatch("[YGy][VWU]", letters):
        return letters[1]
    return "mmwr" if spelling == "mmwr" else None


def as_week(cell: Any, spelling: str) -> datetime | None:
    """The first day of one week, such as `time.start`."""
    numbering, numbers = numbering_of(spelling), _year_and_week(cell, spelling)
    return _first_day(*numbers, numbering) if numbering and numbers else None


def read_weeks(table: Table, index: int, spelling: str, numbering: str) -> list[datetime]:
    name = _NUMBERINGS[numbering][0]
    days, weeks = [], []
    for position, cell in enumerate(table.column(index)):
        if (numbers := _year_and_week(cell, spelling)) is None:
            raise table.error(position, index, not_a_time(table, position, cell, spelling))
        if (day := _first_day(*numbers, numbering)) is None:
            cause = f"{numbers[0]} has no week {numbers[1]} in {name} weeks. {_CHOICES}"
            raise table.error(position, index, cause)
        days.append(day)
        weeks.append(numbers)
    for (year, week), following in pairwise(sorted(set(weeks))):
        if (week, following) == (52, (year + 1, 1)) and _first_day(year, 53, numbering):
            cause = (
                f"in {name} weeks, {year} has a week 53, which the table lacks. If no week is "
                f"missing here, the weeks are numbered in another way. {_CHOICES}"
            )
            table.doubt(weeks.index(following), index, cause)
            break
    table.notes.append(f"Times are {name} weeks, each read as its first day.")
    return days


def week_question(table: Table, index: int) -> str | None:
    """What to ask about a column with no `time.format` whose cells may all be weeks."""
    matches = []
    for cell in table.column(index):
        if not (match := _SPELLING.fullmatch(as_text(cell))) or int(match["week"]) > 53:
            return None
        matches.append(match)
    example, mark = matches[0][0], matches[0]["mark"]
    # Such a week says that it is ISO's, and is read as a date.
    if all(match["mark"] == "-W" and len(match["week"]) == 2 for match in matches):
        return None
    may_be_months = all(1 <= int(match["week"]) <= 12 for match in matches)
    if part_named(table, index) != "week" and not re.search("[a-z]", mark, re.IGNORECASE):
        # Only the name tells weeks from months, decimal years and numbers of five digits.
        short = not mark and any(len(match["week"]) == 1 for match in matches)
        if may_be_months or mark == "." or short or any(m["week"] == "00" for m in matches):
            return None
    plain = ", or `number` for plain numbers" * (mark in ("", "."))
    months = f", '%Y{mark}%m' for months" * (may_be_months and mark in ("", "-", "/"))
    return (
        f"{example} may be a year and a week. Set `time: {{format: '%G{mark}%V'}}` for ISO weeks, "
        f"which start on Monday, `mmwr` for the CDC's, which start on Sunday{months}{plain}."
    )


def may_be_t_itself(table: Table, index: int) -> bool:
    """Whether cells that may be weeks are numbers that rise as those weeks would."""
    texts = [as_text(cell) for cell in table.column(index)]
    # From 202052 to 202101 is one week, and from 2020.9 to 2020.10 is no step back.
    return all(map(is_number, texts)) and len({(text[:4], len(text)) for text in texts}) == 1


def _year_and_week(cell: Any, spelling: str) -> tuple[int, int] | None:
    if spelling == "mmwr":
        match = _SPELLING.fullmatch(as_text(cell))
    else:
        # The split leaves literal text and directives' letters in turn.
        pieces = enumerate(DIRECTIVE.split(spelling))
        regex = "".join(_FIELDS.get(p, "") if i % 2 else re.escape(p) for i, p in pieces)
        match = re.fullmatch(regex, as_text(cell), re.IGNORECASE)
    if not match or int(match["year"]) > 9000:
        return None
    return DateParts(int(match["year"]), 1, 1).moment().year, int(match["week"])


def _first_day(year: int, week: int, numbering: str) -> datetime | None:
    """None if the year has no such week."""
    _, weekday, anchor = _NUMBERINGS[numbering]

    def week_one(year: int) -> datetime:
        day = datetime(year, 1, anchor)
        return day - timedelta(days=(day.weekday() - weekday) % 7)

    if week == 0:
        # %W and %U give this number to the days before their first full week.
        new_year = datetime(year, 1, 1)
        return new_year if numbering in "WU" and new_year < week_one(year) else None
    day = week_one(year) + (week - 1) * _WEEK
    return day if day < week_one(year + 1) else None
