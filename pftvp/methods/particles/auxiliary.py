"""The auxiliary particle filter behind the paper's three algorithms."""

import numpy as np

from pftvp.dynamics.likelihood import CHANGE, VARIANCE
from pftvp.methods.base import Task, Track
from pftvp.methods.particles.filter import ParticleFilter
from pftvp.methods.particles.walks import Walk


class AuxiliaryFilter(ParticleFilter):
    def __init__(self, task: Task, walk: Walk, resampling: str, discount: float) -> None:
        super().__init__(task, walk, resampling, discount, spare=1)
        # A row of the cloud, so that it is reshuffled with the particles.
        self._fitness = self.first_extra + len(self.model.kinds)
        self._second_reports = np.zeros_like(self.predicted)
        self._always_resample = task.problem.noise_per == "step"

    def step(self, leg: int) -> tuple[float, ...]:
        cloud, walk, weights = self.cloud, self.walk, self.cloud.weights
        if not (self.observed[leg] or self._always_resample):
            walk.move(self.advance(cloud, leg).values, leg)
            return 1.0, weights.ess, 0.0, self.failed

        self.refresh_constants(cloud, leg)
        walk.take_stock(cloud.values, weights.linear)
        evidence = -weights.log_mean
        predicted = self.advance(cloud, leg)
        fitness = self.log_likelihood(
            predicted, leg, predicted.values[self._fitness], self.predicted
        )
        ancestors = self.resample(weights.times(fitness), leg)
        evidence += weights.log_mean
        # Solving again for the reshuffled particles would only give their predictors back.
        moved = predicted.select(ancestors)
        walk.renew(moved.values, leg)
        walk.move(moved.values, leg)
        self.log_likelihood(moved, leg, weights.log, self._second_reports)
        self.require_survivors(weights.over(moved.values[self._fitness]), leg)

        self.tell_smoother(ancestors)
        return self.resampler.retention, weights.ess, evidence + weights.log_mean, self.failed

    def conclude(self, track: Track) -> None:
        # The predictors lack the noise that the step then adds.
        self.predicted[:, :, VARIANCE] += self._second_reports[:, :, CHANGE]
        super().conclude(track)
