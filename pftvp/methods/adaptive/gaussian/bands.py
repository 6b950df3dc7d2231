"""The mean, sd and quantiles of a bank's mixture of Gaussians."""

import math
from typing import NamedTuple

import numpy as np
from numba import float64

from pftvp.methods.adaptive.gaussian.arrays import Mixtures
from pftvp.numerics.compiler.array_types import Floats1, Floats2, Ints1, Ints2
from pftvp.numerics.compiler.intrinsics import polynomial, stack_array
from pftvp.numerics.compiler.jit import inline, kernel, loop
from pftvp.numerics.compiler.packs import WIDTH
from pftvp.numerics.elementary import exp
from pftvp.numerics.quantile_levels import LEVELS as PROBABILITIES
from pftvp.numerics.quantile_levels import NORMAL_SCORES

# Light components are pooled with their neighbours until they hold this share, moments kept.
_POOL = 1 / 40
_MOST_POOLS = 128
_NEGLIGIBLE = 1e-7
# Formula 26.2.17 of Abramowitz and Stegun, good to 1e-7.
_TAIL_SERIES = (0.0, 0.319381530, -0.356563782, 1.781477937, -1.821255978, 1.330274429)
_TAIL_SCALE = 0.2316419
# A squared score beyond which the density is nothing, short of the slow subnormal range.
_FAR = 400.0
# In sds. By Cantelli's inequality no quantile that we report lies further out.
_BRACKET = 6.3
_NEWTON_STEPS, _TOLERANCE = 60, 1e-4
# A bound further off than so many sds changes no moment.
_OUT_OF_REACH = 8.0
# In sds. Far tails of a logarithm rest on faint members, yet would rule the mean.
_LONGEST_TAIL = 4.5
# Of the mixture's variance, so that each part has a density.
_LEAST_VARIANCE = 1e-12
# The square of this logarithm's number is still finite.
MOST_LOGARITHM = 300.0
# Columns of a form. The unit is 0 unless the row is log(1 + x/unit).
IS_LOG, LOW, HIGH, UNIT = range(4)
_NODES = np.linspace(-5.5, 5.5, 24)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class Request(NamedTuple):
    """What to describe, and room to do it in."""

    rows: Ints1  # (variable,)
    forms: Floats2  # (variable, IS_LOG to UNIT)
    quantiles: bool
    places: Ints2  # (component, 3): its block, hypothesis and lane
    masses: Floats1  # (component,)


@loop
def _cdf_and_density(
    x: float, weight: np.ndarray, mean: np.ndarray, scale: np.ndarray
) -> tuple[float, float]:
    below = density = 0.0
    for k in range(len(weight)):
        score = (x - mean[k]) * scale[k]
        height = exp(-0.5 * min(score * score, _FAR)) * (1 / math.sqrt(2 * math.pi))
        tail = height * polynomial(_TAIL_SERIES, 1 / (1 + _TAIL_SCALE * abs(score)))
        below += weight[k] * (1 - tail if score > 0 else tail)
        density += weight[k] * height * scale[k]
    return below, density


@loop
def _quantile(
    j: int, centre: float, sd: float, weight: np.ndarray, mean: np.ndarray, scale: np.ndarray
) -> float:
    """Newton's method, kept inside a bracket."""
    x, low, high = centre + NORMAL_SCORES[j] * sd, centre - _BRACKET * sd, centre + _BRACKET * sd
    for _ in range(_NEWTON_STEPS):
        below, density = _cdf_and_density(x, weight, mean, scale)
        if abs(below - PROBABILITIES[j]) < _TOLERANCE:
            break
        low, high = (x, high) if below < PROBABILITIES[j] else (low, x)
        x += (PROBABILITIES[j] - below) / density
        x = x if low < x < high else (low + high) / 2
    return x


@inline
def _natural(x: float, form: np.ndarray) -> float:
    value = exp(min(x, MOST_LOGARITHM)) if form[IS_LOG] else x
    return min(max(form[UNIT] * (value - 1) if form[UNIT] else value, form[LOW]), form[HIGH])


@loop
def _describe(
    weight: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    form: np.ndarray,
    quantiles: bool,
    out: np.ndarray,
) -> None:
    """(F23) for one variable. It uses up `variance`."""
    centre = spread = 0.0
    for k in range(len(weight)):
        centre += weight[k] * (mean[k] - mean[0])
    centre += mean[0]
    for k in range(len(weight)):
        spread += weight[k] * (variance[k] + (mean[k] - centre) ** 2)
    out[0], out[1] = centre, math.sqrt(spread)
    sd = out[1]
    if (
        form[IS_LOG]
        or centre - _OUT_OF_REACH * sd < form[LOW]
        or centre + _OUT_OF_REACH * sd > form[HIGH]
    ):
        middle, first, second = _natural(centre, form), 0.0, 0.0
        for k in range(len(weight)):
            own = math.sqrt(variance[k])
            for node in range(len(_NODES)):
                x = mean[k] + own * _NODES[node]
                miss = (
                    _natural(min(x, centre + _LONGEST_TAIL * sd) if form[IS_LOG] else x, form)
                    - middle
                )
                first += weight[k] * _NODE_WEIGHTS[node] * miss
                second += weight[k] * _NODE_WEIGHTS[node] * miss * miss
        out[0], out[1] = middle + first, math.sqrt(max(second - first * first, 0.0))
    if quantiles:
        for k in range(len(weight)):
            variance[k] = 1 / math.sqrt(variance[k] + _LEAST_VARIANCE * spread)
        for j in range(len(PROBABILITIES)):
            x = _quantile(j, centre, sd, weight, mean, variance) if sd > 0 else centre
            out[2 + j] = _natural(x, form)


@loop
def _choose(
    shares: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    masses: np.ndarray,
    ends: np.ndarray,
) -> int:
    """List the components that count, hypothesis by hypothesis, and where each pool ends."""
    total = 0.0
    for member in range(len(weights)):
        total += weights[member]
    count, pools, held = 0, 0, 0.0
    for h in range(shares.shape[1]):
        for member in range(len(weights)):
            b, lane = member // WIDTH, member % WIDTH
            mass = weights[member] / total * shares[b, h, lane]
            if mass > _NEGLIGIBLE:
                if held > 0 and mass >= _POOL:
                    ends[pools], pools, held = count, pools + 1, 0.0
                places[count, 0], places[count, 1], places[count, 2] = b, h, lane
                masses[count], count, held = mass, count + 1, held + mass
                if held >= _POOL:
                    ends[pools], pools, held = count, pools + 1, 0.0
        if held > 0:
            ends[pools], pools, held = count, pools + 1, 0.0
    return pools


@kernel
def describe_bank(mixtures: Mixtures, weights: Floats1, request: Request, out: Floats2) -> None:
    """`out` has the shape (variable, statistic)."""
    means, covs, shares = mixtures.mean, mixtures.cov, mixtures.share
    rows, forms, quantiles, places, masses = request
    weight, mean = stack_array(_MOST_POOLS, float64), stack_array(_MOST_POOLS, float64)
    variance, ends = stack_array(_MOST_POOLS, float64), stack_array(_MOST_POOLS, np.int64)
    pools = _choose(shares, weights, places, masses, ends)
    for v in range(len(rows)):
        row, start, whole = rows[v], 0, 0.0
        for pool in range(pools):
            mass = first = second = 0.0
            origin = means[places[start, 0], places[start, 1], row, places[start, 2]]
            for k in range(start, ends[pool]):
                b, h, lane = places[k, 0], places[k, 1], places[k, 2]
                miss = means[b, h, row, lane] - origin
                mass, first = mass + masses[k], first + masses[k] * miss
                second += masses[k] * (miss * miss + covs[b, h, row, row, lane])
            weight[pool], mean[pool] = mass, origin + first / mass
            variance[pool] = max(second / mass - (first / mass) ** 2, 0.0)
            start, whole = ends[pool], whole + mass
        for pool in range(pools):
            weight[pool] /= whole
        _describe(weight[:pools], mean, variance, forms[v], quantiles, out[v])
