"""The update step, one reading at a time."""

import math
from typing import NamedTuple

import numpy as np

from pftvp.families import calling
from pftvp.families.calling import ROUTINE, SCALE, SHAPE, SIDE, condition
from pftvp.methods.adaptive.gaussian.arrays import LEAST_SHARE, TINY, Line, Mixtures, Room
from pftvp.methods.adaptive.gaussian.log_scale import condition_on_count
from pftvp.methods.adaptive.wild import WILDNESS, WILDNESS_OF_COUNTS, cauchy
from pftvp.numerics.compiler.array_types import Floats1, Floats2, Floats4
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.packs import WIDTH, at_least, fill, if_less, packed
from pftvp.numerics.elementary import exp, log

# A member's view of an observation's noise: its sd, the precision of the sd's logarithm, the share
# of readings that are wild, the errors' correlation, the sd's wander, and the share of the sd that
# is new in the latest reading.
COLUMNS = 6
VALUE, PRECISION, WILD, CORRELATION, WANDER, FRESH = range(COLUMNS)
# Columns of `sensors`, which has a row for each observation. A reading's routine is its
# family's `update`, or its `score` if COUNT_UNIT > 0 and the forecast is of log(mean / unit).
COUNT_UNIT, IS_COUNT, ON_LOG_SCALE, IS_GAUSSIAN, LEAST_SD, GREATEST_SD = range(6)
# The first rows of a forecast: of what is measured, and then the reading's sd and its wild share.
MEAN, VARIANCE, SD, WILD_SHARE = range(4)
# (2 + step)/(2 − step) stands for exp(step), and has a pole at 2.
_LONGEST_STEP = 0.8
# The share of its distance from a limit that an update must leave a row.
_LEFT_TO_LIMIT = 0.1
# A move back of more than 3 sd says that the covariances are not to be relied on.
_DISTRUST = 0.1
# A member whose squares add up to this has diverged.
_DIVERGED = 1e290
# In nats below the best member.
NEGLIGIBLE = 20.0


class Reading(NamedTuple):
    observation: int
    numbers: Floats1  # with the columns that `families.calling` names
    sensor: Floats1  # its observation's row of `sensors`


@loop
def forecast_reading(
    mixtures: Mixtures, line: Line, b: int, output: int, cross: np.ndarray, forecast: np.ndarray
) -> None:
    """(F10): each hypothesis's mean and variance of an output, and its covariances with it."""
    mean, cov, rows = packed(mixtures.mean)[b], packed(mixtures.cov)[b], line.rows
    centre, jacobian = packed(line.centre)[b], packed(line.jacobian)[b, output]
    error = line.errors[output]
    for h in range(len(mean)):
        for i in range(mean.shape[1]):
            total = cov[h, error, i] if error else fill(0.0)
            for k in range(len(rows)):
                total += jacobian[k] * cov[h, rows[k], i]
            cross[h, i] = total
        expected = packed(line.intercept)[b, output]
        variance = packed(line.scatter)[b, output, output]
        if error:
            expected, variance = expected + mean[h, error], variance + cross[h, error]
        for k in range(len(rows)):
            expected += jacobian[k] * (mean[h, rows[k]] - centre[k])
            variance += jacobian[k] * cross[h, rows[k]]
        forecast[MEAN, h], forecast[VARIANCE, h] = expected, at_least(variance, 0.0)


@loop
def _allow_wild(
    reading: float, side: float, sensor: np.ndarray, forecast: np.ndarray, outcome: np.ndarray
) -> None:
    """(F12). A wild reading says nothing of the state."""
    is_count, unit = sensor[IS_COUNT], sensor[COUNT_UNIT]
    value = reading + 0.5 if is_count else reading
    centre, factor = (
        (math.log(value), 1 / value) if is_count or sensor[ON_LOG_SCALE] else (value, 1.0)
    )
    mean, variance, sd, wild = (
        forecast[MEAN],
        forecast[VARIANCE],
        forecast[SD],
        forecast[WILD_SHARE],
    )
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
def weigh_reading(reading: Reading, forecast: np.ndarray, outcome: np.ndarray) -> None:
    """(F11), with wild readings. It uses up the means in `forecast`."""
    _, numbers, sensor = reading
    value, unit = numbers[calling.VALUE], sensor[COUNT_UNIT]
    if unit:
        condition_on_count(numbers, unit, forecast, outcome)
    else:
        mean, variance, sd = forecast[MEAN], forecast[VARIANCE], forecast[SD]
        condition(numbers[ROUTINE], value, numbers[SHAPE], sd, mean, variance, outcome)
    _allow_wild(value, numbers[SIDE], sensor, forecast, outcome)


@loop
def correct(
    mixtures: Mixtures, b: int, cross: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
) -> None:
    """(F13)."""
    mean, cov = packed(mixtures.mean)[b], packed(mixtures.cov)[b]
    for h in range(len(mean)):
        for i in range(mean.shape[1]):
            mean[h, i] += gradient[h] * cross[h, i]
            scaled = curvature[h] * cross[h, i]
            for j in range(i + 1):
                cov[h, i, j] = cov[h, j, i] = cov[h, i, j] - scaled * cross[h, j]


@loop
def reweigh(mixtures: Mixtures, b: int, room: Room) -> None:
    """(F14). It uses up the log densities and the forecast."""
    share, log_weight = mixtures.share[b], mixtures.log_weight[b * WIDTH :]
    density, peak = room.outcome[0], room.forecast.reshape(-1, WIDTH)
    shares, densities, peaks = packed(share), packed(density), packed(peak)
    peaks[0] = fill(-1 / TINY)
    for h in range(len(shares)):
        peaks[0] = at_least(densities[h], peaks[0])
    for h in range(len(shares)):
        densities[h] -= peaks[0]
    flat = density.reshape(-1)
    for i in range(len(flat)):
        flat[i] = exp(flat[i])
    peaks[1] = fill(0.0)
    for h in range(len(shares)):
        shares[h] = shares[h] * densities[h] + LEAST_SHARE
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
    """(F15): one step of Fisher scoring on the logarithm of the sd."""
    own = packed(sd)
    square, score = own[VALUE] * own[VALUE] * own[FRESH] * own[FRESH], fill(0.0)
    own[PRECISION] = own[PRECISION] / (1.0 + own[PRECISION] * own[WANDER] * own[WANDER])
    for h in range(len(share)):
        score += share[h] * square * (gradient[h] * gradient[h] - curvature[h])
        own[PRECISION] += (
            2.0 * share[h] * square * square * at_least(curvature[h], 0.0) * curvature[h]
        )
    step = score / own[PRECISION]
    step = if_less(step, _LONGEST_STEP, step, _LONGEST_STEP)
    value = own[VALUE] * (2.0 + step) / (2.0 - step)
    own[VALUE] = at_least(if_less(value, high, value, high), low)


@kernel
def age_error(
    mixtures: Mixtures, sds: Floats4, k: int, row: int, gap: float, growth: float, room: Floats2
) -> None:
    """(R1): what is left of observation k's last error, in `row`, after `gap` usual intervals."""
    mean, cov, kept = packed(mixtures.mean), packed(mixtures.cov), packed(room)
    for b in range(len(sds)):
        for lane in range(WIDTH):
            phi = exp(gap * log(sds[b, k, CORRELATION, lane]))
            room[0, lane], sds[b, k, FRESH, lane] = phi * growth, math.sqrt(1 - phi * phi)
        for h in range(mean.shape[1]):
            mean[b, h, row] = mean[b, h, row] * kept[0]
            for i in range(mean.shape[2]):
                cov[b, h, row, i] = cov[b, h, i, row] = cov[b, h, row, i] * kept[0]
            cov[b, h, row, row] = cov[b, h, row, row] * kept[0]


@loop
def _add_new_error(cov: np.ndarray, row: int, room: Room) -> None:
    """The reading's own noise joins the error that lingers.

    Student's t can curve more than a normal, and then takes more variance to stay positive.
    """
    cross, forecast, outcome = packed(room.cross), packed(room.forecast), packed(room.outcome)
    for h in range(len(cov)):
        square, curvature = forecast[SD, h] * forecast[SD, h], outcome[2, h]
        needed = square * square * curvature / (1.0 - curvature * forecast[VARIANCE, h])
        cross[h, row] += square
        cov[h, row, row] += if_less(square, needed, needed, square)


@kernel
def assimilate(mixtures: Mixtures, line: Line, sds: Floats4, reading: Reading, room: Room) -> None:
    """`sds` has the shape (block, observation, COLUMNS, WIDTH)."""
    k, sensor, count = reading.observation, reading.sensor, mixtures.mean.shape[1]
    cross, forecast, outcome = packed(room.cross), packed(room.forecast), packed(room.outcome)
    flat = room.forecast.reshape(len(forecast), count * WIDTH)
    for b in range(len(sds)):
        forecast_reading(mixtures, line, b, k, cross, forecast)
        for h in range(count):
            own = packed(sds)[b, k]
            forecast[SD, h] = own[VALUE] * own[FRESH] * reading.numbers[SCALE]
            forecast[WILD_SHARE, h] = own[WILD]
        weigh_reading(reading, flat, room.outcome.reshape(3, count * WIDTH))
        if line.errors[k]:
            _add_new_error(packed(mixtures.cov)[b], line.errors[k], room)
        gradient, curvature = outcome[1], outcome[2]
        correct(mixtures, b, cross, gradient, curvature)
        reweigh(mixtures, b, room)
        low, high = sensor[LEAST_SD], sensor[GREATEST_SD]
        if sensor[IS_GAUSSIAN] and low < high:
            _learn_sd(sds[b, k], packed(mixtures.share)[b], gradient, curvature, low, high)


@kernel
def restrain(mixtures: Mixtures, befores: Floats4, limits: Floats2) -> None:
    """(F16): let an update go only nine tenths of the way to a limit; other rows follow suit.

    A row of `limits` is a row of the state, its ends, and whether the model may leave them.
    """
    mean, cov, before = packed(mixtures.mean), packed(mixtures.cov), packed(befores)
    for b in range(len(mean)):
        for h in range(mean.shape[1]):
            for k in range(len(limits)):
                row, low, high = int(limits[k, 0]), limits[k, 1], limits[k, 2]
                value, was = mean[b, h, row], before[b, h, row]
                allowed = value
                if low > -math.inf:
                    allowed = at_least(allowed, low + _LEFT_TO_LIMIT * at_least(was - low, 0.0))
                if high < math.inf:
                    ceiling = high - _LEFT_TO_LIMIT * at_least(high - was, 0.0)
                    allowed = if_less(ceiling, allowed, ceiling, allowed)
                if limits[k, 3]:
                    allowed = if_less(was, low, value, allowed)
                variance = at_least(cov[b, h, row, row], 0.0)
                excess = allowed - value
                push = excess / (variance + _DISTRUST * excess * excess + TINY)
                for i in range(mean.shape[2]):
                    mean[b, h, i] += push * cov[b, h, row, i]
                mean[b, h, row] = allowed


@kernel
def review(mixtures: Mixtures) -> tuple[int, float]:
    """Drop diverged members. Returns how many remain, and the chance of a recent jump."""
    mean, cov, shares = packed(mixtures.mean), packed(mixtures.cov), mixtures.share
    log_weights, log_weight = mixtures.log_weight, packed(mixtures.log_weight.reshape(-1, WIDTH))
    for b in range(len(mean)):
        size = log_weight[b] * log_weight[b]
        for h in range(mean.shape[1]):
            for i in range(mean.shape[2]):
                size += mean[b, h, i] * mean[b, h, i] + cov[b, h, i, i]
        log_weight[b] = if_less(size, _DIVERGED, log_weight[b], -math.inf)
    alive, peak = 0, -math.inf
    for member in range(len(log_weights)):
        alive, peak = alive + (log_weights[member] > -math.inf), max(peak, log_weights[member])
    total = jumped = 0.0
    for member in range(len(log_weights)):
        if log_weights[member] > peak - NEGLIGIBLE:
            weight = exp(log_weights[member] - peak)
            total += weight
            jumped += weight * max(1 - shares[member // WIDTH, 0, member % WIDTH], 0.0)
    return alive, jumped / total
