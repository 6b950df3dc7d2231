"""What the commands print. Users' text is never markup, nor a terminal's control sequence."""

import io
import logging
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pftvp.errors import PftvpWarning

_QUIET_SECONDS = 10.0
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def harmless(text: str) -> str:
    return _CONTROL.sub("?", text)


def say(text: str = "") -> None:
    print(harmless(text), flush=True)


def complain(text: str) -> None:
    print(harmless(text), file=sys.stderr, flush=True)


def say_table(rows: Sequence[Sequence[str]], names: int = 0) -> None:
    """Aligned columns: that of the names to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        cells[names] = row[names].ljust(widths[names])
        say("  ".join(["", *cells]).rstrip())


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    complain(f"Warning: {message}")


@contextmanager
def tidy_messages() -> Iterator[None]:
    """Print warnings and the package's notices as plain lines, whatever the terminal's encoding."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("pftvp"), _Notices()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PftvpWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress_bar(title: str, then: str) -> Iterator[Callable[[int, int], None]]:
    """A callback for (done, total), whose title changes with the total. A log gets plain lines."""
    first_total: list[int] = []

    def title_at(total: int) -> str:
        first_total[:] = first_total or [total]
        return title if total == first_total[0] else then

    if not sys.stderr.isatty():
        log = _ProgressLog()
        yield lambda done, total: log.update(title_at(total), done, total)
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(
            task, completed=done, total=total, description=title_at(total)
        )


class _ProgressLog:
    """Its lines grow rarer as the work goes on."""

    def __init__(self) -> None:
        self._began, self._due = time.monotonic(), _QUIET_SECONDS

    def update(self, title: str, done: int, total: int) -> None:
        if (seconds := time.monotonic() - self._began) >= self._due:
            complain(f"{title}: {done / total:.0%} after {seconds:.0f} s.")
            self._due = seconds + max(_QUIET_SECONDS, seconds / 5)
