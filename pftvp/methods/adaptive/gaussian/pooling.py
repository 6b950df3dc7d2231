"""One forecast of what an observation measures, from those of all members and hypotheses."""

import math

import numpy as np

from pftvp.methods.adaptive.gaussian.arrays import Line, Mixtures, Room
from pftvp.methods.adaptive.gaussian.update import FRESH, MEAN, VALUE, VARIANCE, forecast_reading
from pftvp.numerics.compiler.array_types import Floats1, Floats2, Floats4
from pftvp.numerics.compiler.intrinsics import where
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.packs import WIDTH, in_packs, packed
from pftvp.numerics.elementary import exp, log

# A faint hypothesis with a vast forecast would rule the moments. So its squared distance counts up
# to this many times the geometric mean of all.
_CAP = 25.0
# A fainter forecast is left out, and so is a larger one, whose square could overflow.
_FAINT, _VAST = 1e-12, 1e100


@loop
def _moments(mass: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray) -> None:
    total = precision = first = typical = 0.0
    for i in range(len(mass)):
        is_sound = (mass[i] > _FAINT) & (abs(mean[i]) + variance[i] < _VAST)
        mass[i], mean[i] = where(is_sound, mass[i], 0.0), where(is_sound, mean[i], 0.0)
        variance[i] = where(is_sound, variance[i], 1.0) + 1 / _VAST
        total += mass[i]
        precision += mass[i] / variance[i]
        first += mass[i] / variance[i] * mean[i]
    centre, first, second = first / precision, 0.0, 0.0
    for i in range(len(mass)):
        typical += mass[i] * log((mean[i] - centre) ** 2 + variance[i])
    cap = _CAP * exp(typical / total)
    for i in range(len(mass)):
        square = (mean[i] - centre) ** 2 + variance[i]
        share = min(cap / square, 1.0)
        first += mass[i] * (mean[i] - centre) * math.sqrt(share)
        second += mass[i] * square * share
    out[0], out[1] = centre + first / total, max(second / total - (first / total) ** 2, 0.0)


@kernel
def pool_forecasts(
    mixtures: Mixtures,
    line: Line,
    sds: Floats4,
    weights: Floats1,
    room: Room,
    parts: Floats4,
    out: Floats2,
) -> None:
    """(F24). out[k]: the mean and variance for observation k, and its sd.

    `parts` is room of the shape (3, block, hypothesis, WIDTH).
    """
    part, forecast, share = packed(parts), packed(room.forecast), packed(mixtures.share)
    own = in_packs(weights)
    for k in range(len(out)):
        total = noise = 0.0
        for b in range(len(share)):
            forecast_reading(mixtures, line, b, k, packed(room.cross), forecast)
            for h in range(share.shape[1]):
                part[0, b, h] = own[b] * share[b, h]
                part[1, b, h], part[2, b, h] = forecast[MEAN, h], forecast[VARIANCE, h]
            for lane in range(WIDTH):
                weight = weights[b * WIDTH + lane]
                if weight > _FAINT:
                    sd = sds[b, k, VALUE, lane] * sds[b, k, FRESH, lane]
                    total, noise = total + weight, noise + weight * sd**2
        flat = parts.reshape(3, -1)
        _moments(flat[0], flat[1], flat[2], out[k])
        out[k, 2] = math.sqrt(noise / total)
