"""Small turns of phrase."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str]) -> str:
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def slug(words: str) -> str:
    return words.replace(" ", "-")


def heading(view: str) -> str:
    """`forecast 5 ahead` becomes `Forecasts 5 ahead`."""
    noun, *rest = view.split()
    return " ".join([f"{noun.capitalize()}s", *rest])
