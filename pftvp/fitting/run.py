"""`fit` and `resume`: from a problem and a table to a Result."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pftvp.checks.doubts import find_doubts
from pftvp.checks.impossible import refuse_impossible_readings
from pftvp.checks.residuals import standardised_residuals
from pftvp.checks.self_checks import check_estimates
from pftvp.data.read import read_record
from pftvp.data.record import Record
from pftvp.data.sources import DataSource
from pftvp.dynamics.scales import with_ranges
from pftvp.dynamics.schedule import make_schedule
from pftvp.errors import FitError, PftvpWarning, SettingsError, TimeLimitError
from pftvp.fitting.result import Result
from pftvp.fitting.saved_filter import SavedFilter
from pftvp.fitting.solving import solve
from pftvp.io.memory import explaining_memory
from pftvp.methods.base import Method, Task
from pftvp.methods.registry import make_method, method_class, setting_names
from pftvp.numerics.compiler.clock import CompileClock
from pftvp.numerics.compiler.threads import claim_threads
from pftvp.problem import Problem, load_problem
from pftvp.problem.definition import OVERRIDES, SECTION_OF
from pftvp.problem.rhythms import with_rhythms
from pftvp.problem.schema import Range

ProblemSource = str | PathLike[str] | Mapping[str, Any] | Problem
Progress = Callable[[int, int], None]

# Keywords of `fit` that a loop over methods may pass to all of them, with their defaults.
_COMMON_SETTINGS = {"shared_drift": False, "discount": 0.96, "resampling": None}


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
    """
    loaded = load_problem(problem)
    settings, doubts = _applicable(method, settings)
    request = _Request(
        method, settings, particles, seed, smooth, forecast, quantiles, threads, progress,
        time_limit, doubts,
    )  # fmt: skip
    return _run(loaded, read_record(data, loaded.series, loaded.time, loaded.data), request)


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
    saved = state.saved_filter() if isinstance(state, Result) else SavedFilter.read(Path(state))
    problem, old = saved.problem, saved.settings
    new = read_record(data, problem.series, problem.time, problem.data, saved.record.axis)
    record, doubts = _merged(saved.record, new)
    names = [*OVERRIDES, *setting_names(method_class(old["method"]))]
    request = _Request(
        old["method"], {name: old[name] for name in names if name in old}, old["particles"],
        old["seed"], smooth, forecast, old["quantiles"], threads, progress, None, doubts, saved,
    )  # fmt: skip
    return _run(problem, record, request)


def check_settings(
    problem: Problem, method: str, settings: Mapping[str, Any], first_day: datetime | None = None
) -> tuple[Method, Problem]:
    """The method, and the problem as it will take it. Raises if the two do not go together."""
    overrides = {key: value for key, value in settings.items() if key in OVERRIDES}
    chosen = make_method(method, settings)
    return chosen, chosen.adapt(with_rhythms(problem.override(**overrides), first_day))


@dataclass(frozen=True)
class _Request:
    method: str
    settings: dict[str, Any]
    particles: int | None
    seed: int
    smooth: bool
    forecast: float | None
    quantiles: bool
    threads: int
    progress: Progress | None
    time_limit: float | None
    doubts: list[str] = field(default_factory=list)
    saved: SavedFilter | None = None

    def __post_init__(self) -> None:
        for name, least, most in (
            ("particles", 2, 10**9),
            ("seed", 0, math.inf),
            ("threads", 1, 1024),
        ):
            value = getattr(self, name)
            whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
            if (value is not None or name != "particles") and not (
                whole and least <= value <= most
            ):
                limits = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
                raise SettingsError(f"{name}: expected a whole number {limits}, not {value!r}.")
        for name in ("forecast", "time_limit"):
            value = getattr(self, name)
            if value is True or (
                value and not (isinstance(value, Real) and 0 < float(value) < math.inf)
            ):
                raise SettingsError(f"{name}: expected a positive span of time, not {value!r}.")


def _applicable(method: str, settings: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    idle = _COMMON_SETTINGS.keys() - set(setting_names(method_class(method)))
    given = {key: value for key, value in settings.items() if value is not None}
    doubts = [
        f"`{key}` has no effect on the method {method}."
        for key, value in given.items()
        if key in idle and value != _COMMON_SETTINGS[key]
    ]
    return {key: value for key, value in given.items() if key not in idle}, doubts


def _merged(old: Record, new: Record) -> tuple[Record, list[str]]:
    """A table that has grown repeats the old rows, which must not count twice."""
    limited = list(old.sides | new.sides)
    tables = [
        np.column_stack([
            r.times, *(r.columns[key] for key in old.columns),
            *(r.sides.get(key, np.zeros(len(r.times))) for key in limited),
        ])
        for r in (old, new)
    ]  # fmt: skip
    known = {row.tobytes() for row in np.nan_to_num(tables[0], nan=np.inf)}
    fresh = np.array([row.tobytes() not in known for row in np.nan_to_num(tables[1], nan=np.inf)])
    doubts = []
    if (late := fresh & (new.times <= old.times[-1])).any():
        doubts.append(
            f"{new.source}, row {new.rows[late.argmax()]}: the filter had already passed time "
            f"{old.axis.label(new.times[late.argmax()])}. The row counts as a further reading, and "
            "the filter ran again from the start. If it corrects an old row, fit the whole table."
        )
    table = np.vstack([tables[0], tables[1][fresh]])
    order = table[:, 0].argsort(kind="stable")
    times, *columns = np.ascontiguousarray(table[order].T)
    rows = np.concatenate([old.rows, new.rows[fresh]])[order]
    merged = dict(zip(old.columns, columns, strict=False))
    sides = dict(zip(limited, columns[len(merged) :], strict=True))
    return replace(
        new, times=times, columns=merged, rows=rows, start=old.start, sides=sides
    ), doubts


def _run(loaded: Problem, record: Record, request: _Request) -> Result:
    # Said at once, since they may be why the fit fails.
    early = [*request.doubts, *record.doubts]
    _warn(early)
    method, stated = check_settings(loaded, request.method, request.settings, record.axis.first_day)
    saved = request.saved
    interval = saved.settings["interval"] if saved else None
    schedule = make_schedule(stated, record, float(request.forecast or 0), interval)
    refuse_impossible_readings(stated, schedule, record)
    goes_on = (
        saved
        and saved.checkpoint
        and (method.smooths_after_resuming or not request.smooth)
        and schedule.digest(len(saved.checkpoint["log"])) == saved.digest
    )
    particles = (
        int(request.particles or method.default_particles) if method.default_particles else 0
    )
    with claim_threads(int(request.threads)) as threads, CompileClock().running() as compiling:
        began = time.perf_counter()

        def elapsed() -> float:
            return time.perf_counter() - began - compiling.seconds

        def monitor(done: int, total: int) -> None:
            if request.time_limit and elapsed() > request.time_limit:
                raise TimeLimitError(f"stopped at its time limit of {request.time_limit:g} s.")
            if request.progress:
                request.progress(done, total)

        task = Task(
            with_ranges(stated, schedule).anonymous(), schedule, particles, int(request.seed),
            bool(request.smooth), bool(request.quantiles), threads,
            monitor if request.time_limit or request.progress else None,
            saved.checkpoint if saved and goes_on else None,
        )  # fmt: skip
        try:
            task, track = solve(method, task)
        except (FitError, SettingsError) as error:
            raise type(error)(f"{loaded.source}: {error}") from None
        seconds = elapsed()
    task = replace(task, particles=track.particles or task.particles)
    residuals = {}
    if track.predicted is not None:
        residuals = standardised_residuals(task.problem, schedule, track.predicted)
    track.checks += check_estimates(task, track)
    doubts = find_doubts(stated, method, task, track, residuals)
    _warn(doubts)
    settings = _resolved(request, method, task)
    if hidden := stated.hidden:
        track.estimates = {kind: own.without(hidden) for kind, own in track.estimates.items()}
    return Result(loaded, record, settings, early + doubts, seconds, schedule, track, residuals)


def _warn(doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, PftvpWarning, stacklevel=4)


def _resolved(request: _Request, method: Method, task: Task) -> dict[str, Any]:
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
