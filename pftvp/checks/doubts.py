"""Reasons to distrust a fit, each naming the time."""

import math
from collections.abc import Iterator, Mapping
from statistics import NormalDist

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.dynamics.solver_choice import missed_pulses
from pftvp.methods.base import Task, Track
from pftvp.problem import Problem
from pftvp.problem.confounding import confounded
from pftvp.problem.definition import SECTION_OF
from pftvp.problem.schema import Range

# The chance of a false alarm about outliers, in a whole column that fits.
_FALSE_ALARM = 0.001
_LOST_AFTER = 5


def find_doubts(
    stated: Problem, task: Task, track: Track, residuals: Mapping[str, np.ndarray]
) -> list[str]:
    """`stated` is the problem before we chose ranges for it."""
    doubts = [*track.doubts, *_about_data(task), *_about_pulses(task)]
    doubts += _about_particles(task, track)
    for name, scores in residuals.items():
        rows = np.flatnonzero(~np.isnan(scores))
        if len(rows):
            doubts += _about_residuals(name, scores[rows], rows, task.schedule)
    return [*doubts, *_about_ranges(stated, task, track)]


def _when(schedule: Schedule, rows: np.ndarray) -> str:
    shown = ", ".join(schedule.axis.label(time) for time in schedule.times[rows[:5]])
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"time{'s' if len(rows) > 1 else ''} {shown}{more}"


def _stretch(schedule: Schedule, first: int, last: int) -> str:
    label = schedule.axis.label
    return f"from time {label(schedule.times[first])} to {label(schedule.times[last])}"


def _about_data(task: Task) -> Iterator[str]:
    schedule = task.schedule
    is_read = (schedule.index[:, :, 2] - schedule.index[:, :, 1]).sum(axis=0)
    for observation, read in zip(task.problem.observations, is_read, strict=True):
        if not read:
            whole = _stretch(schedule, 0, schedule.data_rows - 1)
            yield f"The column {observation.column!r} is empty {whole}, so it tells us nothing."
    if names := ", ".join(confounded(task.problem, schedule.times[0], schedule.interval)):
        yield (
            f"The data cannot tell {names} apart {_stretch(schedule, 0, schedule.data_rows - 1)}: "
            "they are confounded, and only a mixture of them is fixed. Each estimate leans on the "
            "priors. Measure one of them, or give it `drift: 0`."
        )
    if task.problem.inputs and len(schedule.times) > schedule.data_rows:
        names = ", ".join(measured.name for measured in task.problem.inputs)
        yield (
            f"The forecast after time {schedule.label(schedule.data_legs - 1)} holds {names} at "
            "the last value. To use planned values, add rows that have them and no observations."
        )


def _about_pulses(task: Task) -> Iterator[str]:
    problem, schedule = task.problem, task.schedule
    if missed := missed_pulses(problem, schedule):
        more = f" and {len(missed) - 1} more time(s) later" if len(missed) > 1 else ""
        yield (
            f"Near time {schedule.axis.label(missed[0].time)}{more}, a rate changes with t too "
            f"fast for the solver's step of {problem.step:g}, which may pass over a pulse. Give a "
            f"solver.step of {min(pulse.width for pulse in missed) / 2:.2g} or less, or write the "
            "change with comparisons of t, at which every solver stops."
        )


def _about_particles(task: Task, track: Track) -> Iterator[str]:
    size, diagnostics = task.particles, track.diagnostics
    if "failed" in diagnostics and len(rows := np.flatnonzero(diagnostics["failed"] > 0.1 * size)):
        yield (
            f"At {_when(task.schedule, rows)}, the model could not be solved for up to "
            f"{diagnostics['failed'].max()} of {size} particles, which were dropped. "
            "Try a shorter solver.step, an implicit solver, or `bounds`."
        )
    if "retention" in diagnostics:
        left = np.minimum(diagnostics["ess"], diagnostics["retention"] * size)
        if len(rows := np.flatnonzero(left < min(max(0.03 * size, 5), 100))):
            yield (
                f"The particles collapsed at {_when(task.schedule, rows)}: in effect "
                f"{left[rows].min():.0f} of {size} were left, so the bands there are too narrow. "
                "Use more particles, a larger drift, or the method adaptive."
            )


def _about_residuals(
    name: str, scores: np.ndarray, rows: np.ndarray, schedule: Schedule
) -> Iterator[str]:
    limit = max(-NormalDist().inv_cdf(_FALSE_ALARM / 2 / len(scores)), 4.0)
    sizes = np.abs(scores)
    if sizes.max() > 3:
        edges = np.flatnonzero(np.diff(sizes > 3, prepend=False, append=False)).reshape(-1, 2)
        lost = edges[edges[:, 1] - edges[:, 0] >= _LOST_AFTER]
        if len(lost):
            more = f", and {len(lost) - 1} more time(s) later" if len(lost) > 1 else ""
            yield (
                f"The filter lost the track of {name!r} "
                f"{_stretch(schedule, rows[lost[0, 0]], rows[lost[0, 1] - 1])}{more}: its bands "
                "there cannot be trusted. Allow more drift or noise, or use the method adaptive."
            )
        for first, last in lost:
            sizes[first:last] = 0.0
        if (wild := sizes > limit).any():
            yield (
                f"{name!r} has an outlier or a sudden change at {_when(schedule, rows[wild])}, up "
                f"to {sizes.max():.3g} sd from its forecast. If a reading is wrong, empty its cell "
                "or use `family: student_t`."
            )
    if len(scores) >= 20 and (fault := _misfit(tamed := np.clip(scores, -4, 4))):
        width = len(scores) // 10
        worst = int(np.convolve(tamed**2, np.ones(width), "valid").argmax())
        yield (
            f"The model does not fit {name!r}: its residuals {fault}. They are largest "
            f"{_stretch(schedule, rows[worst], rows[worst + width - 1])}. Distrust the bands."
        )


def _misfit(scores: np.ndarray) -> str | None:
    """A fault must be both beyond chance and large enough to matter."""
    chance = 1 / math.sqrt(len(scores))
    size, mean = math.sqrt(scores @ scores / len(scores)), scores.mean()
    if size > max(1.25, 1 + 3 * chance):
        return f"are {size:.2g} times as large as they should be; raise `sd`, `noise` or `drift`"
    if size < min(0.6, 1 - 3 * chance):
        return f"are only {size:.2g} times as large as they should be; lower `sd` or `noise`"
    if abs(mean) > max(0.3, 4 * chance):
        return f"are {'above' if mean > 0 else 'below'} zero by {abs(mean):.2g} sd on average"
    memory = scores[1:] @ scores[:-1] / (scores @ scores)
    if abs(memory) > max(0.3, 4 * chance):
        return f"follow a pattern (correlation {memory:.2f} from one reading to the next)"
    return None


def _about_ranges(stated: Problem, task: Task, track: Track) -> Iterator[str]:
    summary = track.estimates.get("filtered")
    count = len(task.problem.variables)
    for column, variable in enumerate(summary.variables[count:] if summary else (), start=count):
        kind, _, name = variable.partition(":")
        levels = task.problem.levels(kind) if kind in SECTION_OF else {}
        ranges = {n: r for n, r in levels.items() if isinstance(r, Range) and name in ("", n)}
        if not ranges or summary is None:
            continue
        low, high = min(r.low for r in ranges.values()), max(r.high for r in ranges.values())
        mean = summary.values[-1, column, 0]
        # To end at the foot of a range that we chose just means "next to nothing".
        ours = all(stated.levels(kind)[n] is None for n in ranges)
        chosen = kind != "sd" and (ours or track.may_rest_at_floor)
        share = (mean - low) / (high - low)
        edge = "upper" if share > 0.85 else "lower" if share < 0.15 and mean < 1.3 * low else ""
        if "retention" in track.diagnostics and summary.values[-1, column, 1] < 0.002 * mean:
            since = np.argmax(summary.values[:, column, 1] < 0.002 * summary.values[:, column, 0])
            yield (
                f"The sample of {variable} collapsed at {_when(task.schedule, np.array([since]))}, "
                "so its value is one of chance. Use more particles, or the method adaptive."
            )
        if edge and not (chosen and edge == "lower"):
            yield (
                f"At time {task.schedule.label(task.schedule.data_legs - 1)}, {variable} is "
                f"{mean:.3g}, at the {edge} edge of its range [{low:.3g}, {high:.3g}]. Widen it."
            )
