"""Setting up a process that is pftvp's own: a command, or a job of the study."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_is_ours = False


def spare_the_collector() -> None:
    """Imports make many objects and no garbage, yet Python would search them again and again.

    Only a process of our own calls this, which `may_fork` relies on.
    """
    global _is_ours
    _is_ours = True
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def may_fork() -> bool:
    """Whether that is safe, as no user's threads run here, and a second core makes it useful."""
    return _is_ours and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


@contextmanager
def forked(work: Callable[["Connection"], None]) -> Iterator["Connection"]:
    """A line to a fork that does `work` with the other end. If that fails, the line just ends."""
    from multiprocessing import Pipe

    mine, theirs = Pipe()
    try:
        child = os.fork()
    except OSError:
        child = -1
    if child == 0:
        try:
            mine.close()
            work(theirs)
        finally:
            os._exit(0)
    theirs.close()
    try:
        with mine:
            yield mine
    finally:
        if child > 0:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
