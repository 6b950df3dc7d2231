"""A running total starts again from zero as the leg begins at which its next span does."""

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem


class Resets:
    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self._first_total, self._openings = len(problem.states), schedule.openings

    def apply_to_points(self, leg: int, values: np.ndarray) -> None:
        """`values` has the shape (row, point)."""
        for slot in self._openings.get(leg, ()):
            values[self._first_total + slot] = 0.0

    def apply_to_gaussians(self, leg: int, mean: np.ndarray, cov: np.ndarray) -> None:
        """The shapes are (…, row, lane) and (…, row, row, lane)."""
        for slot in self._openings.get(leg, ()):
            row = self._first_total + slot
            mean[..., row, :] = cov[..., row, :, :] = cov[..., row, :] = 0.0
