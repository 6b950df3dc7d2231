"""Compare the jobs that Snakemake waits for with those in Slurm's queue.

Snakemake cannot take over a killed study's jobs: it loses a job's id once the job starts, and a new
plan may pack the runs differently. So the next study lets them finish, and plans what is left.
"""

import atexit
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from pftvp.errors import PftvpError

# Both profiles start a job's name with this.
_JOB_PREFIX = "pftvp-job_"
# Exists while a study may have jobs on a cluster. Without it, Slurm is never asked.
_SUBMITTED = Path(".snakemake/pftvp.submitted")
_WAIT_SECONDS = 10.0
# Longer than the three minutes that Snakemake's Slurm plugin may leave between two looks.
_WATCH_SECONDS = 300.0


def wait_for_earlier_jobs() -> None:
    """Call this before planning, with the folder claimed."""
    if not _SUBMITTED.exists():
        return
    if not shutil.which("squeue"):
        _say(
            "An earlier study may have left jobs on a cluster, and there is no squeue to ask. "
            "Cancel any that are left, or their work is done twice."
        )
    else:
        jobs = _queued()
        if jobs is None:
            raise PftvpError(
                "An earlier study may have left jobs on the cluster, and squeue fails. Try again "
                f"when it works. If no job is left, type `rm {_SUBMITTED}` and start again."
            )
        if jobs:
            _say(
                "Waiting for the jobs that an earlier study left on the cluster. To go on without "
                f"their results, type in another terminal: scancel {' '.join(jobs)}"
            )
        while jobs != []:
            time.sleep(_WAIT_SECONDS)
            jobs = _queued()
    _SUBMITTED.unlink()


def follow_jobs(workflow: Any) -> None:
    """Call this before Snakemake starts its first job."""
    if workflow.local_exec:
        return
    _SUBMITTED.touch()
    atexit.register(_note_the_end, workflow.scheduler, _SUBMITTED.resolve())
    if workflow.executor_plugin.name == "slurm":
        threading.Thread(target=stop_when_stuck, args=[workflow.scheduler], daemon=True).start()


def stop_when_stuck(scheduler: Any) -> None:
    """The Slurm plugin waits forever for a job that was preempted, or that Slurm has forgotten."""
    from snakemake.exceptions import WorkflowError

    before: set[tuple[Any, int]] = set()
    while True:
        time.sleep(_WATCH_SECONDS)
        ended = _awaited(scheduler) if _queued() == [] else set()
        if ended and ended == before:
            break
        before = ended
    _say(
        "Error: this study's jobs have all ended, but Snakemake's Slurm plugin has not noticed. "
        "Give the same command again; finished work is kept. If this recurs, use "
        "--profile cluster-generic."
    )
    scheduler.executor_error_callback(WorkflowError("Stopped waiting for Slurm."))


def _queued() -> list[str] | None:
    """The ids of this folder's jobs that have not ended, or None if Slurm does not answer."""
    answer = subprocess.run(
        ["squeue", "--noheader", "--all", f"--user={os.getuid()}", "--format=%i|%j|%Z"],
        # A user's own filters would hide jobs.
        env={name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")},
        capture_output=True,
    )
    if answer.returncode:
        return None
    lines = os.fsdecode(answer.stdout).splitlines()
    rows = (line.split("|", 2) for line in lines if line.count("|") >= 2)
    return [
        job
        for job, name, folder in rows
        if name.startswith(_JOB_PREFIX) and Path(folder).resolve() == Path.cwd()
    ]


def _awaited(scheduler: Any) -> set[tuple[Any, int]]:
    return {(job, job.attempt) for job in scheduler.running.copy() if not job.is_local}


def _note_the_end(scheduler: Any, submitted: Path) -> None:
    if not _awaited(scheduler):
        submitted.unlink(missing_ok=True)


def _say(message: str) -> None:
    print(message, file=sys.stderr)
