"""What a fit has to compile: the method's kernels, and the model's routines."""

from collections.abc import Iterator
from contextlib import contextmanager

from pftvp.methods.base import Method, hooks
from pftvp.numerics.compiler.ahead import compiling_ahead, missing_kernels, seconds_to_compile
from pftvp.numerics.compiler.clock import CompileClock
from pftvp.problem import Problem
from pftvp.problem.graph import in_order

# As bytes of a kernel's code: a small model's routines and families, and each further operation.
_ROUTINES, _OPERATION = 3000, 15
_FIRST = ["pftvp.numerics.solvers.advance:advance"]


@contextmanager
def compiling(
    method: Method, problem: Problem, smooth: bool, for_workers: bool = False
) -> Iterator[CompileClock]:
    """Workers cannot say that they compile, so for them that is said at once."""
    own = hooks.kernels(method, problem, smooth)
    missing = missing_kernels(_FIRST * bool(problem.states) + own)

    def estimate() -> float:
        operations = len(in_order(state.rate for state in problem.states))
        return seconds_to_compile(missing, _ROUTINES + _OPERATION * operations)

    with compiling_ahead(missing), CompileClock(estimate).running() as clock:
        if for_workers and missing:
            clock.announce()
        yield clock
