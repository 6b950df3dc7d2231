"""The update step, one reading at a time."""

import math

import numpy as np

from pftvp.families import calling
from pftvp.families.calling import ROUTINE, SCALE, SHAPE, SIDE, condition
from pftvp.methods.adaptive.gaussian.log_scale import condition_on_count
from pftvp.methods.adaptive.wild import WILDNESS, WILDNESS_OF_COUNTS, cauchy
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.kinds import Floats1, Floats2, Floats3, Floats4, Floats5, Ints1
from pftvp.numerics.compiler.packs import WIDTH, at_least, fill, if_less, packed
from pftvp.numerics.elementary import exp, log

# A member's view of an observation's noise: its sd, the precision of the sd's logarithm, and the
# share of readings that are wild.
VALUE, PRECISION, WILD = range(3)
# Columns of `sensors`, which has a row for each observation. A reading's routine is its
# family's `update`, or its `score` if COUNT_UNIT > 0 and the forecast is of log(mean / unit).
COUNT_UNIT, IS_COUNT, ON_LOG_SCALE, IS_GAUSSIAN, LEAST_SD, GREATEST_SD = range(6)


@loop
def forecast_reading(
    mean: np.ndarray, cov: np.ndarray, rows: np.ndarray, centre: np.ndarray, level: np.ndarray,
    slope: np.ndarray, scatter: np.ndarray, gain: np.ndarray, forecast: np.ndarray,
) -> None:  # fmt: skip
    """Each hypothesis's mean and variance of what is measured, and its covariances with it."""
    for h in range(len(mean)):
        for i in range(mean.shape[1]):
            total = fill(0.0)
            for k in range(len(rows)):
                total += slope[k] * cov[h, rows[k], i]
            gain[h, i] = total
        expected, variance = level, scatter
        for k in range(len(rows)):
            expected += slope[k] * (mean[h, rows[k]] - centre[k])
            variance += slope[k] * gain[h, rows[k]]
        forecast[0, h], forecast[1, h] = expected, at_least(variance, 0.0)


@loop
def _allow_wild(
    reading: float, side: float, sensor: np.ndarray, forecast: np.ndarray, outcome: np.ndarray
) -> None:
    """`forecast` holds means, variances, sds and shares of wild readings, which say nothing."""
    is_count, unit = sensor[IS_COUNT], sensor[COUNT_UNIT]
    value = reading + 0.5 if is_count else reading
    centre, factor = (
        (math.log(value), 1 / value) if is_count or sensor[ON_LOG_SCALE] else (value, 1.0)
    )
    mean, variance, sd, wild = forecast[0], forecast[1], forecast[2], forecast[3]
    density, gradient, curvature = outcome[0], outcome[1], outcome[2]
    for i in range(len(mean) if is_count else 0):
        mean[i] = log((unit * exp(mean[i]) if unit else max(mean[i], 0.0)) + 0.5)
    for i in range(len(mean)):
        scale = WILDNESS_OF_COUNTS**2 if is_count else variance[i] + (WILDNESS * sd[i]) ** 2
        stray = wild[i] * (0.5 if side else factor * cauchy(centre - mean[i], scale))
        sound = (1 - wild[i]) * exp(density[i])
        trust = sound / (sound + stray) if stray > 0 else 1.0
        density[i] = log(sound + stray) if stray > 0 else density[i]
        curvature[i] = trust * (curvature[i] - (1 - trust) * gradient[i] * gradient[i])
        gradient[i] *= trust


@loop
def weigh_reading(
    reading: np.ndarray, sensor: np.ndarray, forecast: np.ndarray, outcome: np.ndarray
) -> None:
    """A family's `update`, with wild readings. It uses up the means in `forecast`."""
    address, value, side = reading[ROUTINE], reading[calling.VALUE], reading[SIDE]
    mean, variance, sd = forecast[0], forecast[1], forecast[2]
    unit, shape = sensor[COUNT_UNIT], reading[SHAPE]
    if unit:
        condition_on_count(address, value, side, unit, sd, mean, variance, outcome)
    else:
        condition(address, value, shape, sd, mean, variance, outcome)
    _allow_wild(value, side, sensor, forecast, outcome)


@loop
def correct(
    mean: np.ndarray, cov: np.ndarray, gain: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
) -> None:
    for h in range(len(mean)):
        for i in range(mean.shape[1]):
            mean[h, i] += gradient[h] * gain[h, i]
            scaled = curvature[h] * gain[h, i]
            for j in range(i + 1):
                cov[h, i, j] = cov[h, j, i] = cov[h, i, j] - scaled * gain[h, j]


@loop
def reweigh(
    share: np.ndarray, density: np.ndarray, log_weight: np.ndarray, peak: np.ndarray
) -> None:
    shares, densities, peaks = packed(share), packed(density), packed(peak)
    peaks[0] = fill(-1e300)
    for h in range(len(shares)):
        peaks[0] = at_least(densities[h], peaks[0])
    for h in range(len(shares)):
        densities[h] -= peaks[0]
    flat = density.reshape(-1)
    for i in range(len(flat)):
        flat[i] = exp(flat[i])
    peaks[1] = fill(0.0)
    for h in range(len(shares)):
        shares[h] = shares[h] * densities[h] + 1e-100
        peaks[1] += shares[h]
    for h in range(len(shares)):
        shares[h] = shares[h] / peaks[1]
    for lane in range(WIDTH):
        log_weight[lane] += peak[0, lane] + log(peak[1, lane])


@loop
def _learn_sd(
    sd: np.ndarray,
    share: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    low: float,
    high: float,
) -> None:
    """One step of Fisher scoring on the logarithm of the sd."""
    own = packed(sd)
    square, score = own[VALUE] * own[VALUE], fill(0.0)
    for h in range(len(share)):
        score += share[h] * square * (gradient[h] * gradient[h] - curvature[h])
        own[PRECISION] += (
            2.0 * share[h] * square * square * at_least(curvature[h], 0.0) * curvature[h]
        )
    step = score / own[PRECISION]
    step = if_less(step, 0.8, step, 0.8)
    value = own[VALUE] * (2.0 + step) / (2.0 - step)
    own[VALUE] = at_least(if_less(value, high, value, high), low)


@kernel
def assimilate(
    means: Floats4, covs: Floats5, shares: Floats3, log_weights: Floats1,
    sds: Floats4, rows: Ints1, centres: Floats3, levels: Floats3, slopes: Floats4,
    scatters: Floats4, sensors: Floats2, k: int, reading: Floats1,
    gains: Floats4, outcomes: Floats4, space: Floats3,
) -> None:  # fmt: skip
    """A reading of observation k, whose line reads `rows`. The last three arrays are room."""
    mean, cov, gain, forecast = packed(means), packed(covs), packed(gains), packed(space)
    count = mean.shape[1]
    sensor, flat = sensors[k], space.reshape(len(space), count * WIDTH)
    for b in range(len(mean)):
        forecast_reading(
            mean[b], cov[b], rows, packed(centres)[b], packed(levels)[b, k], packed(slopes)[b, k],
            packed(scatters)[b, k, k], gain[b], forecast,
        )  # fmt: skip
        for h in range(count):
            forecast[2, h] = packed(sds)[b, k, VALUE] * reading[SCALE]
            forecast[3, h] = packed(sds)[b, k, WILD]
        weigh_reading(reading, sensor, flat, outcomes[b].reshape(3, count * WIDTH))
        gradient, curvature = packed(outcomes)[b, 1], packed(outcomes)[b, 2]
        correct(mean[b], cov[b], gain[b], gradient, curvature)
        reweigh(shares[b], outcomes[b, 0], log_weights[b * WIDTH :], flat[:2].reshape(-1, WIDTH))
        low, high = sensor[LEAST_SD], sensor[GREATEST_SD]
        if sensor[IS_GAUSSIAN] and low < high:
            _learn_sd(sds[b, k], packed(shares)[b], gradient, curvature, low, high)


@kernel
def restrain(means: Floats4, covs: Floats5, befores: Floats4, limits: Floats2) -> None:
    """Let an update go only nine tenths of the way to a limit; other variables follow suit.

    A row of `limits` is a row of the state, its ends, and whether the model may leave them.
    """
    mean, cov, before = packed(means), packed(covs), packed(befores)
    for b in range(len(mean)):
        for h in range(mean.shape[1]):
            for k in range(len(limits)):
                row, low, high = int(limits[k, 0]), limits[k, 1], limits[k, 2]
                value, was = mean[b, h, row], before[b, h, row]
                allowed = value
                if low > -math.inf:
                    allowed = at_least(allowed, low + 0.1 * at_least(was - low, 0.0))
                if high < math.inf:
                    ceiling = high - 0.1 * at_least(high - was, 0.0)
                    allowed = if_less(ceiling, allowed, ceiling, allowed)
                if limits[k, 3]:
                    allowed = if_less(was, low, value, allowed)
                variance = at_least(cov[b, h, row, row], 0.0)
                # A move of many sd says that the covariances are not to be relied on.
                excess = allowed - value
                push = excess / (variance + 0.1 * excess * excess + 1e-300)
                for i in range(mean.shape[2]):
                    mean[b, h, i] += push * cov[b, h, row, i]
                mean[b, h, row] = allowed


@kernel
def review(
    means: Floats4, covs: Floats5, shares: Floats3, log_weights: Floats1
) -> tuple[int, float]:
    """Drop diverged members. Returns how many remain, and the chance of a recent jump."""
    mean, cov, log_weight = packed(means), packed(covs), packed(log_weights.reshape(-1, WIDTH))
    for b in range(len(mean)):
        size = log_weight[b] * log_weight[b]
        for h in range(mean.shape[1]):
            for i in range(mean.shape[2]):
                size += mean[b, h, i] * mean[b, h, i] + cov[b, h, i, i]
        log_weight[b] = if_less(size, 1e290, log_weight[b], -math.inf)
    alive, peak = 0, -math.inf
    for member in range(len(log_weights)):
        alive, peak = alive + (log_weights[member] > -math.inf), max(peak, log_weights[member])
    total = jumped = 0.0
    for member in range(len(log_weights)):
        if log_weights[member] > peak - 20:
            weight = exp(log_weights[member] - peak)
            total += weight
            jumped += weight * max(1 - shares[member // WIDTH, 0, member % WIDTH], 0.0)
    return alive, jumped / total
