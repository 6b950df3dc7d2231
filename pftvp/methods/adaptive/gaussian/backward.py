"""The backward pass of the Kalman smoother, in Bryson and Frazier's form.

It inverts no covariance, so it also serves states without noise.
"""

import numpy as np

from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.compiler.packs import fill, packed


@loop
def _sandwich(outer: np.ndarray, inner: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """out = outerᵀ·inner·outer, for a symmetric `inner`, which may be `out` itself."""
    size = len(inner)
    for i in range(size):
        for j in range(size):
            total = fill(0.0)
            for k in range(size):
                total += outer[k, i] * inner[k, j]
            work[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = fill(0.0)
            for k in range(size):
                total += work[i, k] * outer[k, j]
            out[i, j] = out[j, i] = total + 1e-200 - 1e-200


@loop
def _times(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """out = matrixᵀ·vector."""
    for i in range(len(vector)):
        total = fill(0.0)
        for k in range(len(vector)):
            total += matrix[k, i] * vector[k]
        out[i] = total + 1e-200 - 1e-200


@loop
def _undo_reading(
    gradient: np.ndarray, curvature: np.ndarray, gain: np.ndarray, slope: np.ndarray,
    rows: np.ndarray, score: np.ndarray, information: np.ndarray, work: np.ndarray,
) -> None:  # fmt: skip
    _times(information, gain, work)
    along, bend = gradient, curvature
    for i in range(len(gain)):
        along -= curvature * gain[i] * score[i]
        bend += curvature * curvature * gain[i] * work[i]
    for k in range(len(rows)):
        score[rows[k]] += along * slope[k]
        for i in range(len(gain)):
            change = curvature * slope[k] * work[i]
            information[rows[k], i] -= change
            information[i, rows[k]] -= change
        for j in range(len(rows)):
            information[rows[k], rows[j]] += bend * slope[k] * slope[j]


@kernel
def smooth_back(
    means: np.ndarray, covs: np.ndarray, transitions: np.ndarray, reading_legs: np.ndarray,
    rows: np.ndarray, slopes: np.ndarray, gains: np.ndarray, outcomes: np.ndarray,
    space: np.ndarray,
) -> None:  # fmt: skip
    """Turn filtered means[leg] and covs[leg] into smoothed ones. Other arrays go by reading."""
    mean, cov, transition, work = packed(means), packed(covs), packed(transitions), packed(space)
    slope, gain, outcome = packed(slopes), packed(gains), packed(outcomes)
    size = mean.shape[2]
    information, score, spare = work[0], work[3, 0], work[4, 0]
    for b in range(mean.shape[1]):
        for i in range(size):
            score[i] = fill(0.0)
            for j in range(size):
                information[i, j] = fill(0.0)
        r = len(reading_legs) - 1
        for leg in range(len(mean) - 1, -1, -1):
            _times(cov[leg, b], score, spare)
            _sandwich(cov[leg, b], information, work[1], work[2])
            for i in range(size):
                mean[leg, b, i] += spare[i]
                for j in range(size):
                    cov[leg, b, i, j] -= work[2, i, j]
            while r >= 0 and reading_legs[r] == leg:
                gradient, curvature = outcome[r, b, 1], outcome[r, b, 2]
                _undo_reading(
                    gradient, curvature, gain[r, b], slope[r, b], rows, score, information, spare
                )
                r -= 1
            _times(transition[leg, b], score, spare)
            for i in range(size):
                score[i] = spare[i]
            _sandwich(transition[leg, b], information, work[1], information)
