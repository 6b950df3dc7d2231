"""Sharing a kernel's work among Python's threads, which a kernel lets run side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from itertools import pairwise


class Workers:
    """This thread, and `count` − 1 others. They start when needed, and end with the object."""

    def __init__(self, count: int) -> None:
        self.count, self._others = count, ThreadPoolExecutor(max(count - 1, 1))

    def share(self, work: Callable[[int, int, int], object], items: int) -> None:
        """Call `work` with each worker's number, its first item, and the one after its last."""
        parts = _parts(items, min(self.count, items) or 1)
        # The context holds how NumPy treats an overflow.
        started = [
            self._others.submit(copy_context().run, partial(work, k, *parts[k]))
            for k in range(1, len(parts))
        ]
        try:
            work(0, *parts[0])
        finally:
            for other in started:
                other.result()


def _parts(items: int, count: int) -> Sequence[tuple[int, int]]:
    return list(pairwise(items * k // count for k in range(count + 1)))
