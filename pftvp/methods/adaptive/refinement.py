"""New members near the best ones, weighted so that the bank still stands for the same posterior."""

import math

import numpy as np

_REACH = 0.1
_FROM_PRIOR = 0.1


def tempered(log_weights: np.ndarray, spread: float) -> np.ndarray:
    """Weights, flattened until they are spread over so many members."""
    log_weights = np.nan_to_num(log_weights - np.nanmax(log_weights), nan=-np.inf, neginf=-np.inf)
    powers = 0.7 ** np.arange(60)[:, None]
    weights = np.exp(powers * log_weights)
    weights /= weights.sum(axis=1, keepdims=True)
    enough = np.square(weights).sum(axis=1) <= 1 / spread
    return weights[enough.argmax() if enough.any() else -1]


def draw_evenly(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1])


def thin(
    log_weights: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """`count` distinct members, the best surely among them, and the log of each one's chance."""
    appeal = tempered(log_weights, count / 2) + 1e-12
    ordered = np.sort(appeal)[::-1]
    scales = (count - np.arange(count)) / np.cumsum(ordered[::-1])[::-1][:count]
    chances = np.minimum(appeal * scales[(scales * ordered[:count] <= 1).argmax()], 1.0)
    kept = draw_evenly(chances, count, rng)
    return kept, np.log(chances[kept])


def propose(
    points: np.ndarray, log_weights: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Children of good members, and the log density of the law that they were drawn from.

    A child keeps near its parent along most axes, and is drawn afresh along the others.
    """
    parents = points[draw_evenly(tempered(log_weights, 8), count, rng)]
    dimensions = points.shape[1]
    afresh = min(2.0 / dimensions, 0.5)
    low = np.clip(parents - _REACH, 0, 1 - 2 * _REACH)
    children = low + 2 * _REACH * rng.random(parents.shape)
    redrawn = (rng.random(parents.shape) < afresh) | (rng.random((count, 1)) < _FROM_PRIOR)
    children[redrawn] = rng.random(np.count_nonzero(redrawn))

    corners, repeats = np.unique(low, axis=0, return_counts=True)
    near = (np.abs(children[:, None] - corners - _REACH) <= _REACH).sum(axis=2)
    log_kernel = near * math.log(afresh + (1 - afresh) / (2 * _REACH))
    log_kernel += (dimensions - near) * math.log(afresh)
    from_parents = np.logaddexp.reduce(log_kernel + np.log(repeats / count), axis=1)
    return children, np.logaddexp(from_parents + math.log(1 - _FROM_PRIOR), math.log(_FROM_PRIOR))
