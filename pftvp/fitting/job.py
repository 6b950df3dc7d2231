"""The fit of one record: laid out and checked first, and then run, perhaps in another process."""

import dataclasses
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from pftvp.checks.alarms import explain_alarm
from pftvp.checks.doubts import find_doubts
from pftvp.checks.impossible import refuse_impossible_readings
from pftvp.checks.record import review_record
from pftvp.checks.residuals import standardised_residuals
from pftvp.checks.self_checks import check_estimates
from pftvp.data.record import Record
from pftvp.dynamics.doses import with_doses
from pftvp.dynamics.scales import with_ranges
from pftvp.dynamics.schedule import Schedule, make_schedule
from pftvp.errors import FitError, PftvpWarning, SettingsError, TimeLimitError
from pftvp.fitting.compiling import compiling
from pftvp.fitting.progress import SteadyProgress
from pftvp.fitting.request import Request
from pftvp.fitting.result import Result
from pftvp.fitting.saved_filter import SavedFilter
from pftvp.fitting.solving import solve
from pftvp.methods.base import Method, Task, hooks, refuse_instrument_keys
from pftvp.methods.registry import make_method
from pftvp.numerics.compiler.threads import claim_threads
from pftvp.problem import Problem
from pftvp.problem.definition import OVERRIDES, SECTION_OF
from pftvp.problem.rhythms import with_rhythms
from pftvp.problem.schema import Range


def check_settings(
    problem: Problem, method: str, settings: Mapping[str, Any], first_day: datetime | None = None
) -> tuple[Method, Problem]:
    """The method, and the problem as it will take it. Raises if the two do not go together."""
    overrides = {key: value for key, value in settings.items() if key in OVERRIDES}
    chosen = make_method(method, settings)
    refuse_instrument_keys(chosen, problem)
    return chosen, chosen.adapt(with_rhythms(problem.override(**overrides), first_day))


@dataclass(frozen=True)
class Job:
    """`stated` is the `loaded` problem as the method takes it. `doubts` are those so far."""

    loaded: Problem
    stated: Problem
    record: Record
    schedule: Schedule
    method: Method
    request: Request
    checkpoint: Mapping[str, Any] | None
    doubts: list[str]


def prepare(
    loaded: Problem, record: Record, request: Request, doubts: list[str],
    saved: SavedFilter | None, tell: Callable[[list[str]], None],
) -> Job:  # fmt: skip
    """Doubts go to `tell` as they arise, since they may be why the fit fails."""
    doubts = [*doubts, *record.doubts]
    tell(doubts)
    dosed = with_doses(loaded, record)
    method, stated = check_settings(dosed, request.method, request.settings, record.axis.first_day)
    interval = saved.settings["interval"] if saved else None
    schedule = make_schedule(stated, record, float(request.forecast or 0), interval)
    record, about_cells = review_record(stated, schedule, record)
    tell(about_cells)
    refuse_impossible_readings(stated, schedule, record)
    goes_on = (
        saved
        and saved.checkpoint
        and (hooks.smooths_after_resuming(method) or not request.smooth)
        and schedule.digest(len(saved.checkpoint["log"])) == saved.digest
        and _has_same_shapes(stated, saved.record, record)
    )
    checkpoint = saved.checkpoint if saved and goes_on else None
    return Job(loaded, stated, record, schedule, method, request, checkpoint, doubts + about_cells)


def _has_same_shapes(problem: Problem, old: Record, new: Record) -> bool:
    """Of a column such as a binomial's trials, which the digests of saved filters leave out."""
    keys = [o.beside(o.shape).key for o in problem.observations if isinstance(o.shape, str)]
    for key in keys:
        before, now = (own[~np.isnan(own)] for own in (old.columns[key], new.columns[key]))
        if not np.array_equal(before, now[: len(before)]):
            return False
    return True


def run_job(job: Job) -> Result:
    """The result's warnings are that of its alarm, if any, the job's doubts, and further ones."""
    loaded, stated, schedule = job.loaded, job.stated, job.schedule
    method, request = job.method, job.request
    particles = (
        int(request.particles or method.default_particles) if method.default_particles else 0
    )
    with (
        claim_threads(int(request.threads)) as threads,
        compiling(method, stated, bool(request.smooth)) as clock,
    ):
        began = time.perf_counter()
        progress = SteadyProgress(request.progress) if request.progress else None

        def elapsed() -> float:
            return time.perf_counter() - began - clock.seconds

        def monitor(done: int, total: int) -> None:
            if request.time_limit and elapsed() > request.time_limit:
                raise TimeLimitError(f"stopped at its time limit of {request.time_limit:g} s.")
            if progress:
                progress(done, total)

        task = Task(
            with_ranges(stated, schedule).anonymous(), schedule, particles, int(request.seed),
            bool(request.smooth), bool(request.quantiles), threads,
            monitor if request.time_limit or request.progress else None,
            job.checkpoint, request.particles is None, request.time_limit,
        )  # fmt: skip
        try:
            task, track = solve(method, task)
        except (FitError, SettingsError) as error:
            raise type(error)(f"{loaded.source}: {error}") from None
        if progress:
            progress.finish()
        seconds = elapsed() if track.seconds is None else track.seconds
    task = replace(task, particles=track.particles or task.particles)
    residuals = {}
    if track.predicted is not None:
        residuals = standardised_residuals(task.problem, schedule, track.predicted)
    track.checks += check_estimates(task, track)
    doubts = explain_alarm(stated, task, track) + job.doubts
    doubts += find_doubts(stated, method, task, track, residuals)
    settings = _resolved(request, method, task) | track.choices
    if hidden := stated.hidden:
        track.estimates = {kind: own.without(hidden) for kind, own in track.estimates.items()}
    return Result(loaded, job.record, settings, doubts, seconds, schedule, track, residuals)


def untold(job: Job, result: Result) -> list[str]:
    """The warnings that were not told before the job ran."""
    return [doubt for doubt in result.warnings if doubt not in job.doubts]


def warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, PftvpWarning, stacklevel=4)


def _resolved(request: Request, method: Method, task: Task) -> dict[str, Any]:
    problem = task.problem
    settings: dict[str, Any] = {
        "method": request.method,
        "particles": task.particles or None,
        "seed": task.seed,
        "smooth": task.smooth,
        "forecast": float(request.forecast) if request.forecast else None,
        "quantiles": task.quantiles,
        **(dataclasses.asdict(method) if dataclasses.is_dataclass(method) else {}),
        "noise_per": problem.noise_per,
        "solver": problem.solver,
        "step": problem.step,
        "interval": task.schedule.interval,
    }
    for kind in SECTION_OF:
        levels = problem.levels(kind).items()
        settings[kind] = {
            n: list(level) if isinstance(level, Range) else level
            for n, level in levels
            if kind != "drift" or n not in problem.hidden
        }
    return settings
