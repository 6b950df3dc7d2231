"""A study's progress: one bar on a terminal, and elsewhere a line now and then."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from threading import Event, Thread

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

from pftvp.cli.terminal import complain, harmless
from pftvp.study.design.duration import in_words
from pftvp.study.progress import Status

_TICK_SECONDS = 0.5
# Off a terminal, the pause between two lines grows with the study's age.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _PAUSE_BY_AGE = 15.0, 600.0, 0.25

Show = Callable[[Status], None]


@contextmanager
def showing(status: Callable[[], Status], interrupted: Event) -> Iterator[None]:
    console = Console(stderr=True)
    ended = Event()

    def follow(show: Show) -> None:
        with suppress(OSError):  # the study outlives its terminal, or the reader of its output
            while not ended.wait(_TICK_SECONDS):
                now = status()
                stopping = now._replace(stage="Stopping", seconds_left=None)
                show(stopping if interrupted.is_set() else now)

    started = time.monotonic()
    with _bar() if sys.stderr.isatty() and console.is_interactive else _lines() as show:
        show(status())
        follower = Thread(target=follow, args=[show], daemon=True)
        follower.start()
        try:
            yield
        finally:
            ended.set()
            follower.join()
    if not interrupted.is_set():
        taken = timedelta(seconds=round(time.monotonic() - started))
        complain(f"{_count(status())} done after {taken}.")


def _count(status: Status) -> str:
    return f"{status.done:,} of {status.runs:,} runs"


def _figures(status: Status) -> str:
    left = "" if status.seconds_left is None else f", about {in_words(status.seconds_left)} left"
    return _count(status) + left


@contextmanager
def _lines() -> Iterator[Show]:
    started = time.monotonic()
    due = started + _SHORTEST_PAUSE

    def show(status: Status) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            complain(f"{status.stage}: {_figures(status)}.")
            due = now + min(max(_PAUSE_BY_AGE * (now - started), _SHORTEST_PAUSE), _LONGEST_PAUSE)

    yield show


@contextmanager
def _bar() -> Iterator[Show]:
    with os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as terminal:
        console = Console(file=terminal)
        bar = Progress(
            TextColumn("{task.description}", table_column=Column(min_width=18, no_wrap=True)),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[figures]}"),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        task = bar.add_task("", figures="")

        def show(status: Status) -> None:
            bar.update(task, description=status.stage, figures=_figures(status))
            bar.update(task, completed=status.done, total=status.runs, refresh=True)

        with bar, _errors_above(console):
            console.show_cursor()  # a study that is killed could not bring it back
            yield show


@contextmanager
def _errors_above(console: Console) -> Iterator[None]:
    """Print above the bar what this process and its jobs write to standard error."""
    reading, writing = os.pipe()

    def relay() -> None:
        with os.fdopen(reading, encoding=console.encoding, errors="replace") as pipe:
            for line in pipe:
                with suppress(OSError):  # go on reading, or the jobs would block
                    console.out(harmless(line.rstrip("\n")), highlight=False)

    relayer = Thread(target=relay, daemon=True)
    relayer.start()
    os.dup2(writing, 2)
    os.close(writing)
    try:
        yield
    finally:
        os.dup2(console.file.fileno(), 2)
        relayer.join(timeout=2)  # a job's stray worker may keep the pipe open
