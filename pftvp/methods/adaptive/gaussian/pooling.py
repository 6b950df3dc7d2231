"""One forecast of what an observation measures, from those of all members and hypotheses."""

import math

import numpy as np

from pftvp.methods.adaptive.gaussian.update import VALUE, forecast_reading
from pftvp.numerics.compiler.intrinsics import where
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.kinds import Floats1, Floats2, Floats3, Floats4, Floats5, Ints1
from pftvp.numerics.compiler.packs import WIDTH, in_packs, packed
from pftvp.numerics.elementary import exp, log

# A faint hypothesis with a vast forecast would rule the moments. So its squared distance counts up
# to this many times the geometric mean of all.
_CAP = 25.0


@loop
def _moments(mass: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray) -> None:
    total = precision = first = typical = 0.0
    for i in range(len(mass)):
        is_sound = (mass[i] > 1e-12) & (abs(mean[i]) + variance[i] < 1e100)
        mass[i], mean[i] = where(is_sound, mass[i], 0.0), where(is_sound, mean[i], 0.0)
        variance[i] = where(is_sound, variance[i], 1.0) + 1e-100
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
    means: Floats4, covs: Floats5, shares: Floats3, sds: Floats4, weights: Floats1,
    rows: Ints1, centres: Floats3, levels: Floats3, slopes: Floats4,
    scatters: Floats4, gains: Floats4, space: Floats3, room: Floats4, out: Floats2,
) -> None:  # fmt: skip
    """out[k]: the mean and variance for observation k, and its sd. `room` is three `shares`."""
    parts, forecast, share = packed(room), packed(space), packed(shares)
    own = in_packs(weights)
    for k in range(len(out)):
        total = noise = 0.0
        for b in range(len(means)):
            forecast_reading(
                packed(means)[b], packed(covs)[b], rows, packed(centres)[b], packed(levels)[b, k],
                packed(slopes)[b, k], packed(scatters)[b, k, k], packed(gains)[b], forecast,
            )  # fmt: skip
            for h in range(shares.shape[1]):
                parts[0, b, h] = own[b] * share[b, h]
                parts[1, b, h], parts[2, b, h] = forecast[0, h], forecast[1, h]
            for lane in range(WIDTH):
                weight = weights[b * WIDTH + lane]
                if weight > 1e-12:
                    total, noise = total + weight, noise + weight * sds[b, k, VALUE, lane] ** 2
        flat = room.reshape(3, -1)
        _moments(flat[0], flat[1], flat[2], out[k])
        out[k, 2] = math.sqrt(noise / total)
