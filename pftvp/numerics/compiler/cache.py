"""Where compiled kernels are kept."""

import atexit
import fcntl
import hashlib
import os
import shutil
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.caching import FunctionCache

_SWAPPING = threading.Lock()
# Seconds. A process that holds a kernel for longer has probably been suspended.
_LONGEST_WAIT = 30.0


class _QuickCache(FunctionCache):
    """Loads without first setting up the whole compiler, which takes a third of a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def disk_cache(function: Callable[..., Any], needs_runtime: bool) -> Any:
    """Numba's cache for a function, in our folder. Code that allocates needs Numba's runtime."""
    with _SWAPPING:
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            return (FunctionCache if needs_runtime else _QuickCache)(function)
        finally:
            numba.config.CACHE_DIR = theirs


def index_file(function_cache: Any) -> Path:
    return Path(function_cache._cache_file._index_path)


@contextmanager
def claim(lock: Path, waits: bool) -> Iterator[bool]:
    """Whether this process has the file to itself. Going on without it only wastes time."""
    deadline, is_mine = time.monotonic() + waits * _LONGEST_WAIT, False
    with ExitStack() as stack:
        with suppress(OSError):  # as where the file system has no locks
            file = stack.enter_context(lock.open("a"))
            while not (is_mine := _try_to_lock(file)) and time.monotonic() < deadline:
                time.sleep(0.02)
        yield is_mine


def _try_to_lock(file: Any) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@cache
def cache_folder() -> Path:
    """A writable folder for this code on this kind of processor.

    Numba notices a change to a kernel's own file alone, and its index of a kernel's variants is
    not safe against racing jobs. A folder per source, version and processor avoids both.
    """
    for root in _roots():
        folder = root / _fingerprint()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    root = Path(tempfile.mkdtemp(prefix="pftvp-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    (folder := root / _fingerprint()).mkdir()
    return folder


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("PFTVP_CACHE"):
        yield Path(chosen).absolute()
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if home.is_absolute():
        yield home / "pftvp"
    if hasattr(os, "getuid"):
        private = Path(tempfile.gettempdir()) / f"pftvp-{os.getuid()}"
        if _is_private(private):
            yield private


def _is_private(folder: Path) -> bool:
    """Kernels are code, so a folder that someone else could have filled will not do."""
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return False
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o77


def _fingerprint() -> str:
    processor = numba.config.CPU_NAME, numba.config.CPU_FEATURES, llvm.get_host_cpu_name()
    build = sys.version, numba.__version__, processor, llvm.get_host_cpu_features().flatten()
    digest = hashlib.sha256(repr(build).encode())
    for source in sorted(Path(__file__).parents[2].rglob("*.py")):
        text = source.read_bytes()
        if "numerics" in source.parts[-3:] or b"numerics.compiler.jit" in text:
            digest.update(text)
    return digest.hexdigest()[:20]
