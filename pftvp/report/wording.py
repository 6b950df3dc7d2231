"""Small turns of phrase."""

import re
from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str]) -> str:
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def slug(words: str) -> str:
    """For an id or a file's name. The words may hold a user's folder."""
    return re.sub(r"\W+", "-", words).strip("-")


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def heading(view: str) -> str:
    """`forecast 5 ahead` becomes `Forecasts 5 ahead`."""
    noun, *rest = view.split()
    return " ".join([f"{noun.capitalize()}s", *rest])
