import os
import subprocess
import sys

import pytest

from tests.exact import SCENARIOS

FIT = """
from tests.exact import fit, linear, linear_data
print(fit(linear(), linear_data(5), "bootstrap", 50).log_likelihood)
"""


def test_jobs_may_race_for_an_empty_cache(tmp_path):
    def start():
        return subprocess.Popen(
            [sys.executable, "-c", FIT],
            cwd=SCENARIOS.parents[1],
            env=os.environ | {"PFTVP_CACHE": str(tmp_path)},
            stdout=subprocess.PIPE,
        )

    racers = [float(job.communicate()[0]) for job in [start(), start()]]
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*take_steps*.nbc")}
    later = float(start().communicate()[0])
    assert racers == pytest.approx([later, later])
    assert stored and all(path.stat().st_mtime_ns == time for path, time in stored.items())
