"""A line through a function's values at sigma points, and the scatter about it.

This is the second-order divided difference rule of Nørgaard, Poulsen and Ravn. It needs no
derivatives, so it also serves models with kinks and switches.
"""

import math

from pftvp.numerics.compiler.jit import kernel
from pftvp.numerics.compiler.kinds import Floats1, Floats3, Floats4, Ints1
from pftvp.numerics.compiler.packs import at_least, fill, if_less, packed, root

_REACH = math.sqrt(3)


@kernel
def place_points(
    centres: Floats3, spreads: Floats4, rows: Ints1, floors: Floats1,
    factors: Floats4, points: Floats4,
) -> None:  # fmt: skip
    """points[row, block]: the centre, then a pair for each column of the Cholesky factor."""
    centre, spread, factor, point = (
        packed(centres),
        packed(spreads),
        packed(factors),
        packed(points),
    )
    for b in range(len(centre)):
        for j in range(len(rows)):
            # Points need some width in every direction. It moves the line and not the covariance.
            width = 1e-5 * spread[b, j, j] + 1e-14 * centre[b, j] * centre[b, j]
            width = at_least(width, floors[rows[j]] ** 2)
            rest = spread[b, j, j]
            for k in range(j):
                rest -= factor[b, j, k] * factor[b, j, k]
            factor[b, j, j] = root(at_least(rest, 0.0) + width)
            inverse = 1.0 / factor[b, j, j]
            for i in range(j + 1, len(rows)):
                rest = spread[b, i, j]
                for k in range(j):
                    rest -= factor[b, i, k] * factor[b, j, k]
                factor[b, i, j] = rest * inverse
        for i in range(len(rows)):
            own = point[rows[i], b]
            own[0] = centre[b, i]
            for j in range(len(rows)):
                step = _REACH * factor[b, i, j]
                own[2 * j + 1], own[2 * j + 2] = centre[b, i] + step, centre[b, i] - step


@kernel
def fit_line(
    images: Floats4, outputs: int, factors: Floats4, levels: Floats3,
    slopes: Floats4, scatters: Floats4,
) -> None:  # fmt: skip
    """Output i is levels[i] + slopes[i]·(z - centre), give or take `scatters`. Uses up `images`."""
    image, factor, level = packed(images), packed(factors), packed(levels)
    slope, scatter = packed(slopes), packed(scatters)
    count = factor.shape[1]
    for b in range(len(factor)):
        for i in range(outputs):
            own = image[i, b]
            total = own[0]
            for j in range(count - 1, -1, -1):
                up, down = own[2 * j + 1] - own[0], own[2 * j + 2] - own[0]
                # A point where the model is undefined mirrors the one opposite.
                mirrored = if_less(down * down, 1e300, 0.0 - down, 0.0)
                up = if_less(up * up, 1e300, up, mirrored)
                down = if_less(down * down, 1e300, down, 0.0 - up)
                own[2 * j + 1] = bend = (up + down) * (0.5 / _REACH**2)
                rise = (up - down) * (0.5 / _REACH)
                total += bend
                for k in range(j + 1, count):
                    rise -= slope[b, i, k] * factor[b, k, j]
                slope[b, i, j] = rise / factor[b, j, j]
            level[b, i] = total
            for other in range(i + 1):
                total = fill(0.0)
                for j in range(count):
                    total += own[2 * j + 1] * image[other, b, 2 * j + 1]
                scatter[b, i, other] = scatter[b, other, i] = (_REACH**2 - 1) * total
