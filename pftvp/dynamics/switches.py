"""The times at which an expression jumps, for the simulator and the schedule alike."""

import numpy as np

from pftvp.dynamics.interval_arithmetic import enclose
from pftvp.errors import ProblemError
from pftvp.problem.graph import Node, evaluator
from pftvp.problem.time_terms import first_switching_terms

MAX_SWITCHES = 500_000
# Near t = 0, neighbouring numbers are out of reach. This share of the whole span is near enough.
_FINEST = 1e-25


def switches(roots: list[Node], start: float, end: float) -> list[tuple[float, float]]:
    """Pairs of neighbouring times between which a comparison or a floor of t changes."""
    terms = first_switching_terms(roots)
    return sorted({pair for term in terms for pair in _changes(term, start, end)})


def _changes(term: Node, start: float, end: float) -> list[tuple[float, float]]:
    """Divide the span again and again, keeping each cell in which the term might change."""
    evaluate, found = evaluator([term]), list[tuple[float, float]]()
    before, after = np.array([start], float), np.array([end], float)
    while len(before):
        shares = np.linspace(0, 1, np.clip(1024 // len(before), 4, 256) + 1)
        grid = before[:, None] + (after - before)[:, None] * shares
        grid[:, -1] = after
        [values] = evaluate({"t": grid})
        before, after = grid[:, :-1], grid[:, 1:]
        # A floor that is not defined does not change.
        differs = np.abs(np.diff(values)) > 0
        is_finest = after <= np.nextafter(before, np.inf) + _FINEST * (end - start)
        done = differs & is_finest
        found += zip(before[done].tolist(), after[done].tolist(), strict=True)
        kept = differs & ~is_finest
        if len(found) + kept.sum() > MAX_SWITCHES:
            raise ProblemError(
                f"rates: a comparison or floor of t switches over {MAX_SWITCHES:,} times from "
                f"t = {start:.10g} to {end:.10g}. Check its units, or write its average instead."
            )
        low, high = enclose(term, {"t": (before, after)})
        suspect = (low < high) & ~differs & ~is_finest
        # Where two sides only touch, as in `cos(t) < 1`, the limits never decide.
        if suspect.sum() <= MAX_SWITCHES:
            kept |= suspect
        before, after = before[kept], after[kept]
    return found
