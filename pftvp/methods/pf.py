"""The paper's filter for states alone. It is the one method that is given the true θ(t)."""

from dataclasses import dataclass

from pftvp.dynamics.model import Model
from pftvp.errors import SettingsError
from pftvp.methods.base import Task, Track
from pftvp.methods.particles.auxiliary import AuxiliaryFilter
from pftvp.methods.particles.filter import ParticleMethod, Resampling
from pftvp.methods.particles.walks import Walk
from pftvp.problem import Problem


@dataclass(frozen=True)
class StatesOnly(ParticleMethod):
    resampling: Resampling = "multinomial"

    def adapt(self, problem: Problem) -> Problem:
        if problem.truth:
            if problem.truth.parameters.keys() < problem.levels("drift").keys():
                raise SettingsError(
                    f"{problem.source}: truth: pf is given θ(t) as an expression, and here it is "
                    "drawn at random. Leave pf out for this scenario."
                )
            problem = problem.given(problem.truth.parameters)
        unknown = [p.name for p in problem.parameters if p.drift != 0 or not p.prior.is_known]
        if unknown or not problem.states:
            raise SettingsError(
                f"{problem.source}: parameters: pf estimates states alone. Make each parameter an "
                "input and leave out any `rhythm`, or use pf-tvp, pf-tvp-plus or adaptive."
            )
        return super().adapt(problem)

    def run(self, task: Task) -> Track:
        walk = Walk(Model(task.problem, task.schedule, task.threads), task.seed)
        return AuxiliaryFilter(task, walk, self.resampling, discount=1.0).run()
