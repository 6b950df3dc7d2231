"""What a user can do when a model cannot be solved."""

from collections.abc import Iterable

from pftvp.numerics.solvers.tableaus import SCHEMES
from pftvp.problem import Problem


def try_one_of(remedies: Iterable[str]) -> str:
    """A sentence, from phrases that can follow "try"."""
    *first, last = remedies
    return f"Try {', '.join(first)}, or {last}." if first else f"Try {last}."


def for_unsolved(problem: Problem) -> list[str]:
    """The problem's solver must be chosen."""
    remedies = []
    if problem.settling:
        remedies.append("`steady.states` without those that never come to rest, such as a sum")
    if problem.states:
        remedies.append(f"a solver.step below {problem.step:g}")
        if not SCHEMES[problem.solver].implicit:
            remedies.append("the solver sdirk3 if the model is stiff")
    signed = [p.name for p in problem.parameters if not p.log and p.bounds.low < 0]
    if signed:
        remedies.append(f"`walk: log` if {' or '.join(signed[:3])} must be positive")
    return [*remedies, "`bounds` that keep the model defined"]
