"""The auxiliary particle filter behind the paper's three algorithms.

Particles are resampled by how well their noiseless predictors fit the next reading, and only then
get their noise. The new weight is the ratio of the likelihoods after and before that noise.

Andrea Arnold, "When Artificial Parameter Evolution Gets Real". The steps are numbered as in its
PF-TVP+. PF-TVP lacks the steps 1, 7, 8 and 11, and the filter for states alone also step 9.
"""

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
        # Step 11 of the row before: the drifts' mean and covariance.
        walk.take_stock(cloud.values, weights.linear)
        evidence = -weights.log_mean
        # Step 2: the predictors.
        predicted = self.advance(cloud, leg)
        # Step 3: their fitness.
        fitness = self.log_likelihood(
            predicted, leg, predicted.values[self._fitness], self.predicted
        )
        # Step 4: the auxiliary indices.
        ancestors = self.resample(weights.times(fitness), leg)
        evidence += weights.log_mean
        # Step 5: reshuffle. Solving again, as step 6 begins, would only give the predictors back.
        moved = predicted.select(ancestors)
        # Steps 1, 7 and 8: shrink the drifts and jitter them. No step between reads a drift.
        walk.renew(moved.values, leg)
        # Steps 6 and 9: noise on the states and on the parameters.
        walk.move(moved.values, leg)
        # Step 10: the new weights.
        self.log_likelihood(moved, leg, weights.log, self._second_reports)
        self.require_survivors(weights.over(moved.values[self._fitness]), leg)

        self.tell_smoother(ancestors)
        return self.resampler.retention, weights.ess, evidence + weights.log_mean, self.failed

    def conclude(self, track: Track) -> None:
        # The predictors lack the noise that the step then adds.
        self.predicted[:, :, VARIANCE] += self._second_reports[:, :, CHANGE]
        super().conclude(track)
