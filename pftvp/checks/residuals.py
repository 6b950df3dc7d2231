"""Readings against their forecasts or paths, as scores that are standard normal if they fit."""

import numpy as np

from pftvp.dynamics.lingering import Instrument, forecast_errors, interval_ends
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
        if k in schedule.resolutions:
            rows, places = schedule.places_of(k)
            own = _of_rounded(problem, schedule, k, *predicted[rows, k].T)
            is_plain = schedule.sides[places] == 0
            total, plain = (
                np.bincount(rows, own * is_plain, count),
                np.bincount(rows, is_plain, count),
            )
            scores = np.where(plain, total / np.maximum(plain, 1), scores)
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
    if k in schedule.resolutions:
        own = _of_rounded(problem, schedule, k, mean, variance, sd)
        scores = np.where(schedule.sides[places], scores, own)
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
    scales = schedule.scales if draws.scales is None else draws.scales
    sd = draws.sd[k, paths] * scales[places, None]
    with np.errstate(all="ignore"):
        if draws.correlation is not None and draws.correlation[k].any():
            instrument = Instrument.of(problem, schedule, scales).at(places)
            levels = draws.sd[k, paths], draws.correlation[k, paths]
            error, variance, _ = forecast_errors(scaled - mean, instrument, *levels)
            mean, sd = mean + error, np.sqrt(variance)
        if k in problem.sd_rows:
            sd = np.exp(draws.expected[rows[:, None], problem.sd_rows[k], paths])
        if not law.is_continuous:
            # A count's score halves its own chance, all of which belongs to a limit's tail.
            scaled = law.scaled(np.maximum(schedule.readings[places, None] - sides, 0), shapes)
        scores = law.residual(scaled, np.ones_like(mean), mean, 0 * mean, sd, shapes)
        scores = _beyond(scores, sides, k) if sides.any() else scores
        if k in schedule.resolutions:
            own = _of_rounded(
                problem, schedule, k, mean.T, 0 * mean.T, sd.T / schedule.scales[places]
            )
            scores = np.where(sides, scores, own.T)
        return np.nan_to_num(scores)


def _of_rounded(
    problem: Problem, schedule: Schedule, k: int,
    mean: np.ndarray, variance: np.ndarray, sd: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """A rounded reading's score is drawn between those of its ends. Shapes are (…, reading)."""
    from scipy.special import log_ndtr, ndtri_exp

    places, law = schedule.places_of(k)[1], problem.observations[k].law
    forecast = mean, variance, sd * schedule.scales[places], schedule.shapes[places]
    shares = np.random.default_rng([k, 0x20D]).random(mean.shape)
    with np.errstate(all="ignore"):
        ends = interval_ends(problem, schedule, k)
        low, high = (law.residual(end, np.ones(len(places)), *forecast) for end in ends)
        # In the lower tail, where a small chance keeps its digits.
        sign = np.where(low + high > 0, -1, 1)
        logs = np.log(shares) + log_ndtr(sign * low), np.log1p(-shares) + log_ndtr(sign * high)
        return sign * ndtri_exp(np.logaddexp(*logs))


def _beyond(scores: np.ndarray, sides: np.ndarray, stream: int) -> np.ndarray:
    """A limit's score is drawn from the normal tail beyond it, the same in every fit.

    See Dunn and Smyth, "Randomized quantile residuals", 1996.
    """
    from scipy.special import log_ndtr, ndtri_exp

    shares = np.random.default_rng([stream, 0xCE45]).random(scores.shape)
    drawn = -sides * ndtri_exp(np.log1p(-shares) + log_ndtr(-sides * scores))
    return np.where(sides, drawn, scores)
