"""A line through a function's values at sigma points, and the scatter about it.

This is the second-order divided difference rule of Nørgaard, Poulsen and Ravn. It needs no
derivatives, so it also serves models with kinks and switches.
"""

import math

from pftvp.methods.adaptive.gaussian.arrays import Line
from pftvp.numerics.compiler.array_types import Floats1, Floats3, Floats4, Ints1
from pftvp.numerics.compiler.jit import kernel
from pftvp.numerics.compiler.packs import at_least, fill, if_less, packed, root

# In sds. Points so far out also match a Gaussian's fourth moment.
_REACH = math.sqrt(3)
# Points need some width in every direction, so these shares of a row's variance and of its squared
# mean are added. That moves the line and not the covariance.
_OF_VARIANCE, _OF_SQUARE = 1e-5, 1e-14
# A larger square is taken for infinity.
_FINITE = 1e300


@kernel
def place_points(
    centres: Floats3, covs: Floats4, rows: Ints1, floors: Floats1, factors: Floats4, points: Floats4
) -> None:
    """(F5). points[row, block]: the centre, then a pair for each column of the Cholesky factor."""
    centre, cov, factor, point = packed(centres), packed(covs), packed(factors), packed(points)
    for b in range(len(centre)):
        for j in range(len(rows)):
            width = _OF_VARIANCE * cov[b, j, j] + _OF_SQUARE * centre[b, j] * centre[b, j]
            width = at_least(width, floors[rows[j]] ** 2)
            rest = cov[b, j, j]
            for k in range(j):
                rest -= factor[b, j, k] * factor[b, j, k]
            factor[b, j, j] = root(at_least(rest, 0.0) + width)
            inverse = 1.0 / factor[b, j, j]
            for i in range(j + 1, len(rows)):
                rest = cov[b, i, j]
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
def fit_line(images: Floats4, factors: Floats4, line: Line) -> None:
    """(F6), from the function's values images[output, block, point], which it uses up."""
    image, factor, intercept = packed(images), packed(factors), packed(line.intercept)
    jacobian, scatter = packed(line.jacobian), packed(line.scatter)
    count = factor.shape[1]
    for b in range(len(factor)):
        for i in range(scatter.shape[1]):
            own = image[i, b]
            total = own[0]
            for j in range(count - 1, -1, -1):
                up, down = own[2 * j + 1] - own[0], own[2 * j + 2] - own[0]
                # A point where the model is undefined mirrors the one opposite.
                mirrored = if_less(down * down, _FINITE, 0.0 - down, 0.0)
                up = if_less(up * up, _FINITE, up, mirrored)
                down = if_less(down * down, _FINITE, down, 0.0 - up)
                own[2 * j + 1] = second_difference = (up + down) * (0.5 / _REACH**2)
                first_difference = (up - down) * (0.5 / _REACH)
                total += second_difference
                for k in range(j + 1, count):
                    first_difference -= jacobian[b, i, k] * factor[b, k, j]
                jacobian[b, i, j] = first_difference / factor[b, j, j]
            intercept[b, i] = total
            for other in range(i + 1):
                total = fill(0.0)
                for j in range(count):
                    total += own[2 * j + 1] * image[other, b, 2 * j + 1]
                scatter[b, i, other] = scatter[b, other, i] = (_REACH**2 - 1) * total
