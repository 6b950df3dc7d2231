"""Observation families: their exact densities, and their updates of a Gaussian forecast.

A negative binomial with `sd` has the variance mean + (sd·mean)². A lognormal's mean, wherever it
is passed here, is the logarithm of its median.
"""

import math

import numpy as np

from pftvp.numerics.compiler.jit import inline, kernel, loop
from pftvp.numerics.elementary import exp, log

NORMAL, LOGNORMAL, STUDENT_T, POISSON, NEGATIVE_BINOMIAL = range(5)
CODES = {
    "normal": NORMAL,
    "lognormal": LOGNORMAL,
    "student_t": STUDENT_T,
    "poisson": POISSON,
    "negative_binomial": NEGATIVE_BINOMIAL,
}
# Columns of a table of observations.
FAMILY, SD, DF = range(3)
HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)


@inline
def _log_rising(size: float, count: float) -> float:
    """log Γ(size + count) - log Γ(size) - count·log(size), safe for a huge size."""
    if size > 1e6:
        return (size + count - 0.5) * math.log1p(count / size) - count
    return math.lgamma(size + count) - math.lgamma(size) - count * math.log(size)


@inline
def count_density(count: float, mean: float, size: float) -> float:
    """The negative binomial's log probability, less the term -log(count!)."""
    odds = math.log1p(mean / size)
    return _log_rising(size, count) + count * math.log(mean) - (size + count) * odds


@loop
def add_log_density(reading: float, means: np.ndarray, kind: np.ndarray, out: np.ndarray) -> None:
    family, sd, df = kind[FAMILY], kind[SD], kind[DF]
    precision = 1 / sd
    if family <= LOGNORMAL:
        centre = math.log(reading) if family == LOGNORMAL else reading
        constant = -HALF_LOG_TAU - math.log(sd) - (centre if family == LOGNORMAL else 0.0)
        for i in range(len(out)):
            out[i] += constant - 0.5 * ((centre - means[i]) * precision) ** 2
    elif family == STUDENT_T:
        constant = _log_rising(df / 2, 0.5) - HALF_LOG_TAU - math.log(sd)
        for i in range(len(out)):
            score = (reading - means[i]) * precision
            out[i] += constant - (df + 1) / 2 * log(1 + score * score * (1 / df))
    else:
        size = min(precision**2, 1e8)
        poisson = size == 1e8
        constant = (0.0 if poisson else _log_rising(size, reading)) - math.lgamma(reading + 1)
        for i in range(len(out)):
            mean = 0.0 if means[i] < 0 else means[i]
            penalty = mean if poisson else (size + reading) * log(1 + mean * (1 / size))
            out[i] += constant - penalty + (reading * log(mean) if reading > 0 else 0.0)


@loop
def condition(
    reading: float, family: int, df: float, mean: np.ndarray, variance: np.ndarray,
    sd: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """What a reading says about quantities forecast as N(mean, variance), lane by lane.

    The rows of `out` get the log density, a pull and a shrink: the mean moves by variance·pull,
    and the variance falls by variance²·shrink.
    """
    density, pull, shrink = out[0], out[1], out[2]
    if family <= LOGNORMAL:
        centre = math.log(reading) if family == LOGNORMAL else reading
        constant = -HALF_LOG_TAU - (centre if family == LOGNORMAL else 0.0)
        for i in range(len(mean)):
            precision, miss = 1 / (variance[i] + sd[i] * sd[i]), centre - mean[i]
            pull[i], shrink[i] = miss * precision, precision
            density[i] = constant + 0.5 * (log(precision) - miss * miss * precision)
    elif family == STUDENT_T:
        _condition_student(reading, df, mean, variance, sd, out)
    else:
        constant = math.lgamma(reading + 1)
        for i in range(len(mean)):
            # A gamma forecast, to which counts are conjugate.
            level = max(mean[i], 0.3 * math.sqrt(variance[i]), 1e-6)
            extra = variance[i] + sd[i] ** 2 * (level**2 + variance[i])
            density[i] = count_density(reading, level, level**2 / max(extra, 1e-9)) - constant
            precision, miss = 1 / (level + extra), reading - level
            pull[i] = miss * precision
            growth = max(1 + variance[i] * pull[i] / level, 0.2)
            kept = min((1 - variance[i] * precision) * growth, 1.0)
            shrink[i] = (1 - kept) / variance[i] if variance[i] > 0 else 0.0


@loop
def _condition_student(
    reading: float, df: float, mean: np.ndarray, variance: np.ndarray, sd: np.ndarray,
    out: np.ndarray,
) -> None:  # fmt: skip
    """Student's t is a normal whose precision is gamma distributed: sum over a grid of its log."""
    density, pull, shrink = out[0], out[1], out[2]
    for i in range(len(mean)):
        density[i] = pull[i] = shrink[i] = 0.0
    spacing, mass = min(1.0, 1.5 * math.sqrt(2 / df)), 0.0
    for node in range(-14, 5):
        # The grid widens towards wild readings.
        stretch = math.exp(max(-node - 4, 0) * 0.2)
        place = spacing * (node if node >= -4 else -4 - (stretch - 1) / 0.2)
        prior = stretch * math.exp(df / 2 * (place - math.exp(place) + 1))
        mass, widening = mass + prior, math.exp(-place)
        for i in range(len(mean)):
            precision = 1 / (variance[i] + sd[i] * sd[i] * widening)
            score = (reading - mean[i]) * precision
            weight = prior * math.sqrt(precision) * exp(-0.5 * score * (reading - mean[i]))
            density[i] += weight
            pull[i] += weight * score
            shrink[i] += weight * (precision - score * score)
    for i in range(len(mean)):
        total = density[i] + 1e-290
        pull[i] /= total
        shrink[i] = shrink[i] / total + pull[i] * pull[i]
        density[i] = log(total / mass) - HALF_LOG_TAU


@kernel
def condition_on(
    reading: float, family: int, df: float, mean: np.ndarray, variance: np.ndarray,
    sd: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    condition(reading, family, df, mean, variance, sd, out)
