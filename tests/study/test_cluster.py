"""The cluster profile's scripts and the study's view of the queue, against mocks of Slurm."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from pftvp.errors import PftvpError
from pftvp.study.store import cluster
from pftvp.study.store.layout import WORKFLOW

PROFILE = WORKFLOW / "workflow/profiles/cluster-generic"
SUBMITTED = Path(".snakemake/pftvp.submitted")
# What Slurm 22.05 says.
FORGOTTEN = "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1"
NO_DATABASE = "echo 'squeue: error: Problem talking to database' >&2; exit 1"
NO_ACCOUNTING = "echo 'Slurm accounting storage is disabled' >&2; exit 1"
WARNING = "echo 'squeue: warning: an option in slurm.conf is defunct' >&2"


@pytest.fixture
def mock(tmp_path, monkeypatch):
    """Defines a command, on a PATH without Slurm's own. Its calls are logged in NAME.calls."""
    folder = tmp_path / "bin"
    folder.mkdir()
    for tool in ("bash", "env", "mkdir", "sed", "tee"):
        (folder / tool).symlink_to(shutil.which(tool))
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.chdir(tmp_path)
    SUBMITTED.parent.mkdir()

    def define(name, *answers):
        """The answers are given in turn, and the last one from then on."""
        log = shlex.quote(str(tmp_path / f"{name}.calls"))
        turns = [*range(1, len(answers)), "*"]
        cases = "".join(f"{n}) {answer} ;;\n" for n, answer in zip(turns, answers, strict=True))
        script = f'#!/bin/sh\necho "$*" >>{log}\ncase $(sed -n \\$= {log}) in\n{cases}esac\n'
        (folder / name).write_text(script)
        (folder / name).chmod(0o755)

    return define


def calls(name):
    return Path(f"{name}.calls").read_text().splitlines()


def status(job="7"):
    return subprocess.check_output([PROFILE / "status.sh", job], text=True).removesuffix("\n")


def in_state(state):
    """Answers in the format that is asked for."""
    return f'for a; do case $a in --format=*) echo "${{a#*=}}" | sed s/%T/{state}/;; esac; done'


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ("COMPLETED", "success"),
        ("PENDING RUNNING SUSPENDED COMPLETING CONFIGURING REQUEUED REQUEUE_HOLD", "running"),
        ("BOOT_FAIL CANCELLED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT", "failed"),
    ],
)
def test_status_reads_the_state_among_warnings(mock, states, expected):
    for state in states.split():
        mock("squeue", f"{WARNING}; {in_state(state)}; {WARNING}")
        assert status() == expected, state


@pytest.mark.parametrize("squeue", [FORGOTTEN, WARNING])
@pytest.mark.parametrize("sacct", [NO_ACCOUNTING, NO_DATABASE])
def test_a_forgotten_job_is_left_to_its_outputs_whatever_the_accounting(mock, squeue, sacct):
    mock("squeue", squeue)
    mock("sacct", sacct)
    assert status() == "success"


def test_status_waits_out_a_failing_squeue_but_not_a_missing_one(mock):
    with pytest.raises(subprocess.CalledProcessError):
        status()
    mock("squeue", NO_DATABASE)
    assert status("7;far") == "running"


def test_a_users_filter_hides_no_job(mock, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    mock("squeue", f'[ "$SQUEUE_PARTITION" ] || {in_state("RUNNING")}')
    assert status() == "running"


def test_the_scripts_ask_the_cluster_that_took_the_job(mock):
    mock("squeue", f"echo 'CLUSTER: far'; {in_state('FAILED')}")
    mock("scancel", ":")
    for job in ("7", "8;far"):
        assert status(job) == "failed"
        subprocess.run([PROFILE / "cancel.sh", job], check=True)
    assert [call.partition("--jobs=")[2] for call in calls("squeue")] == ["7", "8 --clusters=far"]
    assert calls("scancel") == ["7", "--clusters=far 8"]


def test_snakemake_retries_a_forgotten_job_only_if_it_left_no_output(mock):
    mock("squeue", FORGOTTEN)
    mock("sbatch", "echo 1", 'for script; do :; done; "$script" >&2; echo 2')
    scenario = WORKFLOW / "config/scenarios/logistic_steps.yaml"
    Path("tiny.yaml").write_text(
        f"seeds: 1\nscenarios: {scenario}\nblocks: {{one: {{method: pf-tvp-plus, particles: 50}}}}"
    )
    study = [sys.executable, "-m", "pftvp", "study", "--configfile", "tiny.yaml"]
    options = ["--profile=cluster-generic", "--latency-wait=1", "--seconds-between-status-checks=1"]
    subprocess.run([*study, *options, "--until", "compile_engine"], check=True, timeout=300)
    first, second = (int(call.partition("--mem=")[2].split()[0]) for call in calls("sbatch"))
    assert second == 2 * first
    assert not SUBMITTED.exists()


def queue(*jobs):
    return "; ".join(f'[ "$SQUEUE_STATES" ] || echo "{job}"' for job in jobs) or ":"


def test_waits_for_this_folders_jobs_alone_and_through_an_outage(mock, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_WAIT_SECONDS", 0)
    monkeypatch.setenv("SQUEUE_STATES", "FAILED")
    ours = ["1|pftvp-job_run|$PWD", "2|pftvp-job_0f3a|$PWD"]
    others = ["CLUSTER: far", "3|pftvp-job_run|/elsewhere", "4|pftvp-study|$PWD"]
    mock("squeue", queue(*ours, *others), NO_DATABASE, queue(ours[1]), queue(*others))
    SUBMITTED.touch()
    cluster.wait_for_earlier_jobs()
    assert capsys.readouterr().err.endswith("scancel 1 2\n")
    assert len(calls("squeue")) == 4
    cluster.wait_for_earlier_jobs()  # no study has submitted since, so Slurm is not asked
    assert len(calls("squeue")) == 4


def test_says_what_to_do_when_the_queue_cannot_be_read(mock, capsys):
    SUBMITTED.touch()
    cluster.wait_for_earlier_jobs()
    assert "Cancel any that are left" in capsys.readouterr().err
    SUBMITTED.touch()
    mock("squeue", NO_DATABASE)
    with pytest.raises(PftvpError, match=f"`rm {SUBMITTED}`"):
        cluster.wait_for_earlier_jobs()


def test_stops_once_the_same_jobs_are_awaited_twice_with_an_empty_queue(mock, monkeypatch, capsys):
    one, other, local = (Mock(attempt=1, is_local=is_local) for is_local in (False, False, True))
    live, empty = queue("1|pftvp-job_0f3a|$PWD"), queue()
    looks = [
        *[(local, empty)] * 2,
        *[(one, live)] * 2,
        *[(one, NO_DATABASE)] * 2,
        (one, empty),
        *[(other, empty)] * 2,
    ]
    mock("squeue", *(answer for _, answer in looks))
    scheduler, running = Mock(), iter(job for job, _ in looks)

    def sleep(_):
        scheduler.running = {next(running)}

    monkeypatch.setattr(cluster, "time", SimpleNamespace(sleep=sleep))
    cluster.stop_when_stuck(scheduler)
    assert len(calls("squeue")) == len(looks)
    scheduler.executor_error_callback.assert_called_once()
    assert "Give the same command again" in capsys.readouterr().err
