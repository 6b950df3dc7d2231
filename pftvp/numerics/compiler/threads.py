"""Whether a fit may use Numba's threads. Where it may not, Numba would kill the process.

GNU OpenMP cannot be used in a fork of the process that started it, and the workqueue layer serves
one caller at a time. A fit then runs on one thread, which gives the same numbers.
"""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numba
from numba.np.ufunc import parallel

_IMPORTED_IN = os.getpid()
_FORKED_WITHOUT_EXEC = 0x40  # among Linux's flags of a process
_workqueue = threading.Lock()
_started_in: int | None = None


@contextmanager
def claim_threads(wanted: int) -> Iterator[int]:
    """How many threads the caller may use until the block ends."""
    if wanted == 1:
        yield 1
    elif (layer := _layer()) != "workqueue":
        yield 1 if layer == "omp" and _started_in != os.getpid() and _is_fork() else wanted
    elif _workqueue.acquire(blocking=False):
        try:
            yield wanted
        finally:
            _workqueue.release()
    else:
        yield 1


def _layer() -> str:
    global _started_in
    if not parallel._is_initialized:
        numba.get_num_threads()  # starts them
        _started_in = os.getpid()
    return numba.threading_layer()


def _is_fork() -> bool:
    if os.getpid() != _IMPORTED_IN or multiprocessing.parent_process():
        return True
    with suppress(OSError):  # the fork may have come before this module was imported
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        return bool(int(flags) & _FORKED_WITHOUT_EXEC)
    return False
