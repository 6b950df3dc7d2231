"""Readings against their forecasts, as scores that are standard normal if the model fits."""

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem
from pftvp.problem.definition import Observation


def standardised_residuals(
    problem: Problem, schedule: Schedule, predicted: np.ndarray
) -> dict[str, np.ndarray]:
    """One for each observation and time. Repeated readings count as their mean."""
    residuals = {}
    for k, observation in enumerate(problem.observations):
        rows, values = schedule.readings_of(k)
        values = np.log(values) if observation.family == "lognormal" else values
        counts = np.bincount(rows, minlength=schedule.data_rows)
        with np.errstate(all="ignore"):
            average = np.bincount(rows, values, schedule.data_rows) / counts
            residuals[observation.name] = _score(observation, average, counts, *predicted[:, k].T)
    return residuals


def _score(
    observation: Observation, reading: np.ndarray, repeats: np.ndarray,
    mean: np.ndarray, variance: np.ndarray, sd: np.ndarray,
) -> np.ndarray:  # fmt: skip
    plain = (reading - mean) / np.sqrt(variance + sd**2 / repeats)
    if observation.family in ("normal", "lognormal"):
        return plain
    from scipy import special

    if observation.family == "student_t":
        # The forecast's own spread is nearer normal, which thins the tails in the middle only.
        heavy = special.stdtr(observation.df, -np.abs(reading - mean) * np.sqrt(repeats) / sd)
        df = observation.df * (1 + variance * repeats / sd**2) ** 2
        tail = np.maximum(special.stdtr(df, -np.abs(plain)), heavy)
        return -np.sign(plain) * special.ndtri(np.maximum(tail, 1e-300))
    # The middle of the step that a negative binomial of the same two moments takes at the count.
    count, level = np.rint(reading * repeats), np.maximum(mean * repeats, 1e-9)
    extra = repeats**2 * variance + repeats * sd**2 * (mean**2 + variance)
    size = np.minimum(level**2 / extra, 1e9 * level)
    odds = level / (size + level)
    above = special.betainc(count + 1, size, odds)
    from_count = np.where(count > 0, special.betainc(np.maximum(count, 1), size, odds), 1.0)
    upper = np.clip((above + from_count) / 2, 1e-300, 1 - 1e-16)
    return np.where(repeats > 0, -special.ndtri(upper), np.nan)


def forecast_of_readings(observation: Observation, predicted: np.ndarray) -> tuple[np.ndarray, ...]:
    """The mean and sd of a single reading, on its natural scale. Student's t gives its scale."""
    mean, variance, sd = predicted.T
    if observation.family == "lognormal":
        spread = np.minimum(variance + sd**2, 100.0)
        level = np.exp(mean + spread / 2)
        return level, level * np.sqrt(np.expm1(spread))
    if observation.family in ("poisson", "negative_binomial"):
        return mean, np.sqrt(np.maximum(mean, 0) + variance + sd**2 * (mean**2 + variance))
    return mean, np.sqrt(variance + sd**2)
