"""Our method: a bank of Gaussian filters, each with its own idea of how θ moves and how noisy
the data are, weighted by their likelihood."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pftvp.methods.adaptive.filter import BankFilter
from pftvp.methods.adaptive.members import Members
from pftvp.methods.base import Method, Task, Track


@dataclass(frozen=True)
class Adaptive(Method):
    """`slopes` and `jumps` exist to show what each is worth."""

    slopes: bool = True
    jumps: bool = True

    default_particles: ClassVar = 256
    learns: ClassVar = ("drift", "noise", "sd")

    def run(self, task: Task) -> Track:
        with np.errstate(all="ignore"):
            return BankFilter(task, Members(task, self.slopes, self.jumps)).run()
