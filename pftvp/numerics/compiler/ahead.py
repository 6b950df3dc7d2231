"""Compiling on the other cores what a fit will need later, and saying how long it will take.

`python -m pftvp.numerics.compiler.ahead MODULE:KERNEL ...` is a helper. It takes the kernels in
turn, and passes over any that another process has.
"""

import os
import subprocess
import sys
import timeit
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

from pftvp.io.cgroups import usable_cores
from pftvp.io.process import OWNER_VARIABLE, end_with_owner, spare_the_collector
from pftvp.numerics.compiler.array_types import signature_of
from pftvp.numerics.compiler.cache import cache_folder
from pftvp.numerics.compiler.jit import Kernel, Threaded

_MOST_HELPERS = 3
# A helper takes about as long to start as so many bytes of code take to compile.
_WORTH_A_HELPER = 4000
# The time to compile a byte, in turns of the loop in `_seconds_per_turn`.
_TURNS_PER_BYTE = 9000


def missing_kernels(names: Sequence[str]) -> list[str]:
    return [name for name in names if not (_kernel(name).overloads or _kernel(name).is_stored)]


@contextmanager
def compiling_ahead(names: Sequence[str]) -> Iterator[None]:
    """`names` are in the order of their first use. Helpers start from the last."""
    helpers = []
    try:
        for _ in range(_count_helpers(names)):
            with suppress(OSError):  # The fit then compiles them itself.
                helpers.append(_start_helper(names))
        yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def _start_helper(names: Sequence[str]) -> subprocess.Popen[bytes]:
    variables = {
        OWNER_VARIABLE: str(os.getpid()),
        "PFTVP_CACHE": str(cache_folder().parent),
        "PYTHONPATH": os.pathsep.join([*filter(None, sys.path), str(Path(__file__).parents[3])]),
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *reversed(names)], env=os.environ | variables,
        stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
    )  # fmt: skip


def seconds_to_compile(names: Sequence[str], more_bytes: int) -> float:
    """From the length of their code, and from how quick this machine is just now."""
    helpers = _count_helpers(names)
    length = _length(names) + more_bytes + helpers * _WORTH_A_HELPER / 2
    return length * _TURNS_PER_BYTE * _seconds_per_turn() / (1 + helpers)


def _count_helpers(names: Sequence[str]) -> int:
    spare_cores = min(numba.config.NUMBA_NUM_THREADS, usable_cores()) - 1
    return min(spare_cores, _MOST_HELPERS, _length(names) // _WORTH_A_HELPER)


def _length(names: Sequence[str]) -> int:
    """The bytes of the kernels' code, with all that each calls."""
    total = 0
    for name in names:
        waiting, seen = [_kernel(name).py_func], set()
        while waiting:
            if (function := waiting.pop()) not in seen:
                seen.add(function)
                total += len(function.__code__.co_code)
                used = map(function.__globals__.get, function.__code__.co_names)
                waiting += [own.py_func for own in used if hasattr(own, "py_func")]
    return total


def _seconds_per_turn() -> float:
    return (
        min(timeit.repeat(lambda: sum(k * k % 7 for k in range(20_000)), number=1, repeat=20)) / 2e4
    )


@cache
def _kernel(name: str) -> Kernel:
    module, _, attribute = name.partition(":")
    found: Any = getattr(import_module(module), attribute)
    return found.on(1) if isinstance(found, Threaded) else found


if __name__ == "__main__":
    end_with_owner()
    spare_the_collector()
    for kernel in map(_kernel, sys.argv[1:]):
        with kernel.claimed(waits=False) as is_mine:
            if is_mine and not kernel.is_stored:
                kernel.compile_alone(signature_of(kernel.py_func))
