"""A scenario's start at steady state, by SciPy."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from pftvp.dynamics.switches import switches
from pftvp.errors import ProblemError
from pftvp.numerics.solvers.settling import AT_REST, FIRST_END, NEGLIGIBLE, STAGES
from pftvp.problem import Problem
from pftvp.problem.definition import WAITED, Event
from pftvp.problem.graph import TIME, ZERO, evaluator, number

_TOLERANCE, _MOST_STEPS = 1e-9, 200_000


def steady_states(
    problem: Problem, event: Event, values: Mapping[str, Any], lanes: int, interval: float
) -> dict[str, np.ndarray]:
    """Of the states that settle. Each of the `values` is a number, or has the shape (lane,)."""
    names = [name for name, _ in event.changes]
    bounds = {state.name: state.bounds for state in problem.states}
    settled = []
    for lane in range(lanes):
        own = {name: number(np.broadcast_to(x, lanes)[lane]) for name, x in values.items()}
        start = np.array([own.pop(name).value for name in names])
        known = event.substituted(own | {WAITED.value: TIME})
        settled.append(_settle(known, start, np.array([bounds[n] for n in names]).T, interval))
        if not np.isfinite(settled[-1]).all():
            raise ProblemError(
                f"{problem.source}: steady: the true states do not come to rest. Under "
                "`steady.states`, name only those that do."
            )
    return dict(zip(names, np.transpose(settled), strict=True))


def _settle(event: Event, x: np.ndarray, bounds: np.ndarray, interval: float) -> np.ndarray:
    """In the stages of the methods' own solver. t is the time waited. NaN if it does not rest."""
    from scipy.integrate import LSODA

    assert event.period
    rates, amounts = dict(event.changes), dict(event.amounts)
    rate_of, dose_of = evaluator(rates.values()), evaluator(amounts.get(n, ZERO) for n in rates)
    ends = [0.0, *(FIRST_END * interval * 10.0 ** np.arange(STAGES))]
    stages = pairwise(ends) if event.period == math.inf else [(0.0, event.period)] * _MOST_STEPS
    largest, steps, margin = 0.0, 0, 1e-9 * interval

    def slopes(t: float, x: np.ndarray) -> np.ndarray:
        inside = min(max(t, begin + margin), end - margin)
        own = np.array(rate_of(dict(zip(rates, x, strict=True)) | {"t": inside}), float)
        return np.where(np.where(own < 0, x <= bounds[0], x >= bounds[1]), 0.0, own)

    for first, last in stages:
        before, x = x, x + dose_of(dict(zip(rates, x, strict=True)))
        cuts = [after for _, after in switches(list(rates.values()), first, last)]
        for begin, end in pairwise(np.unique([first, *cuts, last])):
            size = np.abs(x).max() or np.abs(slopes(begin, x)).max() * interval or 1.0
            tolerances = {"rtol": _TOLERANCE, "atol": _TOLERANCE * NEGLIGIBLE * size}
            solver = LSODA(slopes, begin, x, end, **tolerances)
            while solver.status == "running" and (steps := steps + 1) < _MOST_STEPS:
                solver.step()
            if solver.status != "finished":
                return x * np.nan
            x = np.clip(solver.y, *bounds)
        largest = max(largest, *np.abs(x), *np.abs(before))
        if not (np.abs(x - before) > AT_REST * (np.abs(x) + NEGLIGIBLE * largest)).any():
            return x
    return x * np.nan
