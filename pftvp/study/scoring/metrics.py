"""Scores of an estimate against the truth: arrays in, arrays out.

A summary's last axis is mean, sd, q025, q16, q50, q84, q975; its first axis is time.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from pftvp.study.store.schemas import BELOW

# A run whose 95% band covers less is under-covered, and, if it gave no warning, a silent failure.
UNDERCOVERED_BELOW, SILENT_BELOW = 0.75, 0.5
_INNER, _OUTER = ndtri(0.84), ndtri(0.975)


def scores(summary: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
    """Each score's mean over time, for every variable."""
    mean, _, q025, q16, _, q84, q975 = np.moveaxis(summary, -1, 0)
    error = mean - truth
    covered = ((q025 <= truth) & (truth <= q975)).mean(axis=0)
    outside = np.maximum(q025 - truth, 0) + np.maximum(truth - q975, 0)
    below = (truth[..., None] < summary[..., 2:]).mean(axis=0)
    return {
        "rmse": np.sqrt(np.mean(error**2, axis=0)),
        "bias": error.mean(axis=0),
        "coverage68": ((q16 <= truth) & (truth <= q84)).mean(axis=0),
        "coverage95": covered,
        "width68": (q84 - q16).mean(axis=0),
        "width95": (q975 - q025).mean(axis=0),
        "crps": crps(summary[..., 2:], truth).mean(axis=0),
        # Gneiting and Raftery, "Strictly proper scoring rules, prediction, and estimation", 2007.
        "interval_score": (q975 - q025 + 2 / 0.05 * outside).mean(axis=0),
        "undercovered": 1.0 * (covered < UNDERCOVERED_BELOW),
        **dict(zip(BELOW, np.moveaxis(below, -1, 0), strict=True)),
    }


def log_rmse(summary: np.ndarray, truth: np.ndarray) -> float:
    """Of one variable's median. NaN unless the truth is positive."""
    if (truth <= 0).any():
        return np.nan
    return float(np.sqrt(np.mean(np.log(np.maximum(summary[:, 4], 1e-300) / truth) ** 2)))


def crps(quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of a distribution known by its five quantiles.

    Its quantile function Q joins them linearly in the normal score z, and the outer pieces run on
    into the tails. So ∫ (F(x) − [x ≥ truth])² dx has a closed form: its value for a truth at the
    median, plus ∫ (2Φ(z) − 1) dQ from the median out to the truth.
    """
    q025, q16, median, q84, q975 = np.moveaxis(quantiles, -1, 0)
    inner_slopes = (median - q16) / _INNER, (q84 - median) / _INNER
    outer_slopes = (q16 - q025) / (_OUTER - _INNER), (q975 - q84) / (_OUTER - _INNER)
    at_median = sum(inner_slopes) * (_TAIL_0 - _TAIL_INNER) + sum(outer_slopes) * _TAIL_INNER

    distance = np.abs(truth - median)
    inner = np.where(truth < median, *inner_slopes)
    outer = np.where(truth < median, *outer_slopes)
    inner_z = np.minimum(_score(distance, inner), _INNER)
    outer_z = _INNER + _score(np.maximum(distance - inner * _INNER, 0), outer)
    saved = inner * (_EXCESS_0 - _excess(inner_z)) + outer * (_EXCESS_INNER - _excess(outer_z))
    return at_median + distance - 2 * saved


def jump_delay(
    times: np.ndarray, mean: np.ndarray, jumps: Sequence[Sequence[float]]
) -> tuple[float, float]:
    """The mean time until `mean` is past half of a jump, and the share of jumps never followed.

    A jump is (time, before, after). One that is not followed in time counts its whole span.
    """
    delays, missed = [], []
    for index, (start, before, after) in enumerate(jumps):
        end = jumps[index + 1][0] if index + 1 < len(jumps) else np.inf
        span = (start <= times) & (times < end)
        if span.any():
            past = times[span & ((mean - (before + after) / 2) * (after - before) >= 0)]
            delays.append((past[0] if past.size else min(end, times[-1])) - start)
            missed.append(not past.size)
    return (float(np.mean(delays)), float(np.mean(missed))) if delays else (np.nan, np.nan)


def _score(distance: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """`distance` ÷ `slope`, capped where the normal tail is zero: collapsed bands have no slope."""
    return np.divide(distance, slope, out=np.full_like(slope, 40.0), where=distance < 40 * slope)


def _density(z: np.ndarray | float) -> np.ndarray:
    return np.exp(-0.5 * np.square(z)) / np.sqrt(2 * np.pi)


def _excess(z: np.ndarray | float) -> np.ndarray:
    """∫ (1 − Φ) from z to ∞."""
    return _density(z) - z * ndtr(-z)


def _squared_tail(z: float) -> float:
    """∫ (1 − Φ)² from z to ∞."""
    return 2 * _density(z) * ndtr(-z) - z * ndtr(-z) ** 2 - ndtr(-z * np.sqrt(2)) / np.sqrt(np.pi)


_EXCESS_0, _EXCESS_INNER = _excess(0.0), _excess(_INNER)
_TAIL_0, _TAIL_INNER = _squared_tail(0.0), _squared_tail(_INNER)
