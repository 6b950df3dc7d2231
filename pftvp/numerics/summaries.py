"""Weighted moments and bands of rows of particles, in O(N). Weight zero hides even a NaN."""

import functools
import math

import numpy as np
from numba import float64, int32, prange, uint64

from pftvp.numerics.compiler.array_types import Floats1, Floats2, Floats3, Ints1
from pftvp.numerics.compiler.intrinsics import larger, stack_array, where
from pftvp.numerics.compiler.jit import CHUNK, Threaded, chunk_of, count_chunks, loop
from pftvp.numerics.quantile_levels import LEVELS

_BINS = 1024
# By Cantelli's inequality, the outer quantiles lie within 6.25 sd of the mean.
_REACH = 6.3
# A quantile's error is at most this share of the 68% band, or of its distance from the median.
TOLERANCE = 0.01
# Where all values are positive, it is also at most five times that share of the quantile itself.
_OF_ITSELF = 5.0
_MAX_PARTS = 8


class Summariser:
    """`write(values, weights, out)` gives the mean, sd and quantiles of the chosen rows."""

    def __init__(self, rows: np.ndarray, size: int, quantiles: bool, threads: int = 1) -> None:
        parts = min(max(size // (8 * CHUNK), 1), _MAX_PARTS) if quantiles else 0
        moments = np.empty((len(rows), count_chunks(size), 5))
        histograms = np.empty((len(rows), parts, _BINS + 2))
        self.write = functools.partial(
            _summarise.on(threads), np.asarray(rows, np.int64), moments, histograms
        )


def summarise_draws(values: np.ndarray, weights: np.ndarray, quantiles: bool = True) -> np.ndarray:
    """From the shape (time, …, draw) to (time, …, 7). A draw counts while it is finite."""
    out = np.full((*values.shape[:-1], 2 + len(LEVELS)), np.nan)
    if not out.size:
        return out
    rows = np.ascontiguousarray(values, float).reshape(len(values), -1, len(weights))
    write = Summariser(np.arange(rows.shape[1]), len(weights), quantiles).write
    for own, target in zip(rows, out.reshape(*rows.shape[:2], -1), strict=True):
        sound = weights * (np.abs(own).max(axis=0) < 1e150)
        if sound.any():
            write(own, sound, target)
    return out


@loop
def _chunk_moments(values: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Total weight, mean, sum of squared deviations, least and greatest."""
    total = first = 0.0
    negated_least = greatest = -math.inf
    for i in range(len(values)):
        weight, value = weights[i], values[i]
        total += weight
        first += weight * (value if weight > 0 else 0.0)
        counted = (weight > 0) & (value == value)
        greatest = larger(greatest, where(counted, value, -1e308))
        negated_least = larger(negated_least, where(counted, -value, -1e308))
    mean = first / total if total > 0 else 0.0
    squares = 0.0
    for i in range(len(values)):
        weight, deviation = weights[i], values[i] - mean
        squares += weight * (deviation * deviation if weight > 0 else 0.0)
    out[0], out[1], out[2], out[3], out[4] = total, mean, squares, -negated_least, greatest


@loop
def _pool(partial: np.ndarray, out: np.ndarray) -> None:
    """Mean and sd into `out`, and into the first chunk's place a range that holds the bands."""
    total = mean = squares = 0.0
    least, greatest = math.inf, -math.inf
    for k in range(len(partial)):
        total += partial[k, 0]
        mean += partial[k, 0] * partial[k, 1]
        least, greatest = min(least, partial[k, 3]), max(greatest, partial[k, 4])
    mean /= total
    for k in range(len(partial)):
        squares += partial[k, 2] + partial[k, 0] * (partial[k, 1] - mean) ** 2
    sd = math.sqrt(squares / total) if least != greatest else 0.0
    out[0], out[1] = (mean if least != greatest else least), sd
    partial[0, 3], partial[0, 4] = (
        max(least, out[0] - _REACH * sd),
        min(greatest, out[0] + _REACH * sd),
    )


@loop
def _histogram(
    values: np.ndarray, weights: np.ndarray, low: float, high: float, bins: np.ndarray
) -> None:
    """The first and last bins take what lies outside."""
    places = stack_array(CHUNK, int32)
    for k in range(len(bins)):
        bins[k] = 0.0
    scale = _BINS / (high - low)
    for chunk in range(-(-len(values) // CHUNK)):
        own, own_weights = values[chunk_of(chunk)], weights[chunk_of(chunk)]
        for i in range(len(own)):
            place = (own[i] - low) * scale + 1.0
            place = place if place > 0.0 else 0.0
            places[i] = int32(place if place < _BINS + 1.0 else _BINS + 1.0)
        for i in range(len(own)):
            bins[uint64(places[i])] += own_weights[i]


@loop
def _read_off(
    bins: np.ndarray, low: float, high: float, levels: np.ndarray, out: np.ndarray
) -> None:
    total = 0.0
    for k in range(len(bins)):
        total += bins[k]
    k, below = 0, 0.0
    for j in range(len(levels)):
        wanted = levels[j] * total
        while k + 16 < len(bins):
            stride, ahead = bins[k : k + 16], 0.0
            for i in range(16):
                ahead += stride[i]
            if below + ahead >= wanted:
                break
            k, below = k + 16, below + ahead
        while k < len(bins) - 1 and below + bins[k] < wanted:
            k, below = k + 1, below + bins[k]
        place = (k - 1 + (wanted - below) / bins[k]) / _BINS
        out[j] = low + (high - low) * min(max(place, 0.0), 1.0)


@loop
def _bands(
    values: np.ndarray, weights: np.ndarray, low: float, high: float,
    histograms: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """Read the quantiles off the histogram, and zoom in wherever its bins are too coarse."""
    bins = histograms[0]
    for part in range(1, len(histograms)):
        other = histograms[part]
        for k in range(len(bins)):
            bins[k] += other[k]
    _read_off(bins, low, high, LEVELS, out)
    errors = stack_array(5, float64)
    for j in range(5):
        errors[j] = (high - low) / _BINS
    # A pass gains a factor of 512, and one path that blew up can make the range vast.
    for _ in range(8 + int(math.log(min(high - low, 1e300)) / 6) if high - low > 1 else 8):
        band = out[3] - out[1] - errors[3] - errors[1]
        zoomed = False
        for j in range(5):
            scale = max(band, abs(out[j] - out[2]) - errors[j] - errors[2])
            scale = min(scale, _OF_ITSELF * out[j]) if low > 0 else scale
            if errors[j] > max(TOLERANCE * scale, 1e-13 * abs(out[j])):
                left, right = max(out[j] - errors[j], low), min(out[j] + errors[j], high)
                _histogram(values, weights, left, right, bins)
                _read_off(bins, left, right, LEVELS[j : j + 1], out[j : j + 1])
                errors[j], zoomed = (right - left) / _BINS, True
        if not zoomed:
            break
    for j in range(1, 5):
        out[j] = max(out[j], out[j - 1])


@loop
def _moments_of_rows(
    values: np.ndarray, rows: np.ndarray, weights: np.ndarray, chunk: int, partial: np.ndarray
) -> None:
    for k in range(len(rows)):
        own = values[rows[k]][chunk_of(chunk)]
        _chunk_moments(own, weights[chunk_of(chunk)], partial[k, chunk])


@loop
def _histograms_of_rows(
    values: np.ndarray, rows: np.ndarray, weights: np.ndarray, part: int,
    partial: np.ndarray, histograms: np.ndarray,
) -> None:  # fmt: skip
    chunks, parts = partial.shape[1], histograms.shape[1]
    share = slice(chunks * part // parts * CHUNK, chunks * (part + 1) // parts * CHUNK)
    for k in range(len(rows)):
        low, high = partial[k, 0, 3], partial[k, 0, 4]
        _histogram(values[rows[k]][share], weights[share], low, high, histograms[k, part])


@Threaded
def _summarise(
    rows: Ints1, partial: Floats3, histograms: Floats3,
    values: Floats2, weights: Floats1, out: Floats2,
) -> None:  # fmt: skip
    for chunk in prange(partial.shape[1]):
        _moments_of_rows(values, rows, weights, np.int64(chunk), partial)
    for k in range(len(rows)):
        _pool(partial[k], out[k])
    if histograms.shape[1]:
        for part in prange(histograms.shape[1]):
            _histograms_of_rows(values, rows, weights, np.int64(part), partial, histograms)
        for k in range(len(rows)):
            low, high = partial[k, 0, 3], partial[k, 0, 4]
            _bands(values[rows[k]], weights, low, high, histograms[k], out[k][2:])


@loop
def _chunk_products(rows: np.ndarray, weights: np.ndarray, chunk: int, out: np.ndarray) -> None:
    """Weighted sums of products, in which row -1 stands for a row of ones."""
    own = weights[chunk_of(chunk)]
    total = 0.0
    for i in range(len(own)):
        total += own[i]
    out[-1, -1] = total
    for a in range(len(rows)):
        left = rows[a][chunk_of(chunk)]
        for b in range(a + 1):
            right, first, second = rows[b][chunk_of(chunk)], 0.0, 0.0
            for i in range(len(own)):
                first += own[i] * left[i]
                second += own[i] * left[i] * right[i]
            out[a, -1], out[a, b] = first, second


@loop
def _pool_products(partial: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> None:
    sums = partial[0]
    for chunk in range(1, len(partial)):
        for a in range(len(sums)):
            for b in range(len(sums)):
                sums[a, b] += partial[chunk, a, b]
    for a in range(len(mean)):
        mean[a] = sums[a, -1] / sums[-1, -1]
        for b in range(a + 1):
            covariance[a, b] = covariance[b, a] = sums[a, b] / sums[-1, -1] - mean[a] * mean[b]


@Threaded
def mean_and_covariance(
    rows: np.ndarray, weights: np.ndarray, partial: np.ndarray,
    mean: np.ndarray, covariance: np.ndarray,
) -> None:  # fmt: skip
    """For finite rows near zero. `partial` has the shape (chunks, rows + 1, rows + 1)."""
    for chunk in prange(len(partial)):
        _chunk_products(rows, weights, np.int64(chunk), partial[chunk])
    _pool_products(partial, mean, covariance)
