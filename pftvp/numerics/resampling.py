"""The four resamplers, each O(N).

Each lays sorted points along the running total of the weights. A particle's *edge* is the number
of points below its own running total, so its offspring lie between the edge before and its own.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numba import float64, int32, int64, prange, uint32

from pftvp.numerics.compiler.array_types import Floats1, Indices1, Ints1
from pftvp.numerics.compiler.intrinsics import (
    LOOK_AHEAD,
    bits_of,
    count_less,
    running_max,
    running_sum,
    stack_array,
)
from pftvp.numerics.compiler.jit import (
    CHUNK,
    Threaded,
    chunk_of,
    count_chunks,
    inline,
    long_loop,
    loop,
)
from pftvp.numerics.elementary import log_of_positive
from pftvp.numerics.random import fill_words, philox, unit
from pftvp.numerics.weights import Weights

# Weights and gaps are made whole multiples of these, so that a chunk's sums are exact in any order.
_WEIGHT_GRAIN, _GAP_GRAIN = 2.0**-42, 2.0**-36


class Resampler(ABC):
    """`draw` gives ancestors. `retention` is then the share of particles that has offspring."""

    def __init__(self, size: int, key: int, threads: int = 1) -> None:
        self.ancestors = np.empty(size, np.int32)
        self.retention = 1.0
        self._key, self._threads = key, threads
        self._parents = np.empty(count_chunks(size), np.int64)

    def draw(self, weights: Weights, stream: int) -> np.ndarray:
        self.retention = self._fill_ancestors(weights, stream) / len(self.ancestors)
        return self.ancestors

    @abstractmethod
    def _fill_ancestors(self, weights: Weights, stream: int) -> int:
        """Fill `ancestors`, and return how many differ."""


class Systematic(Resampler):
    def __init__(self, size: int, key: int, threads: int = 1) -> None:
        super().__init__(size, key, threads)
        self._kernel = _systematic.on(threads)

    def _fill_ancestors(self, weights: Weights, stream: int) -> int:
        return self._kernel(
            weights.linear, weights.cumulative, self._key, stream, self.ancestors, self._parents
        )


class Multinomial(Resampler):
    stratified = False

    def __init__(self, size: int, key: int, threads: int = 1) -> None:
        super().__init__(size, key, threads)
        self._points = np.empty(size + LOOK_AHEAD)
        self._guide = np.empty(size + 2, np.int32)
        self._offsets = np.empty(count_chunks(size) + 1)
        self._kernel = _at_random_points.on(threads)

    def _fill_ancestors(self, weights: Weights, stream: int) -> int:
        return self._fill(self.ancestors, weights, stream)

    def _fill(self, ancestors: np.ndarray, weights: Weights, stream: int) -> int:
        return self._kernel(
            weights.linear, weights.cumulative, self._key, stream, self.stratified,
            self._points, self._guide, self._offsets, ancestors, self._parents,
        )  # fmt: skip


class Stratified(Multinomial):
    stratified = True


class Residual(Multinomial):
    def __init__(self, size: int, key: int, threads: int = 1) -> None:
        super().__init__(size, key, threads)
        self._rests = Weights(size, threads)

    def _fill_ancestors(self, weights: Weights, stream: int) -> int:
        size = len(self.ancestors)
        rests, whole = np.modf(weights.linear * (size / weights.cumulative[-1]))
        counts = whole.astype(np.int64)
        if len(drawn := self.ancestors[counts.sum() :]):
            with np.errstate(divide="ignore"):
                np.log(rests, out=self._rests.log)
            self._fill(drawn, self._rests.update(), stream)
            counts += np.bincount(drawn, minlength=size)
        self.ancestors[:] = np.repeat(np.arange(size), counts)
        return int(np.count_nonzero(counts))


RESAMPLERS: dict[str, type[Resampler]] = {
    "multinomial": Multinomial,
    "systematic": Systematic,
    "stratified": Stratified,
    "residual": Residual,
}


@loop
def _expand(edges: np.ndarray, first_item: int, start: int, out: np.ndarray) -> int:
    """Write each item's number into `out` up to its edge. Returns how many items appear."""
    end, used = edges[-1], len(edges)
    if end == start:
        return 0
    while used > 1 and edges[used - 2] == end:
        used -= 1
    own, starts, ends = out[start:end], edges[: used - 1], edges[1:used]
    for k in range(len(own)):
        own[k] = first_item
    # Each item marks its first place, where an item with none is overwritten by the next.
    for i in range(len(starts)):
        out[uint32(starts[i])] = first_item + 1 + i
    running_max(own)
    appearing = int64(edges[0] > start)
    for i in range(len(starts)):
        appearing += ends[i] > starts[i]
    return appearing


@inline
def _running_total(
    weights: np.ndarray, cumulative: np.ndarray, chunk: int, count: int, out: np.ndarray
) -> float:
    """A chunk's running total, scaled so that the last chunk ends at `count`. Returns its start."""
    # Dividing first makes the last total exact; the next chunk works out the same edge as we do.
    begin = cumulative[chunk] / cumulative[-1] * count
    end = cumulative[chunk + 1] / cumulative[-1] * count
    for i in range(len(weights)):
        out[i] = np.ceil(weights[i] * (1 / _WEIGHT_GRAIN))
    running_sum(out)
    total = out[-1]
    scale = (end - begin) / total if total > 0 else 0.0
    for i in range(len(weights)):
        # Rounding must not leave a point to a particle of weight zero.
        out[i] = min(begin + scale * out[i], end) if out[i] < total else end
    return begin


@loop
def _systematic_chunk(
    weights: np.ndarray, cumulative: np.ndarray, chunk: int, shift: float, ancestors: np.ndarray
) -> int:
    totals = stack_array(CHUNK, float64)[: len(weights)]
    edges = stack_array(CHUNK, int32)[: len(weights)]
    begin = _running_total(weights, cumulative, chunk, len(ancestors), totals)
    for i in range(len(weights)):
        edges[i] = _points_below(totals[i], shift)
    return _expand(edges, chunk * CHUNK, _points_below(begin, shift), ancestors)


@inline
def _points_below(total: float, shift: float) -> int:
    whole = np.floor(total)
    return np.int64(int32(whole)) + (shift < total - whole)


@inline
def _sum(counts: np.ndarray) -> int:
    total = 0
    for k in range(len(counts)):
        total += counts[k]
    return total


@Threaded
def _systematic(
    weights: Floats1, cumulative: Floats1, key: int, stream: int,
    ancestors: Indices1, parents: Ints1,
) -> int:  # fmt: skip
    shift = unit(philox(key, stream, 0)[0])
    for chunk in prange(len(parents)):
        own = weights[chunk_of(chunk)]
        parents[chunk] = _systematic_chunk(own, cumulative, np.int64(chunk), shift, ancestors)
    return _sum(parents)


@long_loop
def _draw_points(points: np.ndarray, chunk: int, stratified: bool, key: int, stream: int) -> float:
    """Sorted points from 0 on: one in each unit, or with exponential gaps. Returns their reach."""
    words = stack_array(CHUNK, float64)[: (len(points) + 63) & -64]
    fill_words(words, key, stream, chunk * CHUNK)
    if stratified:
        for i in range(len(points)):
            points[i] = i + unit(bits_of(words[i]))
        return float(len(points))
    for i in range(len(points)):
        gap = -log_of_positive(unit(bits_of(words[i])))
        points[i] = np.rint(gap * (1 / _GAP_GRAIN)) * _GAP_GRAIN
    running_sum(points)
    return points[-1]


@inline
def _placed(point: float, offset: float, scale: float, count: int) -> float:
    return min((offset + point) * scale, count * (1 - 2.0**-52))


@loop
def _place_points(
    points: np.ndarray, chunk: int, offset: float, scale: float, start: int, guide: np.ndarray
) -> None:
    """Move a chunk's points into place, and note in `guide[k]` how many points lie below k."""
    count = len(guide) - 2
    edges = stack_array(CHUNK, int32)[: len(points)]
    for i in range(len(points)):
        points[i] = _placed(points[i], offset, scale, count)
        edges[i] = int32(points[i]) + 1
    _expand(edges, chunk * CHUNK, start, guide)


@inline
def _count_below(total: float, points: np.ndarray, guide: np.ndarray) -> int:
    below, more = int64(guide[uint32(int32(total))]), LOOK_AHEAD
    while more == LOOK_AHEAD:
        more = count_less(points, below, total)
        below += more
    return below


@loop
def _points_chunk(
    weights: np.ndarray, cumulative: np.ndarray, chunk: int, points: np.ndarray,
    guide: np.ndarray, ancestors: np.ndarray,
) -> int:  # fmt: skip
    totals = stack_array(CHUNK, float64)[: len(weights)]
    edges = stack_array(CHUNK, int32)[: len(weights)]
    begin = _running_total(weights, cumulative, chunk, len(ancestors), totals)
    for i in range(len(weights)):
        edges[i] = _count_below(totals[i], points, guide)
    return _expand(edges, chunk * CHUNK, _count_below(begin, points, guide), ancestors)


@Threaded
def _at_random_points(
    weights: Floats1, cumulative: Floats1, key: int, stream: int, stratified: bool,
    space: Floats1, guide_space: Indices1, offsets: Floats1,
    ancestors: Indices1, parents: Ints1,
) -> int:  # fmt: skip
    count = len(ancestors)
    chunks = -(-count // CHUNK)
    points, guide = space[:count], guide_space[: count + 2]
    for chunk in prange(chunks):
        own = points[chunk_of(chunk)]
        offsets[chunk + 1] = _draw_points(own, np.int64(chunk), stratified, key, stream)
    offsets[0] = 0.0
    for k in range(chunks):
        offsets[k + 1] += offsets[k]
    last_gap = 0.0 if stratified else -math.log(unit(philox(key, stream, -1)[0]))
    scale = count / (offsets[chunks] + last_gap)
    parents[0] = 0  # for now: where each chunk's part of the guide starts
    for k in range(1, chunks):
        parents[k] = int(_placed(points[k * CHUNK - 1], offsets[k - 1], scale, count)) + 1
    for chunk in prange(chunks):
        own = points[chunk_of(chunk)]
        _place_points(own, np.int64(chunk), offsets[chunk], scale, parents[chunk], guide)
    for k in range(int(points[-1]) + 1, count + 2):
        guide[k] = count
    for k in range(LOOK_AHEAD):
        space[count + k] = math.inf
    for chunk in prange(len(parents)):
        own = weights[chunk_of(chunk)]
        parents[chunk] = _points_chunk(own, cumulative, np.int64(chunk), space, guide, ancestors)
    return _sum(parents)


@loop
def _gather_chunk(
    source: np.ndarray, rows: int, chunk: int, ancestors: np.ndarray, target: np.ndarray
) -> None:
    chosen = ancestors[chunk_of(chunk)]
    for row in range(rows):
        old, new = source[row], target[row][chunk_of(chunk)]
        for i in range(len(chosen)):
            new[i] = old[np.uint32(chosen[i])]


@Threaded
def gather(source: np.ndarray, rows: int, ancestors: np.ndarray, target: np.ndarray) -> None:
    """target[:rows] = source[:rows, ancestors]."""
    for chunk in prange(-(-len(ancestors) // CHUNK)):
        _gather_chunk(source, rows, np.int64(chunk), ancestors, target)
