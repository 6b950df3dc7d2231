import os
import subprocess
import sys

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
