"""Random numbers as a pure function of a key and a place, so that any thread can draw any of them.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy
as 1, 2, 3"). Its counter is a 64-bit stream and a 64-bit position within that stream.
"""

import math

import numpy as np
from numba import uint64

from pftvp.numerics.compiler.intrinsics import bits_of, from_bits, opaque, polynomial
from pftvp.numerics.compiler.jit import inline, long_loop
from pftvp.numerics.elementary import log_of_positive

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_SINE_SERIES = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(1, 16, 2))
_COSINE_SERIES = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(0, 17, 2))

# Each leg of a run has this many streams, one per use.
STREAMS_PER_LEG = 1 << 16
RESAMPLING_STREAM = STREAMS_PER_LEG - 1


def key_of(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64)[0])


@inline
def _swapped(word: np.uint64) -> np.uint64:
    return (word >> _HALF) | (word << _HALF)


@inline
def philox(key: int, stream: int, position: int) -> tuple[int, int]:
    """128 random bits, as two words."""
    a, b = uint64(position) & _LOW, uint64(position) >> _HALF
    c, d = uint64(stream) & _LOW, uint64(stream) >> _HALF
    low_key, high_key = uint64(key), uint64(key) >> _HALF
    for _ in range(10):
        left, right = (a & _LOW) * uint64(0xD2511F53), (c & _LOW) * uint64(0xCD9E8D57)
        # The high halves hold rubbish. Knowing the keys', LLVM would pick a slower multiplication.
        a, b = _swapped(right) ^ b ^ opaque(low_key), right
        c, d = _swapped(left) ^ d ^ opaque(high_key), left
        low_key += uint64(0x9E3779B9)
        high_key += uint64(0xBB67AE85)
    return (a & _LOW) | (_swapped(b) & ~_LOW), (c & _LOW) | (_swapped(d) & ~_LOW)


@inline
def unit(word: int) -> float:
    """Uniform strictly between 0 and 1, from a word's top 52 bits."""
    return from_bits((word >> uint64(12)) | bits_of(1.0)) - (1.0 - 2.0**-53)


@inline
def _normal_pair(first: int, second: int) -> tuple[float, float]:
    """Box and Muller's transform, on a quarter turn that two spare bits place on the circle."""
    radius = math.sqrt(-2.0 * log_of_positive(unit(first)))
    radius = from_bits(bits_of(radius) ^ (second << uint64(63)))
    angle = (unit(second) - 0.5) * (math.pi / 2)
    cosine = radius * polynomial(_COSINE_SERIES, angle * angle)
    sine = radius * angle * polynomial(_SINE_SERIES, angle * angle)
    turned = (second & uint64(2)) != 0
    return (sine if turned else cosine), (cosine if turned else sine)


@long_loop
def fill_words(out: np.ndarray, key: int, stream: int, first: int) -> None:
    """Raw bits for places `first` onwards. `out` has an even length, and is viewed as floats."""
    half = len(out) // 2
    front, back = out[:half], out[half:]
    for i in range(half):
        one, other = philox(key, stream, first // 2 + i)
        front[i], back[i] = from_bits(one), from_bits(other)


@long_loop
def fill_normals(out: np.ndarray, key: int, stream: int, first: int) -> None:
    half = len(out) // 2
    front, back = out[:half], out[half:]
    for i in range(half):
        one, other = philox(key, stream, first // 2 + i)
        front[i], back[i] = _normal_pair(one, other)
