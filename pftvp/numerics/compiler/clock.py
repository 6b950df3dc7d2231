"""The time that a thread spends compiling or loading kernels, or waiting for another that does."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class CompileClock:
    """Counts for the thread that runs it, and says once in a process that compiling has started."""

    announced = False

    def __init__(self, estimate: Callable[[], float]) -> None:
        self._estimate = estimate
        self.seconds, self._began, self._depth = 0.0, 0.0, 0

    @contextmanager
    def running(self) -> Iterator["CompileClock"]:
        _CLOCKS.running.append(self)
        try:
            yield self
        finally:
            _CLOCKS.running.remove(self)

    def start(self, kind: str) -> None:
        if self._depth == 0:
            self._began = time.perf_counter()
        self._depth += 1
        if kind == "numba:run_pass":
            self.announce()

    def announce(self) -> None:
        if not CompileClock.announced:
            CompileClock.announced = True
            seconds = self._estimate()
            about = round(seconds / 5) * 5 if seconds > 7.5 else max(round(seconds), 1)
            logging.getLogger("pftvp").info(
                "Compiling. This takes about %d s, and only once.", about
            )

    def stop(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._began


class _Clocks(threading.local, event.Listener):
    """Numba tells every listener of every thread's events, and cannot safely drop one meanwhile."""

    def __init__(self) -> None:
        self.running: list[CompileClock] = []

    def on_start(self, happening: Any) -> None:
        for clock in self.running:
            clock.start(happening.kind)

    def on_end(self, happening: Any) -> None:
        for clock in self.running:
            clock.stop()


_CLOCKS = _Clocks()
event.register("numba:compiler_lock", _CLOCKS)
event.register("numba:run_pass", _CLOCKS)
