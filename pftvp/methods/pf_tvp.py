"""PF-TVP: the paper's filter with a fixed drift."""

from dataclasses import dataclass

from pftvp.dynamics.model import Model
from pftvp.methods.base import Task, Track
from pftvp.methods.particles.auxiliary import AuxiliaryFilter
from pftvp.methods.particles.filter import Discount, ParticleMethod, Resampling
from pftvp.methods.particles.walks import Walk


@dataclass(frozen=True)
class FixedDrift(ParticleMethod):
    """`discount` matters only for unknown constants."""

    resampling: Resampling = "multinomial"
    discount: Discount = 0.96

    def run(self, task: Task) -> Track:
        walk = Walk(Model(task.problem, task.schedule, task.threads), task.seed)
        return AuxiliaryFilter(task, walk, self.resampling, self.discount).run()
