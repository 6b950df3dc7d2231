"""A fit's checks on itself that serve any method."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from pftvp.checks.constants import constants_of
from pftvp.checks.smoothed_misfit import check_smoothed_paths
from pftvp.checks.wording import when
from pftvp.errors import FitError
from pftvp.methods.base import LEAST_INFORMATION, Check, Summary, Task, Track
from pftvp.problem.priors import Prior

_Q025, _Q16, _Q50, _Q84, _Q975 = range(2, 7)
# In sds; and in decades, from the foot of a 95% band to its top.
_WIDEST_GAP, WIDEST_BAND = 2.0, 6.0


def drop_broken_estimates(task: Task, track: Track) -> None:
    """An estimate that is not finite fails a check. Only the first takes the others along."""
    schedule = task.schedule
    for place, (kind, summary) in enumerate(list(track.estimates.items())):
        times = schedule.times_of(kind)
        broken = ~np.isfinite(summary.values[:, :, : 7 if task.quantiles else 2])
        broken[:, ~summary.has_bands, 1:] = False
        for column, name in enumerate(summary.variables if task.problem.outputs else ()):
            if name in task.problem.outputs and len(
                rows := np.flatnonzero(broken[:, column].any(axis=1))
            ):
                broken[:, column] = False
                track.doubts.append(
                    f"The {kind} output {name} is undefined for many draws at "
                    f"{when(schedule, rows + schedule.data_rows * (kind == 'forecast'))}, so its "
                    "cells there are empty. Look for a division by 0, or a log or root of a "
                    "negative number."
                )
        if broken.any():
            row, column, _ = np.argwhere(broken)[0]
            time, name = schedule.axis.label(times[row]), summary.variables[column]
            fault = f"time {time}, the {kind} estimate of {name} is not finite"
            if place == 0:
                raise FitError(f"at {fault}. Try `bounds`, or a narrower prior.")
            del track.estimates[kind]
            track.draws = None
            track.evidence = None if kind == "smoothed" else track.evidence
            track.checks.append(Check(f"finite:{kind}", 0.0, False))
            track.doubts.append(
                f"At {fault}, so that estimate is left out. Try `bounds`, or a narrower prior."
            )


def check_estimates(task: Task, track: Track) -> Iterator[Check]:
    """Those beyond the method's own. All but the first two kinds need bands."""
    yield from (Check(f"finite:{kind}", 1.0, True) for kind in track.estimates)
    yield from check_smoothed_paths(task, track)
    of_problem = {variable.name for variable in task.problem.variables}
    bare = (n for s in track.estimates.values() for n in compress(s.variables, ~s.has_bands))
    if not task.quantiles or of_problem.intersection(bare):
        return
    if {"filtered", "smoothed"} <= track.estimates.keys():
        gaps = gaps_at_last_row(task, track)
        gap = max(gaps.values(), default=0.0)
        yield Check("gap_to_filter", gap, gap < _WIDEST_GAP)
    if track.draws is not None and "forecast" in track.estimates:
        lost = float(track.draws.weights @ ~(np.abs(track.draws.values[-1]).max(axis=0) < 1e150))
        yield Check("lost_forecasts", lost, lost < 0.025)
    if widths := decades(task, track):
        widest = max(own.max() for own in widths.values())
        yield Check("decades_of_band", widest, widest < WIDEST_BAND)
    names, values = constants_of(task.problem, track)
    priors = {parameter.name: parameter.prior for parameter in task.problem.parameters}
    given = {check.name for check in track.checks}
    for name, statistics in zip(names, values[0], strict=True):
        if name in priors and f"information:{name}" not in given:
            information = _information(priors[name], statistics)
            yield Check(f"information:{name}", information, information > LEAST_INFORMATION)


def _information(prior: Prior, statistics: np.ndarray) -> float:
    """The divergence from the prior, as between two normals: by quantiles, or else by moments.

    A Gaussian filter that has learned nothing keeps the prior's moments, but not its quantiles.
    """
    low, middle, high = (prior.score_of(statistics[q]) for q in (_Q16, _Q50, _Q84))
    mean, sd = prior.moments()
    shifts = np.array([middle, (statistics[0] - mean) / sd])
    variances = np.maximum([(high - low) / 1.989, statistics[1] / sd], 1e-9) ** 2
    return float(0.5 * (variances + shifts**2 - 1 - np.log(variances)).min())


def _of(summary: Summary, name: str) -> np.ndarray:
    return summary.values[:, summary.variables.index(name)]


def gaps_at_last_row(task: Task, track: Track) -> dict[str, float]:
    """Between the medians, in units of the wider band's sd on the side that faces the other."""
    filtered, smoothed = track.estimates["filtered"], track.estimates["smoothed"]
    gaps, hidden = {}, task.problem.hidden
    for name in (v.name for v in task.problem.parameters or task.problem.states):
        if name in filtered.variables and name in smoothed.variables and name not in hidden:
            low, high = sorted(
                (_of(s, name)[-1] for s in (filtered, smoothed)), key=lambda q: q[_Q50]
            )
            reach = max(low[_Q975] - low[_Q50], high[_Q50] - high[_Q025]) / 1.96
            gaps[name] = (high[_Q50] - low[_Q50]) / (reach + 1e-6 * abs(high[_Q50]) + 1e-300)
    return gaps


def decades(task: Task, track: Track) -> dict[tuple[str, str], np.ndarray]:
    """The width of each log walk's band by row, beyond its prior's, in the answer that is read."""
    widths, hidden = {}, task.problem.hidden
    for kind, summary in track.estimates.items():
        if kind == "filtered" and "smoothed" in track.estimates:
            continue
        for parameter in task.problem.parameters:
            is_shown = parameter.name in summary.variables and parameter.name not in hidden
            if parameter.log and is_shown:
                ends = np.log10(np.maximum(_of(summary, parameter.name)[:, [_Q025, _Q975]], 1e-300))
                first = 3.92 * parameter.prior.moments(log=True)[1] / np.log(10)
                widths[kind, parameter.name] = np.maximum(ends[:, 1] - ends[:, 0] - first, 0)
    return widths
