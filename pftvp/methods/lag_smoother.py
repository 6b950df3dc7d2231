"""Smoothing for clouds: follow each past row's particles for as long as that pays.

A row is settled once the present state says nothing more about it, since later data reach it only
through the present. It is settled early if its surviving ancestors would become too few, which
is what makes bands collapse when whole paths are kept.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from pftvp.methods.base import STATISTICS, Summary, Task
from pftvp.methods.model import Model
from pftvp.numerics.summaries import Summariser

MAX_LAG = 500
_MAX_NUMBERS = 2**27
_NEGLIGIBLE_SHARE = 0.002


class LagSmoother:
    def __init__(self, task: Task, model: Model) -> None:
        self._model, self._variables = model, task.problem.variables
        count, size = len(self._variables), task.particles
        self._values = np.full((task.schedule.data_rows, count, len(STATISTICS)), np.nan)
        self._summarise = Summariser(np.arange(count), size, task.quantiles)
        # Each past row's variables, and below them the number of the particle that held them.
        self._pending: deque[np.ndarray] = deque()
        self._settled = 0
        self._weights = np.full(size, 1 / size)
        self._fewest = 1.5 * math.sqrt(size)
        self._longest = min(MAX_LAG, max(_MAX_NUMBERS // ((count + 1) * size), 2))

    def follow(self, carry: Callable[[np.ndarray], np.ndarray], weights: np.ndarray) -> None:
        """`carry` does to a past row what the step did to the cloud, which now has `weights`."""
        while self._pending and _ancestors(carry(self._pending[0]), weights) < self._fewest:
            self._settle()
        for _ in range(len(self._pending)):
            self._pending.append(carry(self._pending.popleft()))
        self._weights = weights

    def add(self, values: np.ndarray, weights: np.ndarray) -> None:
        self._weights = weights
        if self._pending:
            present = _whitened(_scores(values[: self._model.inputs], weights))
            while self._pending and self._is_done(self._pending[0], present):
                self._settle()
        self._pending.append(
            np.vstack([values[self._model.variable_rows], np.arange(len(weights))])
        )

    def _is_done(self, past: np.ndarray, present: np.ndarray) -> bool:
        explained = np.square(_scores(past[:-1], self._weights) @ present.T).sum(axis=1)
        by_chance = len(present) / _ancestors(past, self._weights)
        return (
            len(self._pending) >= self._longest or explained.max() < _NEGLIGIBLE_SHARE + by_chance
        )

    def _settle(self) -> None:
        self._summarise(self._pending.popleft(), self._weights, self._values[self._settled])
        self._settled += 1

    def finish(self) -> Summary:
        while self._pending:
            self._settle()
        for column, variable in enumerate(self._variables):
            if getattr(variable, "drift", None) == 0:
                self._values[:, column] = self._values[-1, column]
        return Summary(tuple(variable.name for variable in self._variables), self._values)


def _ancestors(past: np.ndarray, weights: np.ndarray) -> float:
    """The effective number of distinct particles in a past row."""
    shares = np.bincount(past[-1].astype(np.intp), weights)
    return 1 / float(shares @ shares)


def _scores(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows whose products with each other are their weighted correlations."""
    if not weights.all():
        rows = np.where(weights > 0, rows, 0.0)
    mean = rows @ weights
    centred = (rows - mean[:, None]) * np.sqrt(weights)
    spread = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    centred /= np.where(spread > 1e-12 * np.abs(mean), spread, np.inf)[:, None]
    return centred


def _whitened(scores: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(scores @ scores.T)
    kept = variances > 1e-9
    return (axes[:, kept] / np.sqrt(variances[kept])).T @ scores
