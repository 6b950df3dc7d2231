"""How an observation's sd changes along the record, from its errors about some paths: (R5)."""

import math
from typing import NamedTuple

import numpy as np

from pftvp.dynamics.lingering import Forecasts, Instrument, forecast_errors
from pftvp.dynamics.schedule import Schedule
from pftvp.families import Family
from pftvp.methods.adaptive.prior import PRIOR
from pftvp.methods.base import Task
from pftvp.problem import Problem
from pftvp.problem.schema import Range

# The sd is judged in blocks of about so many readings, if there are at least so many blocks.
_BLOCK, _FEWEST_BLOCKS = 8, 3
# In sds. A wild reading is no rise of the noise.
_CLIP = 2.5
# The quantiles of the wander's prior over which it is summed.
_WANDERS = (np.arange(12) + 0.5) / 12
# The noise is taken for steady while that has at least this chance.
_STEADY = 0.2
# About paths that stay as they are, so many steps undo the clipping.
_STEPS = 4


class Course(NamedTuple):
    scales: np.ndarray  # (reading,): what multiplies the sd
    log_occam: float  # what learning them costs the evidence; 0 if the noise is steady


def may_change(problem: Problem, schedule: Schedule) -> list[int]:
    """The observations whose sd is learned, from readings enough to follow it."""
    return [
        k
        for k, o in enumerate(problem.observations)
        if isinstance(o.sd, Range) and o.law.is_continuous
        if len(schedule.places_of(k)[1]) >= _BLOCK * _FEWEST_BLOCKS
    ]


def noise_about(
    task: Task, expected: np.ndarray, sd: np.ndarray, correlation: np.ndarray
) -> Course:
    """For all readings. `expected` is (row, observation, path), a level (observation, path)."""
    problem, schedule = task.problem, task.schedule
    scales, log_occams = schedule.scales.copy(), {}
    for k in may_change(problem, schedule) * _STEPS:
        (rows, places), o = schedule.places_of(k), problem.observations[k]
        errors = schedule.scaled[places, None] - expected[rows, k]
        instrument = Instrument.of(problem, schedule, scales).at(places)
        forecasts = forecast_errors(errors, instrument, sd[k], correlation[k])
        scales[places], log_occams[k] = follow_noise(
            o.law, float(o.shape), instrument, errors, forecasts
        )
    return Course(scales, sum(log_occams.values()))


def follow_noise(
    law: Family, shape: float, instrument: Instrument, errors: np.ndarray, forecasts: Forecasts
) -> Course:
    """One step of expectation–maximisation. `errors` has the shape (reading, path)."""
    count, variance = len(errors), forecasts.variance + instrument.white[:, None]
    ones = np.ones((count, 1))
    scores = law.residual(errors, ones, forecasts.mean, 0 * ones, np.sqrt(variance), shape * ones)
    # What is white in a reading tells nothing of the sd.
    squares = 1 + forecasts.variance / variance * (np.minimum(scores**2, _CLIP**2) - 1)
    squares = instrument.scale**2 * np.nan_to_num(squares.mean(axis=1), nan=1.0)
    places = (np.arange(count) + 0.5) * (count // _BLOCK) / count
    blocks = places.astype(int)
    logs = 0.5 * np.log(np.bincount(blocks, squares) / np.bincount(blocks))
    logs, log_occam = _smoothed(logs, count / len(logs))
    return Course(np.exp(np.interp(places - 0.5, range(len(logs)), logs)), log_occam)


def _smoothed(logs: np.ndarray, size: float) -> tuple[np.ndarray, float]:
    """The log sds of blocks of `size` readings under a random walk, and the Occam factor.

    The walk's covariance is diagonal in the cosine transform, so each term is shrunk by itself.
    """
    count, noise, absent = len(logs), 1 / (2 * size), PRIOR.wander.absent
    # The transform of a series and its mirror image is that cosine transform, but for a phase.
    terms = np.fft.rfft(np.append(logs, logs[::-1]))
    squares = np.abs(terms[1:count]) ** 2 / (2 * count)
    wanders = np.append(0.0, PRIOR.wander._replace(absent=0.0).at(_WANDERS))[:, None]
    variances = (
        noise + size * (wanders / (2 * np.sin(np.pi * np.arange(1, count) / 2 / count))) ** 2
    )
    fits = -0.5 * (squares / variances + np.log(variances)).sum(axis=1)
    fits += np.log([absent, *[(1 - absent) / len(_WANDERS)] * len(_WANDERS)])
    chances = np.exp(fits - (evidence := np.logaddexp.reduce(fits)))
    if not chances[0] < _STEADY:
        return np.zeros(count), 0.0
    left = chances @ (noise / variances)
    terms[1:count] *= 1 - left
    given = -0.5 * (left**2 * squares / noise + math.log(noise)).sum()
    return np.fft.irfft(terms)[:count], float(evidence - given)
