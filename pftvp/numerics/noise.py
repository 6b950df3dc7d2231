"""Random steps of states, parameters and learned drifts."""

import math

import numpy as np
from numba import float64, prange

from pftvp.numerics.compiler.array_types import Floats1, Floats2
from pftvp.numerics.compiler.intrinsics import stack_array
from pftvp.numerics.compiler.jit import CHUNK, Threaded, chunk_of, kernel, long_loop, loop
from pftvp.numerics.elementary import exp, log
from pftvp.numerics.random import fill_normals

# Columns of a table of steps. SD_ROW, unless negative, is a row that holds each particle's own sd.
ROW, SD, SD_ROW, ON_LOG_SCALE, LOW, HIGH = range(6)
_DRIFT_STREAMS = 1 << 15


@loop
def reflect(values: np.ndarray, low: float, high: float) -> None:
    """Fold values that left the bounds back in."""
    if high - low < math.inf:
        period = 2 * (high - low)
        for i in range(len(values)):
            turn = values[i] - low - period * np.floor((values[i] - low) / period)
            folded = low + min(turn, period - turn)
            values[i] = folded if (values[i] < low) | (values[i] > high) else values[i]
    elif low > -math.inf or high < math.inf:
        for i in range(len(values)):
            value = 2 * low - values[i] if values[i] < low else values[i]
            values[i] = 2 * high - value if value > high else value


@kernel
def reflect_row(values: np.ndarray, low: float, high: float) -> None:
    reflect(values, low, high)


@loop
def _step_on_log_scale(
    values: np.ndarray, normals: np.ndarray, sd: float, low: float, high: float
) -> None:
    for i in range(len(values)):
        normals[i] = log(values[i]) + sd * normals[i]
    reflect(normals, log(low), log(high))
    for i in range(len(values)):
        values[i] = exp(normals[i])


@loop
def _step_chunk(
    values: np.ndarray, chunk: int, steps: np.ndarray, scale: float, key: int, streams: int
) -> None:
    space = stack_array(CHUNK, float64)
    for k in range(len(steps)):
        step = steps[k]
        target = values[int(step[ROW])][chunk_of(chunk)]
        fill_normals(space[: (len(target) + 63) & -64], key, streams + k, chunk * CHUNK)
        normals, sd = space[: len(target)], scale * step[SD]
        if step[SD_ROW] >= 0:
            own = values[int(step[SD_ROW])][chunk_of(chunk)]
            for i in range(len(normals)):
                normals[i] *= own[i]
        if step[ON_LOG_SCALE]:
            _step_on_log_scale(target, normals, sd, step[LOW], step[HIGH])
        else:
            for i in range(len(target)):
                target[i] += sd * normals[i]
            reflect(target, step[LOW], step[HIGH])


@Threaded
def take_steps(values: Floats2, steps: Floats2, scale: float, key: int, streams: int) -> None:
    """Add to each row named in `steps` its normal step, times `scale`."""
    for chunk in prange(-(-values.shape[1] // CHUNK)):
        _step_chunk(values, np.int64(chunk), steps, scale, key, streams)


@long_loop
def _jitter_chunk(
    logits: np.ndarray, drifts: np.ndarray, chunk: int, mean: np.ndarray, root: np.ndarray,
    shrinkage: float, ranges: np.ndarray, key: int, streams: int,
) -> None:  # fmt: skip
    space = stack_array(CHUNK, float64)
    spread = math.sqrt(1 - shrinkage**2)
    for k in range(len(logits)):
        logit, pull = logits[k][chunk_of(chunk)], (1 - shrinkage) * mean[k]
        for i in range(len(logit)):
            logit[i] = shrinkage * logit[i] + pull
    for k in range(len(logits)):
        logit, drift = logits[k][chunk_of(chunk)], drifts[k][chunk_of(chunk)]
        stream = streams + _DRIFT_STREAMS + k
        fill_normals(space[: (len(logit) + 63) & -64], key, stream, chunk * CHUNK)
        for later in range(k, len(logits)):
            target, sd = logits[later][chunk_of(chunk)], spread * root[later, k]
            for i in range(len(target)):
                target[i] += sd * space[i]
        low, width = ranges[k, 0], ranges[k, 1] - ranges[k, 0]
        for i in range(len(logit)):
            drift[i] = low + width / (1.0 + exp(-logit[i]))


@loop
def _cholesky_in_place(matrix: np.ndarray) -> None:
    for j in range(len(matrix)):
        for i in range(j, len(matrix)):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i == j:
                matrix[j, j] = math.sqrt(max(rest, 0.0))
            else:
                matrix[i, j] = rest / matrix[j, j] if matrix[j, j] > 1e-9 else 0.0


@Threaded
def jitter_drifts(
    logits: Floats2, drifts: Floats2, mean: Floats1, covariance: Floats2,
    shrinkage: float, ranges: Floats2, key: int, streams: int,
) -> None:  # fmt: skip
    """Liu and West's kernel on `logits`, mapped into `ranges` as `drifts`. Uses up `covariance`."""
    _cholesky_in_place(covariance)
    for chunk in prange(-(-logits.shape[1] // CHUNK)):
        _jitter_chunk(
            logits, drifts, np.int64(chunk), mean, covariance, shrinkage, ranges, key, streams
        )
