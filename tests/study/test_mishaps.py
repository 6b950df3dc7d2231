"""Through real Snakemake: kills, damage, failed runs and wrong configs."""

import os
import signal
import subprocess
import sys

import pytest

from pftvp.documents import dump_yaml
from pftvp.errors import PftvpError
from pftvp.study.config import default_config, load_study
from pftvp.study.plan import Plan
from tests.study.compare import assert_same

PLUGIN = """
from dataclasses import dataclass
import time
import numpy as np
import pftvp
from pftvp.methods.base import Summary

@dataclass(frozen=True)
class Flat(pftvp.Method):
    level: float = 0.0
    learns = ("drift",)

    def run(self, task):
        if self.level == 2:
            time.sleep(1.5)
            task.monitor(0, 1)
        names = tuple(variable.name for variable in task.problem.variables)
        ones = np.ones((task.schedule.data_rows, len(names)))
        return pftvp.Track({"filtered": Summary.gaussian(names, ones / self.level, ones)})

pftvp.register("flat", Flat)
"""


@pytest.mark.parametrize("moment", ["rule simulate:", "rule run:", "rule tables:"])
def test_a_killed_study_finishes_with_the_same_tables(folder, finished, moment):
    with subprocess.Popen(
        folder.command(), cwd=folder.path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as study:
        assert any(moment in line for line in study.stderr)
        if moment == "rule simulate:":
            os.killpg(study.pid, signal.SIGSTOP)
            assert "a study is running here" in folder.study(succeeds=False)
        os.killpg(study.pid, signal.SIGKILL)
    folder.study()
    assert_same(folder.tables(), finished.tables())


def test_a_truncated_batch_is_made_again(again, finished):
    [batch] = again.path.rglob("results/store/runs/*.parquet")
    batch.write_bytes(batch.read_bytes()[:2000])
    assert "6 to do" in again.study()
    assert_same(again.tables(), finished.tables())


def test_a_write_that_finds_no_room_is_a_clear_error_and_no_table(again):
    limited = ["bash", "-c", 'trap "" XFSZ; ulimit -f 12; exec "$@"', "-", *again.command(seeds=3)]
    assert "cannot write" in again.call(limited, succeeds=False)
    assert set(again.tables()["runs"].seed) == {1, 2}


def test_a_users_method_runs_and_its_failures_are_rows(folder):
    (folder.path / "mine.py").write_text(PLUGIN)
    blocks = {"own": {"method": "flat", "level": [0, 1, 2]}}
    assert "2 of 3 runs failed" in folder.study(
        plugins=["mine.py"], blocks=blocks, seeds=1, time_limit=1, report=True
    )
    tables = folder.tables()
    assert tables["runs"].groupby("level").status.first().tolist() == ["failed", "ok", "time_limit"]
    assert tables["summary"].groupby("level").failures.first().tolist() == [1, 0, 1]


def test_the_quick_study_and_snakemakes_own_tools(folder):
    quick = [sys.executable, "-m", "pftvp", "study", "--quick", "--cores", "2"]
    assert "index.html" in folder.call(quick)
    page = (folder.path / "results/report/index.html").read_text()
    assert "times the filtered RMSE of PF-TVP+" in page and "0 of " in page
    assert (folder.path / "results/report/figures/paper-03.pdf").stat().st_size > 1000
    assert "digraph" in folder.call([*quick, "--dag"])
    folder.call([*quick, "--report", "workflow.html"])
    assert (folder.path / "workflow.html").exists()
    assert "adaptive" in folder.call([sys.executable, "-m", "pftvp", "show", "--top", "1"])


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"seed": 3}, "Did you mean 'seeds'"),
        ({"seeds": "many"}, "seeds"),
        ({"scenarios": ["oscilator_q"]}, "Did you mean 'oscillator_q'"),
        ({"blocks": {"a": {"methd": "pf"}}}, "Did you mean 'method'"),
        ({"blocks": {"a": {"method": "pf-tvp-plus", "discont": 1}}}, "Did you mean 'discount'"),
        ({"blocks": {"a": {"method": "pf-tvp-plus", "discount": 7}}}, "discount"),
        ({"blocks": {"a": {"method": "pf-tvp"}}}, "cannot learn"),
    ],
)
def test_a_wrong_config_is_refused_before_any_job(config, expected, tmp_path):
    valid = {"scenarios": ["oscillator_q"], "blocks": {"a": {"method": "pf"}}}
    (tmp_path / "c.yaml").write_text(dump_yaml(valid | config))
    with pytest.raises(PftvpError, match=expected):
        Plan(load_study([tmp_path / "c.yaml"]))


def test_the_cluster_config_is_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Plan(load_study([default_config("cluster")], {"seeds": 1})).runs > 1000
