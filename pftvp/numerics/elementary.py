"""exp, log and sin in plain arithmetic, since a call to the C library stops a loop vectorising."""

import math
from typing import Any

from numba import uint64

from pftvp.numerics.compiler.intrinsics import bits_of, from_bits, multiply_add, polynomial
from pftvp.numerics.compiler.jit import inline

HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)
# ln 2 in two parts, the first short enough that its product with an exponent is exact.
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)
_LN2_LOW = -4.2009150726810846e-11
# Adding this leaves the nearest whole number in a float's lowest bits.
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(14))
_SINE_SERIES = tuple(
    (-1) ** n * math.tau ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(10)
)
_ATANH_SERIES = tuple(2 / n for n in range(1, 22, 2))


@inline
def exp(x: float) -> float:
    """Zero below 1e-307, where arithmetic would slow down."""
    safe = 0.0 if x < -707.0 else x
    shifted = multiply_add(safe, 1 / math.log(2), _ROUNDER)
    exponent = shifted - _ROUNDER
    rest = multiply_add(exponent, -_LN2_LOW, multiply_add(exponent, -_LN2_HIGH, safe))
    half_power = from_bits((bits_of(shifted) + uint64(1022)) << uint64(52))
    value = 2.0 * polynomial(_EXP_SERIES, rest) * half_power
    value = math.inf if x > 709.782712893384 else value
    return 0.0 if x < -707.0 else value


@inline
def log_of_positive(x: float) -> float:
    """For finite x above 1e-307."""
    biased = (bits_of(x) + (bits_of(1.0) - bits_of(math.sqrt(0.5)))) >> uint64(52)
    mantissa = from_bits(bits_of(x) - (biased << uint64(52)) + bits_of(1.0))
    exponent = from_bits(biased | bits_of(2.0**52)) - (2.0**52 + 1023)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return multiply_add(exponent, math.log(2), ratio * polynomial(_ATANH_SERIES, ratio * ratio))


@inline
def log(x: float) -> float:
    tiny = x < 1e-300
    value = log_of_positive(x * 2.0**100 if tiny else x) - (100 * math.log(2) if tiny else 0.0)
    value = value if x < math.inf else x
    value = -math.inf if x == 0.0 else value
    return math.nan if x < 0.0 else value


@inline
def sine_of_turns(x: float) -> float:
    """sin 2πx."""
    turn = x - (x + _ROUNDER - _ROUNDER)
    near = math.copysign(0.25 - abs(abs(turn) - 0.25), turn)
    return near * polynomial(_SINE_SERIES, near * near)


@inline
def minimum(a: float, b: float) -> float:
    """NaN if either is."""
    return a if (a < b) | (a != a) else b


@inline
def maximum(a: float, b: float) -> float:
    """NaN if either is."""
    return a if (a > b) | (a != a) else b


@inline
def interpolate(x: float, numbers: Any, place: int) -> tuple[float, float]:
    """A table's value and slope. From `place` on stand its length, its x and then its y."""
    count = int(numbers[place])
    low, high = place + 1, place + count
    inside = minimum(maximum(x, numbers[low]), numbers[high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if numbers[middle] <= inside else (low, middle)
    slope = (numbers[high + count] - numbers[low + count]) / (numbers[high] - numbers[low])
    return numbers[low + count] + slope * (inside - numbers[low]), slope if x == inside else 0.0


@inline
def log_rising(size: float, count: float) -> float:
    """log Γ(size + count) - log Γ(size) - count·log(size), safe for a huge size."""
    if size > 1e6:
        return (size + count - 0.5) * math.log1p(count / size) - count
    return math.lgamma(size + count) - math.lgamma(size) - count * math.log(size)


@inline
def log_one_plus(x: float) -> float:
    """For finite x that is not negative. The second term makes up for the rounding of 1 + x."""
    return log_of_positive(1 + x) + (x - ((1 + x) - 1)) / (1 + x)


@inline
def log_rising_quickly(size: float, count: float) -> float:
    """`log_rising` to 1e-6, by Stirling's series at both arguments plus 3. It vectorises."""
    low, high = size + 3, size + count + 3
    shifted = (low - 0.5) * log_one_plus(count / low) + count * (log_of_positive(high / size) - 1)
    series = (1 / high - 1 / low) / 12 - (1 / high**3 - 1 / low**3) / 360
    series += (1 / high**5 - 1 / low**5) / 1260
    ratio = (1 + count / size) * (1 + count / (size + 1)) * (1 + count / (size + 2))
    return shifted + series - log_of_positive(ratio)
