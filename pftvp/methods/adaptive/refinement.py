"""Which members stay in the bank, and where new ones are tried."""

import numpy as np

from pftvp.numerics.weights import draw_evenly

# A child stays this near its parent, except along about _AFRESH axes, where it is drawn anew.
_REACH = 0.1
_AFRESH = 3
_FROM_PRIOR = 0.1
_PARENTS = 5
_POWERS = 0.7 ** np.arange(60)


def tempered(log_weights: np.ndarray, spread: float, powers: np.ndarray) -> np.ndarray:
    """Weights, raised to the first of `powers` at which so many of them count, or to the last."""
    for power in powers:
        weights = np.exp(power * (log_weights - log_weights.max()))
        weights /= weights.sum()
        if weights @ weights <= 1 / spread:
            break
    return weights


def survivors(log_weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The best members, and some others at random in case θ changes its ways."""
    ranked = np.argsort(-log_weights, kind="stable")
    best = 3 * count // 4
    return np.concatenate([ranked[:best], rng.permutation(ranked[best:])[: count - best]])


def children(
    points: np.ndarray, log_weights: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    parents = points[draw_evenly(tempered(log_weights, _PARENTS, _POWERS), count, rng)]
    near = np.clip(parents - _REACH, 0, 1 - 2 * _REACH) + 2 * _REACH * rng.random(parents.shape)
    afresh = rng.random(parents.shape) < min(_AFRESH / points.shape[1], 0.5)
    afresh |= rng.random((count, 1)) < _FROM_PRIOR
    return np.where(afresh, rng.random(parents.shape), near)
