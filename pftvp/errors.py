"""Errors and warnings. A message names the place, the cause and a remedy."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class PftvpError(Exception):
    """Base of every error that pftvp raises on purpose."""


class ProblemError(PftvpError):
    """A problem file is wrong."""


class DataError(PftvpError):
    """A data table or a saved filter cannot be read, or does not suit the problem."""


class SettingsError(PftvpError):
    """A method or one of its settings is wrong, or cannot serve the problem."""


class ConfigError(PftvpError):
    """A study config is wrong."""


class FitError(PftvpError):
    """A method broke down on the way."""


class TimeLimitError(FitError):
    """A fit ran past its time limit."""


class OutOfMemoryError(PftvpError, MemoryError):
    """The machine, and not the method, is at its limit."""


class DamagedFileError(PftvpError):
    """A file that the study wrote has since been cut short or overwritten."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: the file is damaged. The study makes it again if it needs it.")
        self.path = path


class PftvpWarning(UserWarning):
    """A doubt about a result."""


def suggest(word: object, options: Iterable[str]) -> str:
    """A sentence that names the option nearest to `word`, or else lists the options."""
    by_lower = {option.lower(): option for option in options}
    nearest = get_close_matches(str(word).lower(), by_lower, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    names = list(by_lower.values())
    more = ", …" if len(names) > 20 else "."
    return f"Choose from: {', '.join(names[:20])}{more}" if names else ""
