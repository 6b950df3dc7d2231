"""Tell a study that is running from one that was killed.

Snakemake's lock is a file, which outlives a killed process. Ours is a lock of the operating system,
which does not: whoever gets it knows that Snakemake's is stale.
"""

import fcntl
import os
import socket
from pathlib import Path
from typing import TextIO

from pftvp.errors import PftvpError
from pftvp.study.store.layout import RESULTS, STORE

_STATE = Path(".snakemake")
_LOCK = _STATE / "pftvp.lock"


def claim_folder() -> TextIO:
    """Hold the current folder until the returned file is closed or the process ends."""
    _STATE.mkdir(exist_ok=True)
    lock = _LOCK.open("a+", encoding="utf-8")
    lock.seek(0)
    host, _, process = lock.read().partition(" ")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise PftvpError(
            f"{RESULTS.resolve()}: a study is running here (process {process} on {host}). "
            "Wait for it to end, or stop it."
        ) from None
    except OSError:  # a file system without locks
        certain = False
    else:
        # Some shared file systems do not show one machine's locks to another.
        certain = host in ("", socket.gethostname())

    left_over = [path for path in _STATE.glob("locks/*.lock") if _guards_a_study(path)]
    if left_over and not certain:
        lock.close()
        raise PftvpError(
            f"{RESULTS.resolve()}: locked by process {process} on {host}, which may still be "
            f"running. If it has ended, type `rm -r {_STATE / 'locks'}` and start again."
        )
    for path in left_over:
        path.unlink()
    lock.truncate(0)
    lock.write(f"{socket.gethostname()} {os.getpid()}")
    lock.flush()
    return lock


def _guards_a_study(lock: Path) -> bool:
    """Another workflow may use the same folder; its locks are not ours to remove."""
    return f"{STORE}/" in lock.read_text(encoding="utf-8", errors="replace")
