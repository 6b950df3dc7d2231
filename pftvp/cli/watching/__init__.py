"""Run Snakemake, and show the study's progress and outcome in place of its log.

Snakemake runs in this process, so that any signal meant for the study reaches it.
"""

import io
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from pathlib import Path
from threading import Event
from types import FrameType

from snakemake.cli import args_to_api, parse_args
from snakemake.exceptions import print_exception
from snakemake.settings.enums import Quietness

from pftvp.cli.terminal import complain, say, say_table
from pftvp.cli.watching.bar import showing
from pftvp.cli.watching.log import BriefLog
from pftvp.study.progress import Tracker
from pftvp.study.scoring.headline import headline
from pftvp.study.session import Session

INTERRUPTED = 128 + signal.SIGINT


def run_snakemake(words: list[str], whole_log: bool) -> int:
    """Returns the exit code."""
    with _noting_ctrl_c() as interrupted:
        try:
            succeeded = _run(words, whole_log, interrupted)
        except KeyboardInterrupt:
            succeeded = False
        except Exception as error:
            print_exception(error)
            succeeded = False
    if interrupted.is_set() and not succeeded:
        complain("Stopped. The same command continues the study; finished batches are kept.")
        return INTERRUPTED
    return 0 if succeeded else 1


def _run(words: list[str], whole_log: bool, interrupted: Event) -> bool:
    with _without_profile_notice():
        parser, options = parse_args(words)
    if whole_log or _asks_for_the_log(options):
        return bool(args_to_api(options, parser))
    quiet = bool({Quietness.ALL, Quietness.PROGRESS} & set(options.quiet or ()))
    with ExitStack() as display:

        def show_progress() -> None:
            session = Session.current
            if not quiet:
                tracker = Tracker(session.workflow, session.job_list.jobs, session.cores)
                display.enter_context(showing(tracker.status, interrupted))

        with BriefLog(show_progress, interrupted, quiet) as log:
            succeeded = bool(args_to_api(options, parser))
    if not log.executing or options.dryrun or interrupted.is_set():
        return succeeded
    if not succeeded:
        complain("The study is not finished. The same command continues it.")
    elif not quiet and (tables := Session.current.tables):
        _show_results(tables)
    return succeeded


def _asks_for_the_log(options: Namespace) -> bool:
    flags = "verbose", "printshellcmds", "debug", "debug_dag", "logger"
    return any(getattr(options, flag) for flag in flags)


def _show_results(tables: Path) -> None:
    group, failures = headline(tables)
    if group:
        say(f"{group.title}:")
        say_table(group.lines, names=-1)
    say(failures)
    say("For all results, type: pftvp show")


@contextmanager
def _noting_ctrl_c() -> Iterator[Event]:
    """Snakemake catches the interrupt, and afterwards reports it as a failure like any other."""
    interrupted = Event()

    def note(number: int, frame: FrameType | None) -> None:
        interrupted.set()
        signal.default_int_handler(number, frame)

    before = signal.getsignal(signal.SIGINT)
    if before != signal.SIG_IGN:
        signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _without_profile_notice() -> Iterator[None]:
    printed = io.StringIO()
    try:
        with redirect_stderr(printed):
            yield
    finally:
        lines = printed.getvalue().splitlines(keepends=True)
        sys.stderr.writelines(line for line in lines if not line.startswith("Using "))
