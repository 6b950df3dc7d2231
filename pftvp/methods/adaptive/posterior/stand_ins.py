"""Gaussian stand-ins for rounded readings, by expectation propagation (Minka, 2001): (R6).

An interval's likelihood is flat inside, so Laplace's method would not feel a wall until the path
touched it. A stand-in is a reading with a white error, which leaves the posterior of the unrounded
reading with the same mean and variance as the interval would. Arrays have the shape (reading,)
unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from pftvp.dynamics.lingering import Forecasts
from pftvp.numerics.elementary import HALF_LOG_TAU

# The share of a step that is taken, since all stand-ins move at once.
_DAMPING = 0.6
# A stand-in's variance lies between these multiples of the rounding's own.
_SURE, _IDLE = 1e-4, 300.0
# Few paths may put a precision near 0 by chance. It keeps this share of that given the path.
_LEAST_PRECISION = 0.02


class StandIns(NamedTuple):
    value: np.ndarray
    variance: np.ndarray


def moved(
    now: StandIns,
    ends: tuple[np.ndarray, np.ndarray],
    rounding: np.ndarray,
    errors: np.ndarray,
    forecasts: Forecasts,
) -> StandIns:
    """One step. `rounding` is each interval's own variance, and `errors` is (reading, path)."""
    gradient, curvature = _scores_of_readings(errors, forecasts, now.variance)
    # What all the other readings say of this one before it was rounded, by Louis's identity.
    curvature = curvature.mean(axis=1)
    precision = np.maximum(curvature - gradient.var(axis=1), _LEAST_PRECISION * curvature)
    mean = now.value + gradient.mean(axis=1) / precision
    sd = np.sqrt(np.maximum(1 / precision - now.variance, _SURE * rounding))
    shift, left = _truncated((ends[0] - mean) / sd, (ends[1] - mean) / sd)
    variance = np.clip(
        sd**2 * left / np.maximum(1 - left, 1e-9), _SURE * rounding, _IDLE * rounding
    )
    value = mean + shift * (sd + variance / sd)
    weight = _DAMPING / variance + (1 - _DAMPING) / now.variance
    value = (_DAMPING * value / variance + (1 - _DAMPING) * now.value / now.variance) / weight
    # A censored reading has no stand-in.
    is_new = np.isfinite(value + weight + now.variance)
    return StandIns(np.where(is_new, value, now.value), np.where(is_new, 1 / weight, now.variance))


def _scores_of_readings(
    errors: np.ndarray, forecasts: Forecasts, white: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Given a path, the gradient and curvature of the log density by each reading's value.

    It is the disturbance smoother of de Jong (1989). The shapes are (reading, path).
    """
    mean, variance, kept = forecasts
    curvature = 1 / (variance + white[:, None])
    gain, gradient = variance * curvature, (mean - errors) * curvature
    later, doubt = np.zeros((2, errors.shape[1]))
    for k in range(len(errors) - 1, -1, -1) if kept.any() else ():
        own, weight = gradient[k].copy(), curvature[k].copy()
        gradient[k] -= gain[k] * later
        curvature[k] += gain[k] ** 2 * doubt
        later = kept[k] * (own + (1 - gain[k]) * later)
        doubt = kept[k] ** 2 * (weight + (1 - gain[k]) ** 2 * doubt)
    return gradient, curvature


def _truncated(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a standard normal between two ends."""
    sign = np.where(low + high > 0, -1.0, 1.0)
    low, high = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
    log_mass = log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))
    at_low, at_high = (np.exp(-0.5 * end**2 - HALF_LOG_TAU - log_mass) for end in (low, high))
    mean = at_low - at_high
    variance = 1 + low * at_low - high * at_high - mean**2
    return sign * mean, np.clip(variance, 0, np.minimum((high - low) ** 2 / 12, 1))
