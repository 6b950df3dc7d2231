"""How particles move at the end of a leg. The paper's three filters differ in nothing else."""

import math

import numpy as np

from pftvp.dynamics.model import Model
from pftvp.dynamics.scales import learned_drifts
from pftvp.numerics import noise
from pftvp.numerics.compiler.jit import count_chunks
from pftvp.numerics.random import STREAMS_PER_LEG, key_of
from pftvp.numerics.summaries import mean_and_covariance


class Walk:
    """State noise and each parameter's random walk. A learned drift is read from the cloud."""

    hidden_rows = 0

    def __init__(self, model: Model, seed: int, shared: bool = False) -> None:
        self.model, self.key = model, key_of(seed)
        self._learned = learned_drifts(model.problem, shared)
        self.drift_names = tuple(self._learned)
        self.ranges = np.array([limits for limits, _ in self._learned.values()]).reshape(-1, 2)
        self._kicks = model.schedule.kick.tolist()
        self._take_steps = noise.take_steps.on(model.threads)

    def begin(self, values: np.ndarray, first_drift: int, rng: np.random.Generator) -> None:
        problem = self.model.problem
        self.drifts = slice(first_drift, first_drift + len(self._learned))
        sd_rows = {
            name: row
            for row, (_, served) in enumerate(self._learned.values(), start=first_drift)
            for name in served
        }
        steps = [(row, s.noise, -1, False, *s.bounds) for row, s in enumerate(problem.states)]
        steps += [
            (row, 1.0 if p.name in sd_rows else p.drift, sd_rows.get(p.name, -1), p.log, *p.bounds)
            for row, p in zip(self.model.parameter_rows, problem.parameters, strict=True)
        ]
        self._steps = np.array([step for step in steps if step[noise.SD]], float).reshape(-1, 6)

    def take_stock(self, values: np.ndarray, weights: np.ndarray) -> None:
        """Called before the particles are resampled."""

    def renew(self, values: np.ndarray, leg: int) -> None:
        """Called after the particles are resampled."""

    def move(self, values: np.ndarray, leg: int) -> None:
        if kick := self._kicks[leg]:
            self._take_steps(values, self._steps, kick, self.key, leg * STREAMS_PER_LEG)


class LearningWalk(Walk):
    """Each particle carries its own drifts, kept alive by Liu and West's kernel on their logits."""

    def __init__(self, model: Model, seed: int, shared: bool, discount: float) -> None:
        super().__init__(model, seed, shared)
        self.hidden_rows = count = len(self.drift_names)
        self._logits = slice(model.rows, model.rows + count)
        self._shrinkage = shrinkage_of(discount)
        self._mean, self._covariance = np.zeros(count), np.zeros((count, count))
        self._moments = mean_and_covariance.on(model.threads)
        self._jitter = noise.jitter_drifts.on(model.threads)

    def begin(self, values: np.ndarray, first_drift: int, rng: np.random.Generator) -> None:
        super().begin(values, first_drift, rng)
        count, size = self.hidden_rows, values.shape[1]
        self._partial = np.zeros((count_chunks(size), count + 1, count + 1))
        shares = rng.uniform(1e-12, 1, (count, size))
        values[self._logits] = np.log(shares / (1 - shares))
        values[self.drifts] = self.ranges[:, :1] + np.diff(self.ranges) * shares

    def take_stock(self, values: np.ndarray, weights: np.ndarray) -> None:
        self._moments(values[self._logits], weights, self._partial, self._mean, self._covariance)

    def renew(self, values: np.ndarray, leg: int) -> None:
        self._jitter(
            values[self._logits], values[self.drifts], self._mean, self._covariance,
            self._shrinkage, self.ranges, self.key, leg * STREAMS_PER_LEG,
        )  # fmt: skip


def shrinkage_of(discount: float) -> float:
    return (3 * discount - 1) / (2 * discount)


class Constants:
    """Keeps the particles of unknown constants apart, which resampling alone would merge.

    The constants get Liu and West's kernel. Every other row moves with them by its regression on
    them, so that the cloud's means and covariances all stay as they were.
    """

    def __init__(self, model: Model, seed: int, discount: float) -> None:
        self._model, self._seed, self._shrinkage = model, seed, shrinkage_of(discount)
        parameters = list(zip(model.parameter_rows, model.problem.parameters, strict=True))
        self.rows = [row for row, p in parameters if p.drift == 0 and not p.prior.is_known]
        self._log_rows = [row for row, p in parameters if p.log]

    def refresh(self, values: np.ndarray, weights: np.ndarray, leg: int) -> None:
        alive = np.flatnonzero(weights)
        weights = weights[alive] / weights.sum()
        cloud = values[: self._model.rows, alive]
        cloud[self._log_rows] = np.log(cloud[self._log_rows])
        centred = cloud - (cloud @ weights)[:, None]
        spread = np.sqrt(centred[self.rows] ** 2 @ weights)
        scores = centred[self.rows] / np.maximum(spread, 1e-300)[:, None]
        variances, axes = np.linalg.eigh((scores * weights) @ scores.T)
        kept = variances > 1e-10
        white = (axes[:, kept] / np.sqrt(variances[kept])).T @ scores
        fresh = np.random.default_rng([self._seed, 1, leg]).standard_normal(white.shape)
        change = (self._shrinkage - 1) * white + math.sqrt(1 - self._shrinkage**2) * fresh
        cloud += (centred @ (white * weights).T) @ change
        cloud[self._log_rows] = np.exp(cloud[self._log_rows])
        values[: self._model.rows, alive] = cloud
        keep_in_bounds(self._model, values)


def keep_in_bounds(model: Model, values: np.ndarray) -> None:
    for row, variable in zip(model.variable_rows, model.problem.variables, strict=True):
        noise.reflect_row(values[row], *variable.bounds)
