"""Regressions across the members of a cloud, for the ensemble filter and the lag smoother."""

import math

import numpy as np

from pftvp.numerics.compiler.intrinsics import where
from pftvp.numerics.compiler.jit import kernel, loop
from pftvp.numerics.elementary import exp, log

# Columns of a table with a line for each row of the cloud.
ON_LOG_SCALE, LOW, HIGH = range(3)


@loop
def _regress(row: np.ndarray, deviations: np.ndarray, moves: np.ndarray) -> None:
    origin, covariance = row[0], 0.0
    for i in range(len(moves)):
        covariance += (row[i] - origin) * deviations[i]
    for i in range(len(moves)):
        row[i] += covariance * moves[i]


@kernel
def shift(rows: np.ndarray, forms: np.ndarray, deviations: np.ndarray, moves: np.ndarray) -> None:
    """Apply Kalman updates in turn, on the scale and within the bounds that `forms` gives.

    In update u and ensemble g, a row changes by moves[u, g] times its product with
    deviations[u, g]. The ensembles lie side by side in each row.
    """
    for k in range(len(forms)):
        row, low, high = rows[k], forms[k, LOW], forms[k, HIGH]
        for i in range(len(row) if forms[k, ON_LOG_SCALE] else 0):
            row[i] = log(row[i])
        for update in range(len(moves)):
            for group in range(moves.shape[1]):
                own = row[group * moves.shape[2] :]
                _regress(own, deviations[update, group], moves[update, group])
        for i in range(len(row) if forms[k, ON_LOG_SCALE] else 0):
            row[i] = exp(row[i])
        for i in range(len(row) if low > -math.inf or high < math.inf else 0):
            row[i] = where(row[i] < low, low, where(row[i] > high, high, row[i]))


@loop
def _product(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@loop
def _scale(row: np.ndarray, factor: float) -> None:
    for i in range(len(row)):
        row[i] *= factor


@loop
def _score(row: np.ndarray, roots: np.ndarray, out: np.ndarray) -> None:
    """Products of such scores are weighted correlations. `roots` are those of the weights."""
    mean = 0.0
    for i in range(len(row)):
        value = row[i]
        out[i] = where(roots[i] > 0, value, 0.0)
        mean += out[i] * roots[i] * roots[i]
    for i in range(len(row)):
        out[i] = (out[i] - mean) * roots[i]
    spread = math.sqrt(_product(out, out))
    _scale(out, 1 / spread if spread > 1e-12 * abs(mean) else 0.0)


@kernel
def whiten(rows: np.ndarray, roots: np.ndarray, basis: np.ndarray) -> int:
    """Uncorrelated scores that span `rows`, by Gram and Schmidt's method. Returns their number."""
    count = 0
    for k in range(len(rows)):
        new = basis[count]
        _score(rows[k], roots, new)
        for j in range(count):
            old = basis[j]
            overlap = _product(old, new)
            for i in range(len(new)):
                new[i] -= overlap * old[i]
        rest = _product(new, new)
        if rest > 1e-9:
            _scale(new, 1 / math.sqrt(rest))
            count += 1
    return count


@kernel
def most_explained(
    rows: np.ndarray, roots: np.ndarray, basis: np.ndarray, spare: np.ndarray
) -> float:
    """The largest share of a row's variance that `basis` explains."""
    most = 0.0
    for k in range(len(rows)):
        _score(rows[k], roots, spare)
        share = 0.0
        for j in range(len(basis)):
            share += _product(basis[j], spare) ** 2
        most = max(most, share)
    return most


@kernel
def effective_labels(labels: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> float:
    """The effective number of distinct labels, each of which is a place in `shares`."""
    for i in range(len(shares)):
        shares[i] = 0.0
    for i in range(len(labels)):
        shares[np.uint32(np.int32(labels[i]))] += weights[i]
    return 1 / _product(shares, shares)
