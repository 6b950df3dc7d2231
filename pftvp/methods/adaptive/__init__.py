"""Our method: a bank of Gaussian filters, each with its own idea of how θ moves and how noisy
the data are, weighted by their likelihood."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pftvp.dynamics.model import with_one_step_solver
from pftvp.methods.adaptive.filter import BankFilter
from pftvp.methods.adaptive.members import Members
from pftvp.methods.base import Method, Task, Track
from pftvp.problem import Problem


@dataclass(frozen=True)
class Adaptive(Method):
    """`slopes` and `jumps` exist to show what each is worth."""

    slopes: bool = True
    jumps: bool = True

    default_particles: ClassVar = 256
    learns: ClassVar = ("drift", "noise", "sd")
    smooths_after_resuming: ClassVar = True

    def adapt(self, problem: Problem) -> Problem:
        return with_one_step_solver(problem)

    def check_size(self, task: Task) -> None:
        self._filter(task)

    def run(self, task: Task) -> Track:
        with np.errstate(all="ignore"):
            return self._filter(task).run()

    def _filter(self, task: Task) -> BankFilter:
        with np.errstate(all="ignore"):
            return BankFilter(task, Members(task, self.slopes, self.jumps))
