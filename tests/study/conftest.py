import os
import shutil
import subprocess
import sys

import pytest

from pftvp.documents import dump_yaml
from pftvp.study.layout import WORKFLOW
from tests.study.compare import read_tables

TINY = {
    "seeds": 2,
    "scenarios": ["oscillator_q"],
    "blocks": {
        "fixed": {"method": "pf-tvp", "drift": [0.1, 1], "particles": 100},
        "learned": {"method": "pf-tvp-plus", "particles": 100},
    },
}


class Folder:
    """A folder in which `pftvp study` runs for real."""

    def __init__(self, path):
        self.path, self.environment = path, dict(os.environ)

    def command(self, *options, name="tiny", report=False, cores=1, **changes):
        (self.path / f"{name}.yaml").write_text(dump_yaml(TINY | changes))
        until = [] if report else ["--until", "publish_tables"]
        start = [sys.executable, "-m", "pftvp", "study", "--cores", str(cores)]
        return [*start, "--configfile", f"{name}.yaml", *options, *until]

    def call(self, command, succeeds=True):
        done = subprocess.run(
            command, cwd=self.path, env=self.environment, capture_output=True, text=True
        )
        assert (done.returncode == 0) == succeeds, done.stderr[-3000:]
        return done.stdout + done.stderr

    def study(self, *options, succeeds=True, **changes):
        return self.call(self.command(*options, **changes), succeeds)

    def tables(self, under="results"):
        return read_tables(self.path / under / "tables")

    def copy_package(self):
        """Run a copy of the code from now on, and return where it is."""
        code = self.path / "code"
        for part in ("pftvp", "workflow", "profiles", "config"):
            shutil.copytree(
                WORKFLOW / part, code / part, ignore=shutil.ignore_patterns("__pycache__")
            )
        shutil.copy(WORKFLOW / "Snakefile", code)
        self.environment["PYTHONPATH"] = str(code)
        return code


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    done = Folder(tmp_path_factory.mktemp("finished"))
    done.study()
    return done


@pytest.fixture
def again(finished, tmp_path):
    """A copy of the finished study, without Snakemake's own records."""
    shutil.copytree(finished.path / "results", tmp_path / "results")
    return Folder(tmp_path)
