"""Errors that linger: what the earlier ones say of the next.

A reading's error is e + a white part, such as that of rounding. In units of its own sd, e is an
Ornstein–Uhlenbeck process, so it keeps the share φ = correlation^(usual intervals since the reading
before). Given a path the errors are known, and a scalar Kalman filter forecasts each from those
before it: (R1) to (R3) of docs/adaptive.md.
"""

from typing import NamedTuple

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem


class Instrument(NamedTuple):
    """What is known of each reading besides its value. Each array has the shape (reading,)."""

    gap: np.ndarray  # usual intervals since its observation's reading before
    scale: np.ndarray  # what multiplies the observation's sd
    growth: np.ndarray  # that, divided by the same of the reading before
    white: np.ndarray  # the variance of the white part, which is infinite if it is censored

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule, scales: np.ndarray) -> "Instrument":
        gap, growth, white = np.zeros((3, len(scales)))
        for k, observation in enumerate(problem.observations):
            places = schedule.places_of(k)[1]
            # The first has none before it.
            gap[places] = np.minimum(schedule.gaps_of(k), 1e9)
            growth[places] = scales[places] / np.roll(scales[places], 1)
            if step := schedule.resolutions.get(k):
                steps = step / (schedule.readings[places] if observation.law.on_log_scale else 1)
                white[places] = steps**2 / 12
        return cls(gap, scales, growth, np.where(schedule.sides, np.inf, white))

    def at(self, places: np.ndarray) -> "Instrument":
        return Instrument(*(own[places] for own in self))


class Forecasts(NamedTuple):
    """Of each e, from the errors before it. Each array has the shape (reading, path)."""

    mean: np.ndarray
    variance: np.ndarray
    kept: np.ndarray  # the share of the e before that is left in it


def forecast_errors(
    errors: np.ndarray, instrument: Instrument, sd: np.ndarray, correlation: np.ndarray
) -> Forecasts:
    """For one observation. `errors` is (reading, path), and `sd` and `correlation` are (path,)."""
    gap, scale, growth, white = (own[:, None] for own in instrument)
    phi = np.where(gap > 0, correlation**gap, 0.0)
    kept, variance = phi * growth, (sd * scale) ** 2 * (1 - phi**2)
    # An error without a white part is e itself.
    mean = kept * np.roll(errors, 1, axis=0)
    for k in np.flatnonzero(white[:-1]) if correlation.any() else ():
        gain = variance[k] / (variance[k] + white[k])
        mean[k + 1] = kept[k + 1] * (mean[k] + gain * (errors[k] - mean[k]))
        variance[k + 1] += kept[k + 1] ** 2 * (1 - gain) * variance[k]
    return Forecasts(mean, variance, kept)


def interval_ends(problem: Problem, schedule: Schedule, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Of what each reading of observation k stands for, on the scale of its family."""
    places, law = schedule.places_of(k)[1], problem.observations[k].law
    values, half = schedule.readings[places], schedule.resolutions.get(k, 0.0) / 2
    floor, shapes = 1e-300 if law.on_log_scale else -np.inf, schedule.shapes[places]
    return law.scaled(np.maximum(values - half, floor), shapes), law.scaled(values + half, shapes)
