"""Points that fill the unit cube more evenly than random ones."""

from statistics import NormalDist

import numpy as np


def spread_points(dimensions: int, count: int) -> np.ndarray:
    """Shape (dimensions, count). Along each axis there is one point in each of `count` strata."""
    # The order of the strata follows multiples of the square roots of the primes.
    primes = [n for n in range(2, 20 * dimensions) if all(n % k for k in range(2, int(n**0.5) + 1))]
    turns = np.sqrt(primes[:dimensions])[:, None] * np.arange(1, count + 1) % 1
    turns[:1] = np.arange(count)
    return (turns.argsort(axis=1).argsort(axis=1) + 0.5) / count


def spread_normals(dimensions: int, count: int) -> np.ndarray:
    """Standard normal scores of that shape, none of whose axes follows the points' order."""
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    return scores[(spread_points(dimensions + 1, count)[1:] * count).astype(int)]
