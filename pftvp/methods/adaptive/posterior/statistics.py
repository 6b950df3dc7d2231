"""Statistics that compare chains with each other. Arrays end in the axes (draw, chain)."""

import numpy as np
from scipy.special import ndtri

# Stands for the R̂ of draws that do not vary within their superchains.
_GREATEST_R_HAT = 99.0


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Of the ranks among all draws of all chains. Equal values share their mean rank."""
    flat = values.reshape(*values.shape[:-2], -1)
    count, order = flat.shape[-1], flat.argsort(axis=-1)
    ranked, places = np.take_along_axis(flat, order, axis=-1), np.arange(count)
    is_first = np.ones(flat.shape, bool)
    is_first[..., 1:] = ranked[..., 1:] != ranked[..., :-1]
    first = np.maximum.accumulate(np.where(is_first, places, 0), axis=-1)
    lasts = np.where(np.roll(is_first, -1, axis=-1), places, count)
    last = np.minimum.accumulate(lasts[..., ::-1], axis=-1)[..., ::-1]
    by_half_rank = ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_half_rank[first + last], axis=-1)
    return scores.reshape(values.shape)


def nested_r_hat(scores: np.ndarray, size: int) -> np.ndarray:
    """Of superchains of `size` consecutive chains (Margossian et al., 2024).

    Each chain counts as two, its early and its late draws, if it has four or more.
    """
    draws, chains = scores.shape[-2:]
    parts = 2 if draws >= 4 else 1
    kept = scores[..., draws % parts :, :]
    # (…, part of a chain, draw, superchain, chain)
    nested = kept.reshape(*scores.shape[:-2], parts, draws // parts, chains // size, size)
    means = nested.mean(axis=-3)
    within = means.var(axis=(-3, -1), ddof=1)
    if draws > 1:
        within += nested.var(axis=-3, ddof=1).mean(axis=(-3, -1))
    between, within = means.mean(axis=(-3, -1)).var(axis=-1, ddof=1), within.mean(axis=-1)
    ratio = np.where(within > 1e-20, between / np.maximum(within, 1e-20), np.inf)
    return np.minimum(np.sqrt(1 + ratio), _GREATEST_R_HAT)


def squared_error(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of the weighted mean, in the draws' variances, if the chains are independent."""
    apart = scores - (scores * weights).sum(axis=(-2, -1), keepdims=True)
    variance = (apart**2 * weights).sum(axis=(-2, -1))
    of_mean = np.square((apart * weights).sum(axis=-2)).sum(axis=-1)
    return np.where(variance > 1e-20, of_mean / np.maximum(variance, 1e-20), 1.0)


def gap(scores: np.ndarray, weights: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    """Between the weighted means of two parts of the draws."""
    one, other = (
        weights * part / ((weights * part).sum() + 1e-300) for part in (is_first, ~is_first)
    )
    return (scores * (one - other)).sum(axis=(-2, -1))
