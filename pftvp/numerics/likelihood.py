"""What particles expect the sensors to read, and how well that fits the readings."""

import math

import numpy as np
from numba import prange

from pftvp.numerics.blocks import END, START, call, load_row, store_row
from pftvp.numerics.elementary import log
from pftvp.numerics.families import FAMILY, LOGNORMAL, add_log_density
from pftvp.numerics.jit import CHUNK, LANES, Threaded, kernel, loop, where

# What is reported of each observation's expected value: its weighted mean and variance, and the
# mean square of its change since the particles last stored it.
MEAN, VARIANCE, CHANGE = range(3)


@loop
def _observe_block(
    values: np.ndarray, first: int, used: np.ndarray, routine: np.ndarray, leg: np.ndarray,
    work: np.ndarray,
) -> None:  # fmt: skip
    for k in range(len(used)):
        load_row(values, used[k], first, work, used[k])
    call(routine, leg[END] - leg[START], 0.0, leg, work)


@loop
def _link(means: np.ndarray, kind: np.ndarray) -> None:
    if kind[FAMILY] == LOGNORMAL:
        for i in range(LANES):
            means[i] = log(means[i])


@kernel
def expect(
    values: np.ndarray, inputs: int, used: np.ndarray, routine: np.ndarray, leg: np.ndarray,
    kinds: np.ndarray, index: np.ndarray, work: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """out[k] = what each particle expects of observation k at the end of the leg."""
    for first in range(0, values.shape[1], LANES):
        _observe_block(values, first, used, routine, leg, work)
        for k in range(len(kinds)):
            row = inputs + index[k, 0]
            _link(work[row * LANES :], kinds[k])
            store_row(work, row, out, k, first)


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
    sums[0] += total
    sums[1] += first
    sums[2] += second
    sums[3] += change


@loop
def _centre(reading: float, kind: np.ndarray) -> float:
    return math.log(reading) if kind[FAMILY] == LOGNORMAL else reading


@loop
def _score_chunk(
    values: np.ndarray, weights: np.ndarray, chunk: int, inputs: int, stored_row: int,
    used: np.ndarray, routine: np.ndarray, leg: np.ndarray, kinds: np.ndarray, index: np.ndarray,
    readings: np.ndarray, work: np.ndarray, sums: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    for k in range(len(kinds)):
        sums[k, 0] = sums[k, 1] = sums[k, 2] = sums[k, 3] = 0.0
    for first in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(out)), LANES):
        lanes = slice(first, first + LANES)
        scores = out[lanes]
        for i in range(len(scores)):
            scores[i] = 0.0
        _observe_block(values, first, used, routine, leg, work)
        for k in range(len(kinds)):
            channel, own = index[k, 0], readings[index[k, 1] : index[k, 2]]
            if len(own):
                means = work[(inputs + channel) * LANES :]
                _link(means, kinds[k])
                stored = values[stored_row + k][lanes]
                _tally(means, weights[lanes], _centre(own[0], kinds[k]), stored, sums[k])
                for j in range(len(own)):
                    add_log_density(own[j], means, kinds[k], scores)


@loop
def _pool(
    sums: np.ndarray, size: int, kinds: np.ndarray, index: np.ndarray, readings: np.ndarray,
    report: np.ndarray,
) -> None:  # fmt: skip
    for k in range(len(kinds)):
        if index[k, 2] > index[k, 1]:
            total = first = second = change = 0.0
            for chunk in range(len(sums)):
                total, first = total + sums[chunk, k, 0], first + sums[chunk, k, 1]
                second, change = second + sums[chunk, k, 2], change + sums[chunk, k, 3]
            report[k, MEAN] = _centre(readings[index[k, 1]], kinds[k]) + first / total
            report[k, VARIANCE] = max(second / total - (first / total) ** 2, 0.0)
            report[k, CHANGE] = change / size


@Threaded
def log_likelihood(
    values: np.ndarray, weights: np.ndarray, inputs: int, stored_row: int, used: np.ndarray,
    routine: np.ndarray, legs: np.ndarray, leg: int, kinds: np.ndarray, index: np.ndarray,
    readings: np.ndarray, work: np.ndarray, sums: np.ndarray, reports: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """Each particle's log-likelihood of the leg's readings, into `out`.

    index[leg, k] holds observation k's channel and the bounds of its readings. Its expected values
    are stored from `stored_row` on, and described in reports[leg, k].
    """
    for worker in prange(len(work)):
        k = np.int64(worker)
        for chunk in range(len(sums) * k // len(work), len(sums) * (k + 1) // len(work)):
            _score_chunk(
                values, weights, chunk, inputs, stored_row, used, routine, legs[leg], kinds,
                index[leg], readings, work[k], sums[chunk], out,
            )  # fmt: skip
    _pool(sums, len(out), kinds, index[leg], readings, reports[leg])
