"""Several fits on several cores. One that fails does not stop the others."""

import traceback
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor

from pftvp.errors import FitError, PftvpError
from pftvp.fitting.group_memory import within
from pftvp.fitting.job import Job, run_job
from pftvp.fitting.result import Result
from pftvp.io.memory import explaining_memory
from pftvp.io.process import workers_that_end_with_us


def outcomes(
    jobs: Mapping[str, Job], cores: int, room: float
) -> Iterator[tuple[str, Result | PftvpError]]:
    """In the order in which they finish. Each may keep `room` bytes beside its tables."""
    if min(cores, len(jobs)) < 2:
        yield from (_attempt(name, job, room) for name, job in jobs.items())
        return
    from joblib import Parallel, delayed

    # Processes, since much of a small fit holds Python's lock.
    with workers_that_end_with_us():
        pool = Parallel(min(cores, len(jobs)), return_as="generator_unordered", max_nbytes=None)
    left = dict(jobs)
    try:
        for name, outcome in pool(delayed(_attempt)(*item, room) for item in jobs.items()):
            del left[name]
            yield name, outcome
    except BrokenExecutor:
        # A process was killed, and took the others along. One at a time, the cause shows.
        for name, job in left.items():
            try:
                yield from pool([delayed(_attempt)(name, job, room)])
            except BrokenExecutor:
                yield name, FitError("its process was killed, perhaps for lack of memory.")


def _attempt(name: str, job: Job, room: float) -> tuple[str, Result | PftvpError]:
    try:
        with explaining_memory():
            return name, within(room, run_job(job), job)
    except PftvpError as error:
        failure = error
    # A method of the user's may raise anything, and the other fits' work must not be lost.
    except Exception as error:
        failure = FitError(f"the method raised {type(error).__name__}: {error}")
        failure.__cause__ = error
    _release_frames(failure)
    return name, failure


def _release_frames(error: BaseException | None) -> None:
    """Their variables hold the whole filter. The traceback still prints."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__ or error.__cause__
