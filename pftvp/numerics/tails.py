"""Logarithms of tail probabilities, which stay finite far out."""

import math

from pftvp.numerics.compiler.jit import loop
from pftvp.numerics.elementary import HALF_LOG_TAU, log_rising

_MOST_TERMS = 5000


@loop
def log_normal_cdf(z: float) -> float:
    if z > -30:
        return math.log(0.5 * math.erfc(-z / math.sqrt(2)))
    u = 1 / (z * z)  # Abramowitz and Stegun, formula 26.2.12
    return -0.5 * z * z - math.log(-z) - HALF_LOG_TAU + math.log1p(u * (u * (3 - 15 * u) - 1))


@loop
def log_beta_cdf(a: float, b: float, x: float, y: float) -> float:
    """log I_x(a, b). y is 1 - x, given apart so that neither loses digits.

    The continued fraction 26.5.8 of Abramowitz and Stegun, by Lentz's method, on the side where it
    converges quickly.
    """
    is_mirrored = y * (a + 1) < x * (b + 1)
    if is_mirrored:
        a, b, x, y = b, a, y, x
    c, d, fraction = 1e300, 1.0, 1.0
    for n in range(1, _MOST_TERMS):
        m = n // 2
        term = x * (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) / ((a + n - 1) * (a + n))
        d, c = 1 / (1 + term * d + 1e-300), 1 + term / c + 1e-300
        fraction *= c * d
        if not abs(c * d - 1) > 1e-13 and n % 2:
            break
    large, small = max(a, b), min(a, b)
    value = (
        a * (math.log(x) if x < 0.5 else math.log1p(-y))
        + b * (math.log(y) if y < 0.5 else math.log1p(-x))
        + log_rising(large, small) + small * math.log(large) - math.lgamma(small)
        + math.log(fraction / a)
    )  # fmt: skip
    return math.log1p(-math.exp(value)) if is_mirrored else value
