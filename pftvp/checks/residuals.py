"""Readings against their forecasts, as scores that are standard normal if the model fits."""

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem


def standardised_residuals(
    problem: Problem, schedule: Schedule, predicted: np.ndarray
) -> dict[str, np.ndarray]:
    """One for each observation and time. Repeated readings count as their mean."""
    residuals = {}
    for k, observation in enumerate(problem.observations):
        rows, places = schedule.places_of(k)
        scaled, shapes = schedule.scaled[places], schedule.shapes[places]
        # A share of many trials weighs more than one of few.
        weights = np.ones(len(rows)) if observation.law.reads_the_mean else shapes
        repeats = np.bincount(rows, minlength=schedule.data_rows)
        with np.errstate(all="ignore"):
            sums = [np.bincount(rows, a, len(repeats)) for a in (weights * scaled, weights, shapes)]
            mean, variance, sd = predicted[:, k].T
            scores = observation.law.residual(
                sums[0] / sums[1], repeats, mean, variance, sd, sums[2] / repeats
            )
        residuals[observation.name] = np.where(repeats > 0, scores, np.nan)
    return residuals
