"""Which members stay in the bank, and where new ones are tried."""

import math

import numpy as np

from pftvp.numerics.weights import draw_evenly, flattened

# A child stays this near its parent, except along about _AFRESH axes, where it is drawn anew.
_REACH, _AFRESH = 0.1, 3
# The share of the children that are drawn anew along every axis.
_FROM_PRIOR = 0.1
# The parents' weights are raised to the first of these powers at which so many of them count.
_PARENTS, _POWERS = 5, 0.7 ** np.arange(60)
# An exponent beyond which a neighbour counts for nothing, short of the slow subnormal range.
_FAR = 50.0
_erf = np.vectorize(math.erf, otypes=[float])


def survivors(log_weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The best members, and some others at random in case θ changes its ways."""
    ranked = np.argsort(-log_weights, kind="stable")
    best = 3 * count // 4
    return np.concatenate([ranked[:best], rng.permutation(ranked[best:])[: count - best]])


def children(
    points: np.ndarray, log_weights: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each one's parent, and its point."""
    chosen = draw_evenly(flattened(log_weights, _PARENTS, _POWERS)[0], count, rng)
    parents = points[chosen]
    near = np.clip(parents - _REACH, 0, 1 - 2 * _REACH) + 2 * _REACH * rng.random(parents.shape)
    afresh = rng.random(parents.shape) < min(_AFRESH / points.shape[1], 0.5)
    afresh |= rng.random((count, 1)) < _FROM_PRIOR
    return chosen, np.where(afresh, rng.random(parents.shape), near)


def log_crowding(points: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """(F19): the log density of the points (member, axis) at each of them, up to a constant.

    Its kernel is Gaussian, cut off at the cube's faces, with `widths` (axis,) of an axis's sd.
    """
    sds = widths / math.sqrt(12)
    scaled = points / sds
    halves = (scaled**2).sum(axis=1) / 2
    near = np.exp(np.maximum(scaled @ scaled.T - halves - halves[:, None], -_FAR))
    inside = _erf(scaled / math.sqrt(2)) + _erf((1 / sds - scaled) / math.sqrt(2))
    return np.log(near.sum(axis=1) / inside.prod(axis=1))
