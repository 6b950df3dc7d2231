"""Our method: a bank of Gaussian filters, each with its own idea of how θ moves and how noisy
the data are, weighted by their likelihood."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pftvp.dynamics.model import with_one_step_solver
from pftvp.methods.adaptive.filter import BankFilter
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.modes.block import Block, largest_block
from pftvp.methods.base import Method, Task, Track
from pftvp.problem import Problem
from pftvp.problem.definition import Parameter
from pftvp.problem.loading import SMALLEST_POSITIVE

# A member's work grows as the cube of its rows, so the bank halves beyond each of these.
_ROWS_THAT_HALVE = 26, 44, 80
_OF_FILTER = [
    "gaussian.hypotheses:collapse", "gaussian.hypotheses:branch", "gaussian.motion:find_ramps",
    "gaussian.linearise:place_points",
    "gaussian.linearise:fit_line", "gaussian.motion:complete_line", "gaussian.motion:predict",
    "gaussian.pooling:pool_forecasts", "gaussian.update:review", "gaussian.bands:describe_bank",
    "gaussian.update:assimilate",
]  # fmt: skip
_OF_SMOOTHER = [
    "posterior.forward:linearise", "posterior.misfit:misfit", "posterior.riccati:sweep_back",
    "posterior.forward:roll_out", "posterior.laplace:copy_lanes",
]  # fmt: skip


@dataclass(frozen=True)
class Adaptive(Method):
    """Each setting can be switched off, to show what it is worth."""

    slopes: bool = True
    jumps: bool = True
    reduces: bool = True

    default_particles: ClassVar = 256
    learns: ClassVar = ("drift", "noise", "sd")
    smooths_after_resuming: ClassVar = True
    _pftvp_controls_steps: ClassVar = True
    _pftvp_takes: ClassVar = ("correlation", "resolution")

    def adapt(self, problem: Problem) -> Problem:
        parameters = tuple(map(_on_its_own_scale, problem.parameters))
        return with_one_step_solver(replace(problem, parameters=parameters))

    def kernels(self, problem: Problem, smooth: bool) -> list[str]:
        summarises = ["pftvp.numerics.summaries:_summarise"] * bool(smooth or problem.outputs)
        filters = [f"{__name__}.{name}" for name in _OF_FILTER]
        smooths = [f"{__name__}.{name}" for name in _OF_SMOOTHER if smooth]
        return filters + summarises + smooths

    def check_size(self, task: Task) -> None:
        self._filter(task)

    def run(self, task: Task) -> Track:
        with np.errstate(all="ignore"):
            bank = self._filter(task)
            track = bank.run()
        if task.is_size_open and bank.members.dimensions and bank.size < task.particles:
            track.choices["particles_cut_from"] = task.particles
        return track

    def _filter(self, task: Task) -> BankFilter:
        with np.errstate(all="ignore"):
            block = largest_block(task.problem) if self.reduces else None
            if block and (found := self._filter_of_modes(task, block)):
                return found
            members = Members(task, self.slopes, self.jumps)
            return BankFilter(task, members, _size(task, members), len(task.problem.variables))

    def _filter_of_modes(self, task: Task, block: Block) -> BankFilter | None:
        from pftvp.methods.adaptive.modes.lifting import FilterOfModes
        from pftvp.methods.adaptive.modes.reduction import reduce_block
        from pftvp.methods.adaptive.posterior.exact import is_exact

        basis = task.checkpoint.get("basis") if task.checkpoint else None
        if task.checkpoint and basis is None:
            return None
        if not (reduction := reduce_block(task.problem, block, task.schedule.interval, basis)):
            return None
        members = Members(replace(task, problem=reduction.problem), self.slopes, self.jumps)
        if is_exact(members):
            return None
        return FilterOfModes(task, reduction, members, _size(task, members))


def _on_its_own_scale(parameter: Parameter) -> Parameter:
    """No Gaussian and no tangent serves a constant over powers of ten, unless of its logarithm."""
    if not (parameter.is_constant and parameter.prior.is_wide):
        return parameter
    bounds = parameter.bounds._replace(low=max(parameter.bounds.low, SMALLEST_POSITIVE))
    return replace(parameter, log=True, bounds=bounds)


def _size(task: Task, members: Members) -> int:
    halvings = sum(members.size - len(members.free) > rows for rows in _ROWS_THAT_HALVE)
    return task.particles >> halvings if task.is_size_open else task.particles
