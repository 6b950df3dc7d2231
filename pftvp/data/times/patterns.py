"""`strptime` patterns, without the ways in which `strptime` silently drops part of a time."""

import re
from contextlib import suppress
from datetime import datetime
from functools import cache
from typing import Any

from pftvp.data.cells import as_text

DIRECTIVE = re.compile(r"%(.)")

_LADDER = ("year", "month", "day", "hour", "minute", "second")
_DIRECTIVES = {
    "year": "YyGcx",
    "month": "mbBjcx",
    "day": "djcx",
    "hour": "HIcX",
    "minute": "McX",
    "second": "ScX",
    "week": "WUV",
    "weekday": "aAuw",
}
_DIGITS = {"Y": 4, "G": 4, "j": 3} | dict.fromkeys("ymdHIMS", 2)


@cache
def parts_of(pattern: str) -> frozenset[str]:
    """The parts of a time that the pattern tells."""
    letters = set(DIRECTIVE.findall(pattern))
    parts = {part for part, directives in _DIRECTIVES.items() if letters & set(directives)}
    if {"week", "weekday"} <= parts:
        parts |= {"month", "day"}
    return frozenset(parts)


def is_time_of_day(pattern: str | None) -> bool:
    return pattern is not None and "hour" in parts_of(pattern) <= {"hour", "minute", "second"}


def parse(cell: Any, pattern: str) -> datetime | None:
    text = padded(as_text(cell), pattern)
    for variant in _variants(pattern):
        with suppress(ValueError, re.error):
            return datetime.strptime(text, variant)
    return None


def padded(text: str, pattern: str) -> str:
    """Digits with the zeros that a number loses in front: 1022024 is 01022024, not 10 February."""
    if not text.isdecimal() or DIRECTIVE.sub("", pattern) or pattern.startswith(("%Y", "%G")):
        return text
    widths = [_DIGITS.get(letter, 0) for letter in DIRECTIVE.findall(pattern)]
    lost = sum(widths) - len(text)
    return text.zfill(sum(widths)) if all(widths) and (lost == 1 or pattern[:2] == "%H") else text


@cache
def _variants(pattern: str) -> tuple[str, ...]:
    if "%V" in pattern and "%d" not in pattern:
        # An ISO week counts in an ISO year.
        pattern = pattern.replace("%Y", "%G")
    if "%p" in pattern:
        # PM has no effect on %H.
        return tuple(dict.fromkeys([pattern.replace("%H", "%I"), pattern]))
    # Without PM, %I makes noon midnight.
    return (pattern.replace("%I", "%H"),)


def flaw(pattern: str) -> str | None:
    """Why the pattern cannot give the right times, if it cannot."""
    parts = parts_of(pattern)
    if "week" in parts and "day" not in parts:
        return (
            "has a week with other parts but no weekday. Add %u or %a, or give only year and week"
        )
    if "week" in parts and "year" not in parts and "%d" not in pattern:
        return "has a week but no year. Join the year's column to it with `time.column`"
    if "weekday" in parts and "day" not in parts:
        return "has a weekday but neither a week nor a day of the month. Add one"
    told = [rung for rung, part in enumerate(_LADDER) if part in parts]
    if skipped := [
        _LADDER[rung]
        for rung in range(min(told, default=0), max(told, default=0))
        if rung not in told
    ]:
        return f"has no {skipped[0]}. The month is %m, the day %d, the hour %H and the minute %M"
    return None


def weakness(pattern: str) -> str | None:
    """What the pattern leaves open, which is harmless in some tables."""
    parts = parts_of(pattern)
    if "%I" in pattern and "%p" not in pattern:
        return "has %I without %p, so it cannot tell afternoon from morning. Add %p, or use %H"
    if "day" in parts and "year" not in parts:
        return (
            "has no year, so the dates are put in 1900, which is wrong across New Year or a leap "
            "day. Add the year, or join its column with `time.column`"
        )
    return None
