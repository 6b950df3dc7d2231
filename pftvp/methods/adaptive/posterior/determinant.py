"""How the determinant in Laplace's likelihood changes with the constants, as the chains find it.

Gauss–Newton does not see that slope. It grows with the record, and on a thousand rows it puts the
peak of the constants several sds from where Gauss–Newton has it.
"""

from collections import deque

import numpy as np

# The moves of so many sweeps count.
_REMEMBERED = 3
_REWEIGHTINGS = 4
# In nats: a residual that is small in any case.
_LEAST_SCALE = 0.1
# In nats for one sd of the prior. It only serves where no step has gone.
_PRIOR_SD = 100.0


class DeterminantSlopes:
    """(C11). Each population has its own. `values` has the shape (lane, constant)."""

    def __init__(self, populations: np.ndarray, constants: int) -> None:
        self.values, self._populations = np.zeros((populations.size, constants)), populations
        self._moves: deque[np.ndarray] = deque(maxlen=_REMEMBERED)

    def learn(self, steps: np.ndarray, changes: np.ndarray) -> None:
        """From a step (lane, constant) of each chain, and what it added to ½·Σ log p."""
        moves = np.column_stack([steps, changes])
        moves[~np.isfinite(changes)] = 0.0
        self._moves.append(moves[self._populations])
        known = np.concatenate(self._moves, axis=1)
        slopes = _robust_slopes(known[..., :-1], known[..., -1:])
        self.values = slopes.repeat(self._populations.shape[1], axis=0)


def _robust_slopes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Reweighted least squares with Cauchy's weights (Holland and Welsch, 1977).

    From the shapes (population, move, constant) and (population, move, 1).
    """
    residuals, prior = y, np.eye(x.shape[-1]) / _PRIOR_SD**2
    for _ in range(_REWEIGHTINGS):
        scale = np.median(np.abs(residuals), axis=1, keepdims=True) + _LEAST_SCALE
        weighted = (x / (scale**2 + residuals**2)).swapaxes(1, 2)
        slopes = np.linalg.solve(weighted @ x + prior, weighted @ y)
        residuals = y - x @ slopes
    return slopes[..., 0]
