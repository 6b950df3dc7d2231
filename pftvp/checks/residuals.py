"""Readings against their forecasts or paths, as scores that are standard normal if they fit."""

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.methods.base import Draws
from pftvp.numerics.weights import draw_evenly
from pftvp.problem import Problem

# The median of a score over so many paths is good to a fifth of its sd.
_PATHS = 40


def standardised_residuals(
    problem: Problem, schedule: Schedule, predicted: np.ndarray
) -> dict[str, np.ndarray]:
    """One for each observation and time. Repeated readings count as their weighted mean."""
    residuals, count = {}, schedule.data_rows
    for k, observation in enumerate(problem.observations):
        rows, places = schedule.places_of(k)
        if is_censored := schedule.sides[places].any():
            # A limit is scored only where its row has no plain reading, and then alone.
            is_plain = schedule.sides[places] == 0
            is_first = np.diff(rows, prepend=-1) > 0
            kept = is_plain | (is_first & (np.bincount(rows, is_plain, count)[rows] == 0))
            rows, places = rows[kept], places[kept]
        scaled, shapes = schedule.scaled[places], schedule.shapes[places]
        precisions = schedule.scales[places] ** -2
        # A share of many trials weighs more than one of few.
        weights = precisions if observation.law.reads_the_mean else shapes
        repeats = np.bincount(rows, minlength=count)
        with np.errstate(all="ignore"):
            sums = [
                np.bincount(rows, a, count) for a in (weights * scaled, weights, shapes, precisions)
            ]
            mean, variance, sd = predicted[:, k].T
            scores = observation.law.residual(
                sums[0] / sums[1],
                repeats,
                mean,
                variance,
                sd * np.sqrt(repeats / sums[3]),
                sums[2] / repeats,
            )
        if is_censored:
            scores = _beyond(scores, np.bincount(rows, schedule.sides[places], count), k)
        residuals[observation.name] = np.where(repeats > 0, scores, np.nan)
    return residuals


def reading_residuals(
    problem: Problem, schedule: Schedule, predicted: np.ndarray, k: int, by_row: np.ndarray
) -> np.ndarray:
    """One for each reading of observation k, as `places_of` orders them.

    `by_row` are its `standardised_residuals`. Readings of one time share their forecast's error.
    """
    rows, places = schedule.places_of(k)
    is_shared = np.bincount(rows)[rows] > 1
    if not is_shared.any():
        return by_row[rows]
    mean, variance, sd = predicted[rows, k].T
    with np.errstate(all="ignore"):
        scores = problem.observations[k].law.residual(
            schedule.scaled[places],
            np.ones(len(rows)),
            mean,
            variance,
            sd * schedule.scales[places],
            schedule.shapes[places],
        )
    if schedule.sides[places].any():
        scores = _beyond(scores, schedule.sides[places], k)
    return np.where(is_shared, scores, by_row[rows])


def path_residuals(problem: Problem, schedule: Schedule, draws: Draws, k: int) -> np.ndarray:
    """Observation k's readings about a few of the smoothed paths, in the shape (reading, path).

    If the model is right, those of any one path are independent and standard normal (Johnson,
    "Bayesian model assessment using pivotal quantities", 2007).
    """
    rng, law = np.random.default_rng([k, 0x5A7]), problem.observations[k].law
    paths, (rows, places) = draw_evenly(draws.weights, _PATHS, rng), schedule.places_of(k)
    scaled, shapes, sides = (
        own[places, None] for own in (schedule.scaled, schedule.shapes, schedule.sides)
    )
    mean = draws.expected[rows[:, None], k, paths]
    sd = draws.sd[k, paths] * schedule.scales[places, None]
    with np.errstate(all="ignore"):
        if k in problem.sd_rows:
            sd = np.exp(draws.expected[rows[:, None], problem.sd_rows[k], paths])
        if not law.is_continuous:
            # A count's score halves its own chance, all of which belongs to a limit's tail.
            scaled = law.scaled(np.maximum(schedule.readings[places, None] - sides, 0), shapes)
        scores = law.residual(scaled, np.ones_like(mean), mean, 0 * mean, sd, shapes)
        return np.nan_to_num(_beyond(scores, sides, k) if sides.any() else scores)


def _beyond(scores: np.ndarray, sides: np.ndarray, stream: int) -> np.ndarray:
    """A limit's score is drawn from the normal tail beyond it, the same in every fit.

    See Dunn and Smyth, "Randomized quantile residuals", 1996.
    """
    from scipy.special import log_ndtr, ndtri_exp

    shares = np.random.default_rng([stream, 0xCE45]).random(scores.shape)
    drawn = -sides * ndtri_exp(np.log1p(-shares) + log_ndtr(-sides * scores))
    return np.where(sides, drawn, scores)
