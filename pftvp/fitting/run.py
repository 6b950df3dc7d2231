"""`fit` and `resume`: from a problem and a table to a Result."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pftvp.data.read import read_record
from pftvp.data.sources import DataSource
from pftvp.fitting.groups import fit_groups
from pftvp.fitting.job import Job, prepare, run_job, untold, warn
from pftvp.fitting.merging import merged
from pftvp.fitting.request import Progress, Request, applicable
from pftvp.fitting.result import Result
from pftvp.fitting.saved_filter import SavedGroups, read_saved
from pftvp.io.memory import explaining_memory
from pftvp.problem import Problem, load_problem

ProblemSource = str | PathLike[str] | Mapping[str, Any] | Problem


@explaining_memory()
def fit(
    problem: ProblemSource,
    data: DataSource,
    method: str = "adaptive",
    particles: int | None = None,
    seed: int = 1,
    *,
    smooth: bool = False,
    forecast: float | None = None,
    quantiles: bool = True,
    threads: int = 1,
    progress: Progress | None = None,
    time_limit: float | None = None,
    **settings: Any,
) -> Result:
    """Estimate a problem's states and parameters over time from `data`.

    `forecast` is a span of time. `settings` are the method's own, such as `discount`, and values
    that override the problem's: `drift`, `noise`, `sd`, `noise_per`, `solver` and `step`.
    With `data.by` the result is a `GroupedResult`, and `threads` groups are fitted at a time.
    """
    loaded = load_problem(problem)
    settings, doubts = applicable(method, settings)
    request = Request(
        method, settings, particles, seed, smooth, forecast, quantiles, threads, progress,
        time_limit,
    )  # fmt: skip
    if loaded.data.by:
        return fit_groups(loaded, data, request, doubts)
    record = read_record(data, loaded.series, loaded.time, loaded.data)
    return _run(prepare(loaded, record, request, doubts, None, warn))


@explaining_memory()
def resume(
    state: str | PathLike[str] | Result,
    data: DataSource,
    *,
    smooth: bool = False,
    forecast: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> Result:
    """Continue a saved filter with new rows. The result is that of one pass over all the rows."""
    saved = state.saved_filter() if isinstance(state, Result) else read_saved(Path(state))
    problem = saved.problem
    request = Request("", {}, None, 0, smooth, forecast, True, threads, progress, None)
    request = request.keeping(saved.settings)
    if isinstance(saved, SavedGroups):
        return fit_groups(problem, data, request, [], saved)
    new = read_record(data, problem.series, problem.time, problem.data, saved.record.axis)
    record, doubts = merged(saved.record, new)
    return _run(prepare(problem, record, request, doubts, saved, warn))


def _run(job: Job) -> Result:
    result = run_job(job)
    warn(untold(job, result))
    return result
