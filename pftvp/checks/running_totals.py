"""Telling a running total from totals that merely grow.

To never fall is no proof: neither do the daily counts of a fast epidemic, nor a run of zeros.
"""

import math

import numpy as np

from pftvp.problem.definition import Observation

_LEAST_RISES = 6
# Of never falling by chance, for totals with noise of their own.
_CHANCE = 0.005
# Third differences have this many times the variance of independent noise.
_GAIN = 20
_MEDIAN_SQUARE = 0.455  # of a standard normal


def looks_cumulative(times: np.ndarray, values: np.ndarray, observation: Observation) -> bool:
    """`times` are distinct."""
    if (values[1:] < values[:-1]).any() or len(values) <= _LEAST_RISES:
        return False
    # Spans that overlap share their noise.
    stride = max(math.ceil(observation.fixed_span / np.median(np.diff(times)) - 0.01), 1)
    values = values[np.searchsorted(values, 0, "right") :: stride]
    steps, law = np.diff(values), observation.law
    if np.count_nonzero(steps) < _LEAST_RISES or not (law.is_continuous or law.is_count):
        return False
    if law.is_count and law.mean_range[1] < math.inf:
        return False
    # A running total grows ever more slowly for its size, as a young epidemic does not.
    third = len(steps) // 3
    slows = np.log(values[third] / values[0]) > 3 * np.log(values[-1] / values[-1 - third])
    if (variance := _least_variance(values, observation)) is None:
        scatter = np.median(np.diff(values, 3) ** 2) / (_MEDIAN_SQUARE * _GAIN)
        is_unlikely = _never_falls_by_chance(steps, scatter, steps[steps > 0].min()) < _CHANCE**2
        return is_unlikely or bool(slows and _has_independent_steps(steps))
    if _never_falls_by_chance(steps, variance[1:], float(law.is_count)) < _CHANCE:
        return True
    # On the log scale, steady growth leaves nothing but the noise.
    roughness = np.diff(np.log(values), 3) ** 2 * values[1:-2] * values[2:-1] / _GAIN
    excess = roughness / variance[1:-2]
    if _is_too_smooth(excess):
        # But not free of noise, as values from a formula are.
        of_steps = roughness * _GAIN / (6 * np.maximum(steps[1:-1], 1))
        return not law.is_count or bool(np.median(of_steps) > 0.1)
    if slows and law.is_count and third >= 7 and np.median(excess) > 4 * _MEDIAN_SQUARE:
        return True
    return bool(slows and _has_independent_steps(steps))


def _has_independent_steps(steps: np.ndarray) -> bool:
    """With noise in the values, neighbouring steps correlate by -1/2; on a smooth curve, by 1."""
    count = len(steps)
    if np.count_nonzero(steps) < 24:
        return False
    places, heights = np.linspace(-1, 1, count), np.log(steps + 0.1 * np.median(steps[steps > 0]))
    trend = np.polynomial.Chebyshev.fit(places, heights, min(2 + count // 15, 12))
    rest = heights - trend(places)
    size = np.convolve(np.abs(rest), np.ones(9), "same")
    if size.min() < 1e-6:
        return False
    rest /= size
    return bool(-0.5 + 2.5 / math.sqrt(count) < rest[1:] @ rest[:-1] / (rest @ rest) < 0.3)


def _least_variance(values: np.ndarray, observation: Observation) -> np.ndarray | None:
    """Of each value, if it were a total of its own."""
    if observation.law.is_count:
        return values
    if not isinstance(observation.sd, float) or observation.own_sd:
        return None
    return (
        observation.sd * (values if observation.law.on_log_scale else np.ones(len(values)))
    ) ** 2


def _never_falls_by_chance(steps: np.ndarray, variance: np.ndarray | float, unit: float) -> float:
    """If each step were the trend about it plus the noise of two values, rounded to `unit`."""
    from scipy.special import log_ndtr

    window = np.ones(min(5, len(steps)))
    trend = np.convolve(steps, window, "same") / np.convolve(np.ones(len(steps)), window, "same")
    scores = (trend + unit / 2) / np.sqrt(2 * np.maximum(variance, 1e-300))
    return math.exp(log_ndtr(scores).sum())


def _is_too_smooth(excess: np.ndarray) -> bool:
    """Whether squares that should be 1 on average are far less. Neighbours share most of theirs."""
    from scipy.special import chdtr

    later = excess[len(excess) // 4 :]
    freedom = len(later) / 2.3
    return bool(later.mean() < 0.3 and chdtr(freedom, freedom * later.mean()) < _CHANCE)


def began_earlier(
    times: np.ndarray, totals: np.ndarray, start: float, observation: Observation
) -> float | None:
    """If the first running total is far more than its span can hold, the most that it could."""
    rates = np.diff(totals[:8]) / np.diff(times[:8])
    if len(rates) < 3 or rates.max() <= 0:
        return None
    # A flow that dies away, as of a drug into urine, was faster before.
    decay = np.clip(rates[0] / rates[1], 1, 10) if rates[0] > rates[1] > rates[2] > 0 else 1.0
    most = float(rates.max() * decay * (times[0] - start))
    slack = 3 * math.sqrt(most) + 5 if observation.law.is_count else 0.0
    return most if totals[0] > 3 * most + slack else None
