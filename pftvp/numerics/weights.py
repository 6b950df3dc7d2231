"""Particle weights, kept as logarithms."""

import math
from functools import partial

import numpy as np
from numba import prange

from pftvp.numerics.compiler.array_types import Floats1
from pftvp.numerics.compiler.blocks import aligned
from pftvp.numerics.compiler.intrinsics import larger, where
from pftvp.numerics.compiler.jit import CHUNK, Threaded, chunk_of, count_chunks, long_loop, loop
from pftvp.numerics.elementary import exp


class Weights:
    """`log` is the record. `linear` is exp(log - peak), and is not normalised."""

    def __init__(self, size: int, threads: int = 1) -> None:
        self.log, self.linear = aligned(2, -(-size // 8) * 8)[:, :size]
        # Running totals of `linear` at the edges of the chunks.
        self.cumulative = np.empty(count_chunks(size) + 1)
        spare = np.empty(count_chunks(size))
        self._weigh = partial(_weigh.on(threads), self.linear, self.cumulative, spare)
        self._level, self.size = _level.on(threads), float(size)
        self.reset()

    def reset(self) -> "Weights":
        self._level(self.log, self.linear, self.cumulative)
        self.log_mean, self.ess = 0.0, self.size
        return self

    def update(self) -> "Weights":
        """Catch up with a change to `log`. NaN counts as weight zero."""
        self.log_mean, self.ess = self._weigh(self.log, self.log, 0.0)
        return self

    def times(self, log_factor: np.ndarray) -> "Weights":
        self.log_mean, self.ess = self._weigh(self.log, log_factor, 1.0)
        return self

    def over(self, log_divisor: np.ndarray) -> "Weights":
        self.log_mean, self.ess = self._weigh(self.log, log_divisor, -1.0)
        return self

    def normalised(self) -> np.ndarray:
        return self.linear / self.cumulative[-1]


@loop
def _level_chunk(log: np.ndarray, linear: np.ndarray) -> None:
    for i in range(len(log)):
        log[i], linear[i] = 0.0, 1.0


@Threaded
def _level(log: Floats1, linear: Floats1, cumulative: Floats1) -> None:
    for chunk in prange(len(cumulative) - 1):
        _level_chunk(log[chunk_of(chunk)], linear[chunk_of(chunk)])
    for k in range(len(cumulative)):
        cumulative[k] = min(k * CHUNK, len(log))


@loop
def _add_and_find_peak(log: np.ndarray, other: np.ndarray, sign: float) -> float:
    if sign != 0:
        for i in range(len(log)):
            log[i] += sign * other[i]
    peak = -1e308
    for i in range(len(log)):
        peak = larger(peak, where(log[i] < math.inf, log[i], -1e308))
    return peak


@long_loop
def _exponentiate(log: np.ndarray, peak: float, linear: np.ndarray) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(log)):
        # Far above underflow, so that products with a weight stay quick.
        below = log[i] - peak
        weight = where((below > -300) & (below <= 0), exp(below), 0.0)
        linear[i] = weight
        total += weight
        squares += weight * weight
    return total, squares


@Threaded
def _weigh(
    linear: Floats1, cumulative: Floats1, spare: Floats1,
    log: Floats1, other: Floats1, sign: float,
) -> tuple[float, float]:  # fmt: skip
    """The log of the mean weight, and the effective sample size (0 if every weight is zero)."""
    for chunk in prange(len(spare)):
        spare[chunk] = _add_and_find_peak(log[chunk_of(chunk)], other[chunk_of(chunk)], sign)
    peak = -math.inf
    for k in range(len(spare)):
        peak = max(peak, spare[k])
    for chunk in prange(len(spare)):
        total, square = _exponentiate(log[chunk_of(chunk)], peak, linear[chunk_of(chunk)])
        cumulative[chunk + 1], spare[chunk] = total, square
    cumulative[0] = squares = 0.0
    for k in range(len(spare)):
        cumulative[k + 1] += cumulative[k]
        squares += spare[k]
    if squares == 0:
        return -math.inf, 0.0
    return peak + math.log(cumulative[-1] / len(log)), cumulative[-1] ** 2 / squares


def flattened(
    log_weights: np.ndarray, least: float, powers: np.ndarray
) -> tuple[np.ndarray, float]:
    """Weights, raised to the first of `powers` that leaves `least` effective; and that power."""
    for power in powers.tolist():
        weights = np.exp(power * (log_weights - log_weights.max()))
        weights /= weights.sum()
        if weights @ weights <= 1 / least:
            break
    return weights, power


def draw_evenly(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling, which repeats an index as rarely as its weight allows."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1])
