"""Each threading layer gets a process of its own, since Numba's answer to misuse is to abort."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from numba.core.compiler_lock import global_compiler_lock

from pftvp.methods.adaptive.posterior import laplace, run
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.numerics.compiler.clock import CompileClock
from pftvp.numerics.workers import Workers
from tests.exact import fit, linear, linear_data

FORK_BEFORE_IMPORT = """
import os, sys, numba
numba.njit(lambda a: (a + 1).sum(), parallel=True)(__import__("numpy").ones(9))
if child := os.fork():
    sys.exit(os.waitpid(child, 0)[1] != 0)
from tests.fitting.test_threads import *
assert means(2) == means(1)
"""


def means(threads):
    return list(
        fit(linear(), linear_data(), "bootstrap", 20_001, threads=threads).estimates["mean"]
    )


def compare_threads():
    for method, drift in (("bootstrap", 0.4), ("pf-tvp-plus", [0.05, 2])):
        one, two = (
            fit(linear(), linear_data(10), method, 20_001, drift=drift, threads=n) for n in (1, 2)
        )
        pd.testing.assert_frame_equal(one.estimates, two.estimates, check_exact=True)
        pd.testing.assert_frame_equal(one.diagnostics, two.diagnostics, check_exact=True)


def fork_after_threads():
    before = means(2)
    if not (child := os.fork()):
        os._exit(means(2) != before)
    assert os.waitpid(child, 0)[1] == 0


def fit_side_by_side():
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(means, [2] * 9)) == [means(1)] * 9


@pytest.mark.parametrize(
    ("code", "layer"),
    [
        # Fits side by side come first, so that they are also the ones to start the threads.
        ("fit_side_by_side(); fork_after_threads(); compare_threads()", "default"),
        ("fit_side_by_side(); fork_after_threads()", "workqueue"),
        pytest.param(FORK_BEFORE_IMPORT, "default", id="fork before import"),
    ],
)
def test_threads_change_no_number(code, layer):
    if code != FORK_BEFORE_IMPORT:
        code = f"from tests.fitting.test_threads import *; {code}"
    environment = os.environ | {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2"}
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", code], cwd=root, env=environment, check=True, timeout=600)


def test_the_smoothers_threads_change_no_number(monkeypatch):
    shared, share = [], Workers.share
    monkeypatch.setattr(
        Workers, "share", lambda own, *work: shared.append(own.count) or share(own, *work)
    )
    monkeypatch.setattr(laplace, "_WORTH_THREADS", 0)
    problem = linear(states__x__rate="theta - 0.7*x*abs(x)", parameters__theta__drift="auto")
    one, three = (fit(problem, linear_data(), smooth=True, threads=n) for n in (1, 3))
    assert set(shared) == {1, 3}
    pd.testing.assert_frame_equal(one.estimates, three.estimates, check_exact=True)


def test_populations_that_go_apart_give_the_same_numbers_on_any_threads(monkeypatch):
    sweep, swept_by = Chains.sweep, set()

    def watched(self, is_greedy):
        swept_by.add(threading.get_ident())
        sweep(self, is_greedy)

    monkeypatch.setattr(Chains, "sweep", watched)
    monkeypatch.setattr(run, "_CHEAP", 0)
    monkeypatch.setattr(laplace, "_WORTH_THREADS", 0)
    problem = linear(
        states__x__rate="theta - k*x",
        parameters__theta__drift="auto",
        parameters__k={"prior": {"lognormal": [1, 0.3]}, "drift": 0},
    )
    one = fit(problem, linear_data(), smooth=True)
    assert len(swept_by) == 1
    for threads in (2, 4):
        several = fit(problem, linear_data(), smooth=True, threads=threads)
        pd.testing.assert_frame_equal(one.estimates, several.estimates, check_exact=True)
    assert len(swept_by) > 1


def test_the_compile_clock_counts_its_own_thread_alone():
    def compile_something():
        with global_compiler_lock:
            time.sleep(0.05)

    with CompileClock(estimate=lambda: 1).running() as clock:
        other = threading.Thread(target=compile_something)
        other.start()
        other.join()
        assert clock.seconds == 0
        compile_something()
    assert clock.seconds >= 0.05
