"""Reasons to distrust a fit, each naming the time."""

from collections.abc import Iterator, Mapping

import numpy as np

from pftvp.checks.alarms import alarm_of, failed_checks
from pftvp.checks.constants import constants_of
from pftvp.checks.explanations import about_bands, about_posterior
from pftvp.checks.hindsight import Hindsight
from pftvp.checks.misfit import DOES_NOT_FIT
from pftvp.checks.remedies import Remedies
from pftvp.checks.smoothed_misfit import PATHS_MISS
from pftvp.checks.wording import later, when, whole_record
from pftvp.dynamics.remedies import for_unsolved, try_one_of
from pftvp.dynamics.solver_choice import missed_pulses
from pftvp.methods.base import Draws, Method, Task, Track
from pftvp.problem import Problem
from pftvp.problem.confounding import confounded
from pftvp.problem.definition import SECTION_OF
from pftvp.problem.schema import ANY_CORRELATION, Range

# So many particles in effect give an sd to within a tenth.
_ENOUGH_PARTICLES = 50
# Errors with this correlation take eight rows to fade to a third.
_LONGEST_LINGERING = 0.87
LINGER_LONG = "linger for very long"


def find_doubts(
    stated: Problem, method: Method, task: Task, track: Track, residuals: Mapping[str, np.ndarray]
) -> list[str]:
    """All but an alarm's. `stated` is the problem before we chose ranges for it."""
    remedies = Remedies(task.problem, method.learns)
    doubts = [*about_bands(task, track), *track.doubts, *_about_data(task), *_about_pulses(task)]
    doubts += _about_outputs(task, track)
    # The rest would blame the readings or the model for what may be the method's fault.
    if alarm_of(failed_checks(track)):
        return [*doubts, *_about_particles(task, track, remedies)]
    hindsight = Hindsight(task, track, remedies)
    doubts = [*about_posterior(task, track), *doubts]
    if not hindsight.is_sound:
        doubts += _about_particles(task, track, remedies)
    doubts += hindsight.doubts(residuals)
    smoothed = track.draws if hindsight.is_refuted else None
    if not any(doubt.startswith((DOES_NOT_FIT, PATHS_MISS)) for doubt in doubts):
        doubts += _about_lingering(task, track, remedies)
    return [*doubts, *_about_ranges(stated, task, track, remedies, smoothed)]


def _about_data(task: Task) -> Iterator[str]:
    schedule, whole = task.schedule, whole_record(task.schedule)
    is_read = (schedule.index[:, :, 2] - schedule.index[:, :, 1]).sum(axis=0)
    for observation, read in zip(task.problem.observations, is_read, strict=True):
        if not read:
            yield f"The column {observation.series.key!r} is empty {whole}, so it tells us nothing."
    if names := ", ".join(confounded(task.problem, schedule.times[0], schedule.interval)):
        yield (
            f"The data cannot tell {names} apart {whole}: "
            "they are confounded, and only a mixture of them is fixed. Each estimate leans on the "
            "priors. Measure one of them, or give it `drift: 0`."
        )
    if task.problem.inputs and len(schedule.times) > schedule.data_rows:
        names = ", ".join(measured.name for measured in task.problem.inputs)
        yield (
            f"The forecast after time {schedule.label(schedule.data_legs - 1)} holds {names} at "
            "the last value. To use planned values, add rows that have them and no observations."
        )


def _about_outputs(task: Task, track: Track) -> Iterator[str]:
    reported = next(iter(track.estimates.values())).variables
    if absent := [name for name in task.problem.outputs if name not in reported]:
        yield (
            f"This method does not report outputs, so there is no estimate of {', '.join(absent)}. "
            "Each method that comes with pftvp does, such as adaptive."
        )


def _about_pulses(task: Task) -> Iterator[str]:
    problem, schedule = task.problem, task.schedule
    if missed := missed_pulses(problem, schedule):
        first = schedule.axis.label(missed[0].time)
        yield (
            f"Near time {first}{later(len(missed))}, a rate changes with t too "
            f"fast for the solver's step of {problem.step:g}, which may pass over a pulse. Give a "
            f"solver.step of {min(pulse.width for pulse in missed) / 2:.2g} or less, or write the "
            "change with comparisons of t, at which every solver stops."
        )


def _about_particles(task: Task, track: Track, remedies: Remedies) -> Iterator[str]:
    size, diagnostics = task.particles, track.diagnostics
    if "failed" in diagnostics and len(rows := np.flatnonzero(diagnostics["failed"] > 0.1 * size)):
        yield (
            f"At {when(task.schedule, rows)}, the model could not be solved for up to "
            f"{diagnostics['failed'].max()} of {size} particles, which were dropped. "
            + try_one_of(for_unsolved(task.problem))
        )
    if "retention" in diagnostics:
        left = np.minimum(diagnostics["ess"], diagnostics["retention"] * size)
        if len(rows := np.flatnonzero(left < min(max(0.03 * size, 5), _ENOUGH_PARTICLES))):
            ways = ["more particles"]
            if rows[0] == 0:
                ways.append("priors nearer to the first readings")
            ways += _wider_counts(remedies) + remedies.other_method()
            yield (
                f"The particles collapsed at {when(task.schedule, rows)}: in effect "
                f"{left[rows].min():.0f} of {size} were left, so the bands there are too narrow. "
                + try_one_of(ways)
            )


def _about_lingering(task: Task, track: Track, remedies: Remedies) -> Iterator[str]:
    """A learned correlation can swallow what the model lacks, and then no residual shows it."""
    names, values = constants_of(task.problem, track, quantiles=False)
    for o in task.problem.observations:
        name = f"correlation:{o.name}"
        if name not in names or o.correlation not in (None, ANY_CORRELATION):
            continue
        if (mean := values[0, names.index(name), 0]) > _LONGEST_LINGERING:
            yield (
                f"The errors of {o.name!r} {LINGER_LONG} "
                f"{whole_record(task.schedule)}, with a correlation of "
                f"{mean:.2f}. The bands allow for that, but a model that does not fit looks the "
                f"same. {try_one_of(remedies.more_motion())} If the instrument is known to do "
                "this, give its `correlation`."
            )


def _wider_counts(remedies: Remedies) -> list[str]:
    """Scatter that a family without an `sd` cannot hold shows up elsewhere."""
    narrow = [o for o in remedies.problem.observations if not o.law.has_sd]
    return remedies.more_scatter(narrow[0]) if narrow else []


def _about_ranges(
    stated: Problem, task: Task, track: Track, remedies: Remedies, smoothed: Draws | None
) -> Iterator[str]:
    """The levels of `smoothed`, if given, count in place of the filter's."""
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
        if smoothed and variable in smoothed.levels:
            mean = smoothed.weights @ smoothed.levels[variable]
        # To end at the foot of a range that we chose just means "next to nothing".
        ours = all(stated.levels(kind)[n] is None for n in ranges)
        chosen = ours or track.may_rest_at_floor
        if kind == "sd":  # but only counts have a scatter of their own
            read = [o for o in task.problem.observations if o.name in ranges]
            chosen = ours and not any(o.law.is_continuous for o in read)
        share = (mean - low) / (high - low)
        edge = "upper" if share > 0.85 else "lower" if share < 0.15 and mean < 1.3 * low else ""
        if "retention" in track.diagnostics and summary.values[-1, column, 1] < 0.002 * mean:
            since = np.argmax(summary.values[:, column, 1] < 0.002 * summary.values[:, column, 0])
            # A method that never resamples keeps a fixed grid, which more particles do not refine.
            on_grid = np.isnan(track.diagnostics["retention"]).all()
            ways = ["a narrower range" if on_grid else "more particles", *remedies.other_method()]
            yield (
                f"The sample of {variable} collapsed at {when(task.schedule, np.array([since]))}, "
                f"so its value is one of chance. {try_one_of(ways)}"
            )
        if edge and not (chosen and edge == "lower"):
            wider = (low, 10 * high) if edge == "upper" else (low / 10, high)
            ways = [f"a wider one, such as `{kind}: [{wider[0]:.3g}, {wider[1]:.3g}]`"]
            if edge == "upper" and kind != "sd":
                ways = _wider_counts(remedies) + ways
            yield (
                f"At time {task.schedule.label(task.schedule.data_legs - 1)}, {variable} is "
                f"{mean:.3g}, at the {edge} edge of its range [{low:.3g}, {high:.3g}]. "
                + try_one_of(ways)
            )
