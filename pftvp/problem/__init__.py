"""Problem files: reading, checking and compiling them."""

from pftvp.problem.definition import Problem
from pftvp.problem.loading import load_problem

__all__ = ["Problem", "load_problem"]
