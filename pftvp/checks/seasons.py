"""A log walk that comes out as a pure sinusoid, with bands that take that shape for granted.

A season that is a sinusoid on the natural scale has a second harmonic on the log scale: with an
amplitude A, one of about A²/4. The readings seldom show it, and yet it can exceed the bands.
"""

import math
from collections.abc import Iterator

import numpy as np

from pftvp.methods.base import Task, Track
from pftvp.problem.schema import Range

_LEAST_ROWS, _MOST_ROWS, _LEAST_CYCLES = 24, 400, 2
# The share of the course's variance that the sinusoid leaves unexplained.
_PURE = 0.02


def about_seasons(task: Task, track: Track) -> Iterator[str]:
    smoothed, schedule = track.estimates.get("smoothed"), task.schedule
    if not (smoothed and track.draws and task.quantiles) or schedule.data_rows < _LEAST_ROWS:
        return
    rows = np.unique(np.linspace(0, schedule.data_rows - 1, _MOST_ROWS).astype(int))
    for parameter in task.problem.parameters:
        if not (parameter.log and isinstance(parameter.drift, Range)):
            continue
        own = smoothed.values[rows, smoothed.variables.index(parameter.name)]
        low, median, high = np.log(np.maximum(own[:, 3:6].T, 1e-300))
        cycles = np.arange(_LEAST_CYCLES, max(len(rows) / 8, 3), 0.05)
        amplitude, period, rest = _best_sinusoid(schedule.times[rows], median, cycles)
        harmonic = amplitude**2 / 4
        foot = harmonic * 4 / math.sqrt(period)
        is_narrow = harmonic / math.sqrt(2) > np.median(high - low) / 2
        if not (rest.var() < _PURE * median.var() and is_narrow and parameter.drift.low < foot / 2):
            continue
        twice = np.array([2 * np.ptp(schedule.times[rows]) / period])
        # Readings that are precise enough have put the harmonic into the estimate.
        if _best_sinusoid(schedule.times[rows], rest, twice)[0] < harmonic / 2:
            yield (
                f"The smoothed {parameter.name} from time {schedule.axis.label(schedule.times[0])} "
                f"on is a sinusoid on the log scale, with a period of {period:.3g}, and its bands "
                f"take that shape for granted. A season of another shape could be "
                f"{harmonic:.0%} off. To allow for that, give it `drift: [{foot:.2g}, "
                f"{20 * foot:.2g}]`."
            )


def _best_sinusoid(
    times: np.ndarray, values: np.ndarray, cycles: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """Among these numbers of cycles, by least squares: its amplitude, period and residuals."""
    span, values = times[-1] - times[0], values - values.mean()
    angles = 2 * math.pi * cycles[:, None] * (times - times[0]) / span
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    waves -= waves.mean(axis=2, keepdims=True)
    projections = (waves @ values)[..., None]
    weights = np.linalg.solve(waves @ waves.swapaxes(1, 2) + 1e-9 * np.eye(2), projections)
    best = int((weights * projections).sum(axis=(1, 2)).argmax())
    rest = values - weights[best, :, 0] @ waves[best]
    return float(np.linalg.norm(weights[best])), span / cycles[best], rest
