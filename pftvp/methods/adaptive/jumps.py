"""Jumps of a free parameter come one at a time or in spells: a Markov chain over the legs."""

from typing import Any

import numpy as np

from pftvp.numerics.compiler.jit import inline


def chances(rate: Any, persistence: Any, intervals: Any) -> tuple[Any, Any]:
    """Of a jump in a leg so many intervals long: after a leg without one, and after one with."""
    first = rate * intervals / (1 + rate * intervals)
    return first, np.maximum(first, persistence * np.minimum(intervals, 1.0))


jump_chances = inline(chances)


def draw_jumps(
    law: np.ndarray, intervals: np.ndarray, last: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Shape (leg, series, lane), going on from `last`. `law` holds rates and persistences."""
    jumps = np.empty((len(intervals), *last.shape))
    for leg, length in enumerate(intervals):
        first, again = chances(law[0], law[1], length)
        jumps[leg] = last = rng.random(last.shape) < np.where(last, again, first)
    return jumps


def count_transitions(jumps: np.ndarray, intervals: np.ndarray) -> np.ndarray:
    """Shape (4, lane): spells begun, time without a jump, spells continued, and spells ended."""
    total, again = jumps.sum(axis=(0, 1)), np.einsum("lsi,lsi->i", jumps[1:], jumps[:-1])
    calm = jumps.shape[1] * intervals.sum() - np.einsum("l,lsi->i", intervals, jumps)
    return np.array([total - again, calm, again, total - again - jumps[-1].sum(axis=0)])


def log_prior(law: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """Up to a constant, taking the legs next to a jump for usual intervals."""
    first, again = chances(law[0], law[1], 1.0)
    logs = np.log([first, 1 - first, again, 1 - again])
    return (transitions * logs).sum(axis=0)
