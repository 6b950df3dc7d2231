import os
import subprocess
import sys

import pytest
from scipy import stats

from tests.exact import SCENARIOS

FIT = """
import sys
from tests.exact import fit, linear, linear_data
result = fit(linear(), linear_data(20), "bootstrap", 1500)
print(result.estimates.to_numpy().tolist(), result.log_likelihood)
print("numba.np.arraymath" in sys.modules)
"""


def test_jobs_may_race_for_an_empty_cache_and_agree_to_the_last_digit(tmp_path):
    def start():
        return subprocess.Popen(
            [sys.executable, "-c", FIT],
            cwd=SCENARIOS.parents[1],
            env=os.environ | {"PFTVP_CACHE": str(tmp_path)},
            stdout=subprocess.PIPE,
        )

    racers = [job.communicate()[0].splitlines() for job in [start(), start()]]
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*take_steps*.nbc")}
    numbers, set_up_compiler = start().communicate()[0].splitlines()
    assert [racer[0] for racer in racers] == [numbers, numbers]
    assert set_up_compiler == b"False"
    assert stored and all(path.stat().st_mtime_ns == time for path, time in stored.items())

    # The engine is cached now, but a new model still takes a moment.
    code = FIT.replace("linear()", "linear(states__x__rate='theta - x^3')")
    done = subprocess.run(
        [sys.executable, "-c", f"import logging; logging.basicConfig(level='INFO'){code}"],
        cwd=SCENARIOS.parents[1], env=os.environ | {"PFTVP_CACHE": str(tmp_path)},
        capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert done.stderr.count("Compiling.") == 1


def test_a_helper_serves_plain_numba_after_a_kernel_has_changed_its_own_copy(tmp_path):
    code = """
import numba
from pftvp.families import FAMILIES
from pftvp.families.calling import address
tail = FAMILIES["student_t"].tail
address(FAMILIES["student_t"], "update", 1)
print(numba.njit(lambda *numbers: tail(*numbers))(1.0, -1.0, 4.0, 1.0, 0.5, 0.0)[0])
"""
    environment = os.environ | {"PFTVP_CACHE": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert float(printed) == pytest.approx(stats.t(4, 0.5).logcdf(1))
