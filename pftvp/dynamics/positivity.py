"""Which states can never be negative, shown by interval arithmetic on their rates.

Such a state starts at zero or above, and its rate is not negative when it is zero and the others
are not negative (Nagumo's condition). No event takes it below zero.
"""

import math
from collections.abc import Mapping

from pftvp.dynamics.interval_arithmetic import Limits, enclose
from pftvp.problem.definition import Problem, State
from pftvp.problem.graph import ZERO, Node, substitute, symbols_in


def _limits(node: Node, known: Mapping[str, Limits]) -> Limits:
    return enclose(node, dict.fromkeys(symbols_in(node), (-math.inf, math.inf)) | dict(known))


def _least(node: Node, known: Mapping[str, Limits]) -> float:
    return _limits(node, known)[0]


def nonnegative_states(problem: Problem) -> set[str]:
    """Those that their bounds or their equations keep at zero or above."""
    bounded = {state.name for state in problem.states if state.bounds.low >= 0}
    walks = {p.name: p.bounds for p in problem.parameters}
    return _invariant(problem, bounded, walks) | bounded


def multiplicative_states(problem: Problem) -> set[str]:
    """Those whose logarithm is the natural scale: no linear walk can drive them to zero."""
    return _invariant(problem, set(), {p.name: p.bounds for p in problem.parameters if p.log})


def is_multiplicative(node: Node, problem: Problem) -> bool:
    """Whether an expression is not negative, whatever the linear walks are."""
    known = {p.name: p.bounds for p in problem.parameters if p.log}
    return _least(node, known | _ranges(problem, nonnegative_states(problem))) >= 0


def ceilings(problem: Problem) -> dict[str, float]:
    """The greatest start of each state that can only fall, as the susceptibles of an epidemic."""
    known = {p.name: p.bounds for p in problem.parameters}
    ranges = known | _ranges(problem, nonnegative_states(problem))
    return {
        s.name: s.prior.first if s.prior.is_known else s.prior.second
        for s in problem.states
        if s.noise == 0
        and (s.prior.is_known or s.prior.is_flat)
        and not changes_at_once(problem, s.name)
        and _limits(s.rate, ranges)[1] <= 0
    }


def _ranges(problem: Problem, names: set[str]) -> dict[str, Limits]:
    """Of these states, and of the inputs' and the events' symbols."""
    ranges: dict[str, Limits] = {
        s.name: (max(s.bounds.low, 0), s.bounds.high) for s in problem.states if s.name in names
    }
    ranges |= {
        given.name: (0, math.inf) for given in problem.inputs if not given.has_negative_cells
    }
    for event in problem.events:
        ranges[event.flow] = 0, math.inf
        ranges[event.cell] = -math.inf if event.has_negative_cells else 0, math.inf
    return ranges


def changes_at_once(problem: Problem, state: str) -> list[Node]:
    """The state's value after each event that sets it or adds to it at once.

    For a start at steady state, what keeps it from below 0: its rate at 0, and its dose.
    """
    return [
        substitute([node], {state: ZERO})[0] if e.period else node
        for e in problem.events
        for name, node in (e.changes + e.amounts if e.period else e.changes)
        if name == state and not e.span
    ]


def _may_stay(state: State) -> bool:
    prior = state.prior
    starts = prior.kind == "lognormal" or (prior.first >= 0 and (prior.is_flat or prior.is_known))
    return state.bounds.low >= 0 or (starts and state.noise == 0)


def _invariant(problem: Problem, given: set[str], parameters: Mapping[str, Limits]) -> set[str]:
    kept = {state.name for state in problem.states if _may_stay(state)}
    bounded = {state.name for state in problem.states if state.bounds.low >= 0}
    while True:
        known = {**parameters, **_ranges(problem, kept | bounded)}
        leaving = {
            state.name
            for state in problem.states
            if state.name in kept - given
            if _least(state.rate, known | {state.name: (0, 0)}) < 0
            or any(_least(after, known) < 0 for after in changes_at_once(problem, state.name))
        }
        if not leaving:
            return kept
        kept -= leaving
