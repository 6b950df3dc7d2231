"""What particles expect the sensors to read, and how well that fits the readings."""

import numpy as np
from numba import prange

from pftvp.families.calling import ROUTINE, SCALE, SCALED, SHAPE, VALUE, add_log_density
from pftvp.numerics.compiler.array_types import Floats1, Floats2, Floats3, Ints1, Ints2, Ints3
from pftvp.numerics.compiler.blocks import END, START, call, copy, load_row, store_row
from pftvp.numerics.compiler.intrinsics import where
from pftvp.numerics.compiler.jit import CHUNK, LANES, Threaded, chunk_of, kernel, loop
from pftvp.numerics.elementary import exp, log

# Columns of `kinds`, which has a row for each observation. SD_ROW is 0 without a formula.
ON_LOG_SCALE, SD, SD_ROW = range(3)
# What is reported of each observation's expected value: its weighted mean and variance, and the
# mean square of its change since the particles last stored it.
MEAN, VARIANCE, CHANGE = range(3)


@loop
def _observe(
    values: np.ndarray, start: int, inputs: int, used: np.ndarray, routine: np.ndarray,
    leg: np.ndarray, index: np.ndarray, work: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """out[k] = observation k's channel, for the particles from `start` on."""
    for first in range(0, min(out.shape[1], values.shape[1] - start), LANES):
        for k in range(len(used)):
            load_row(values, used[k], start + first, work, used[k])
        call(routine, leg[END] - leg[START], 0.0, leg, work)
        for k in range(len(out)):
            store_row(work, inputs + index[k, 0], out, k, first)


@loop
def _take_logarithms(means: np.ndarray) -> None:
    for i in range(len(means)):
        means[i] = log(means[i])


@loop
def find_expected(
    values: Floats2, inputs: int, direct: Ints1, used: Ints1, routine: Floats1,
    leg: Floats1, kinds: Floats2, index: Ints2, work: Floats1, out: Floats2,
) -> None:  # fmt: skip
    """out[k] = what each particle expects of observation k at the end of the leg.

    The channels are the rows `direct`, none on the log scale. If that is empty, they are what
    `routine` makes of the rows `used`.
    """
    if not len(direct):
        _observe(values, np.int64(0), inputs, used, routine, leg, index, work, out)
    for k in range(len(kinds)):
        if len(direct):
            copy(values[direct[index[k, 0]]], out[k])
        elif kinds[k, ON_LOG_SCALE]:
            _take_logarithms(out[k])


expect = kernel(find_expected.py_func)


@loop
def _tally(
    means: np.ndarray, weights: np.ndarray, centre: float, stored: np.ndarray, sums: np.ndarray
) -> None:
    total = first = second = change = 0.0
    for i in range(len(weights)):
        mean, weight, before = means[i], weights[i], stored[i]
        stored[i] = mean
        finite = abs(mean - centre) < 1e150
        miss, weight = where(finite, mean - centre, 0.0), where(finite, weight, 0.0)
        moved = where(abs(mean - before) < 1e150, mean - before, 0.0)
        total += weight
        first += weight * miss
        second += weight * miss * miss
        change += moved * moved
    sums[0], sums[1], sums[2], sums[3] = total, first, second, change


@loop
def _score_chunk(
    values: np.ndarray, weights: np.ndarray, chunk: int, stored_row: int, direct: np.ndarray,
    kinds: np.ndarray, index: np.ndarray, readings: np.ndarray,
    expected: np.ndarray, sums: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    lanes = chunk_of(chunk)
    scores = out[lanes]
    for i in range(len(scores)):
        scores[i] = 0.0
    for k in range(len(kinds)):
        first, last, means = index[k, 1], index[k, 2], expected[k][: len(scores)]
        if last > first:
            if len(direct):
                means = values[direct[index[k, 0]]][lanes]
            elif kinds[k, ON_LOG_SCALE]:
                _take_logarithms(means)
            stored = values[stored_row + k][lanes]
            _tally(means, weights[lanes], readings[first, SCALED], stored, sums[k])
            for j in range(first, last):
                routine, value, shape = readings[j, ROUTINE], readings[j, VALUE], readings[j, SHAPE]
                sd, row = kinds[k, SD] * readings[j, SCALE], int(kinds[k, SD_ROW])
                # With a formula each particle has an sd of its own.
                width = 1 if row else len(scores)
                for i in range(0, len(scores), width):
                    sd, own = exp(expected[row, i]) if row else sd, slice(i, i + width)
                    add_log_density(routine, value, shape, sd, means[own], scores[own])


@loop
def _pool(
    sums: np.ndarray, size: int, index: np.ndarray, readings: np.ndarray, report: np.ndarray
) -> None:
    for k in range(len(index)):
        if index[k, 2] > index[k, 1]:
            total = first = second = change = 0.0
            for chunk in range(len(sums)):
                total, first = total + sums[chunk, k, 0], first + sums[chunk, k, 1]
                second, change = second + sums[chunk, k, 2], change + sums[chunk, k, 3]
            report[k, MEAN] = readings[index[k, 1], SCALED] + first / total
            report[k, VARIANCE] = max(second / total - (first / total) ** 2, 0.0)
            report[k, CHANGE] = change / size


@Threaded
def log_likelihood(
    inputs: int, stored_row: int, direct: Ints1, used: Ints1, routine: Floats1,
    legs: Floats2, kinds: Floats2, index: Ints3, readings: Floats2,
    work: Floats2, expected: Floats3, sums: Floats3,
    values: Floats2, weights: Floats1, leg: int, reports: Floats3, out: Floats1,
) -> None:  # fmt: skip
    """Each particle's log-likelihood of the leg's readings, into `out`.

    index[leg, k] holds observation k's channel and the bounds of its readings. Its expected values
    are stored from `stored_row` on, and described in reports[leg, k]. For each thread, `expected`
    has room for a chunk of every observation.
    """
    for worker in prange(len(work)):
        k = np.int64(worker)
        for chunk in range(len(sums) * k // len(work), len(sums) * (k + 1) // len(work)):
            if not len(direct):
                _observe(
                    values, chunk * CHUNK, inputs, used, routine, legs[leg], index[leg], work[k],
                    expected[k],
                )  # fmt: skip
            _score_chunk(
                values, weights, chunk, stored_row, direct, kinds, index[leg], readings,
                expected[k], sums[chunk], out,
            )  # fmt: skip
    _pool(sums, len(out), index[leg], readings, reports[leg])
