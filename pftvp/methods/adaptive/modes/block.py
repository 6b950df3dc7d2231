"""Finding the states that follow a linear ODE with fixed coefficients, driven by anything."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pftvp.problem.calculus import is_linear, jacobian
from pftvp.problem.definition import Problem, State
from pftvp.problem.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    in_order,
    number,
    substitute,
    symbol,
    symbols_in,
)
from pftvp.problem.indexing import family_of
from pftvp.problem.schema import UNBOUNDED, Range

# A smaller block costs little as it is.
LEAST_STATES = 30
# Of the numbers that went into it: what rounding leaves of a zero.
ROUNDING = 1e-12


class Block(NamedTuple):
    """Its n states have one noise, and normal priors of one sd about a centre c.

    They follow x' = A·(x - c) + G·terms, where no term reads them.
    """

    states: tuple[State, ...]
    a: np.ndarray  # (n, n)
    terms: tuple[Node, ...]
    g: np.ndarray  # (n, term)

    @property
    def symbols(self) -> list[Node]:
        return [symbol(state.name) for state in self.states]

    @property
    def centre(self) -> np.ndarray:
        return np.array([state.prior.first for state in self.states])

    @property
    def prior_sd(self) -> float:
        return self.states[0].prior.moments()[1]

    def at_centre(self, node: Node) -> Node:
        return substitute([node], {s.name: number(s.prior.first) for s in self.states})[0]

    def weights_in(self, node: Node) -> np.ndarray | None:
        """Shape (n,), if the expression is a weighted sum of the states plus something else."""
        return _weights_in(node, self.symbols)


def largest_block(problem: Problem) -> Block | None:
    """None also where a reading is a count or on the log scale, so that tiny values matter."""
    if len(problem.states) < LEAST_STATES:
        return None
    laws = [observation.law for observation in problem.observations]
    if any(law.on_log_scale or law.mean_range != UNBOUNDED for law in laws):
        return None
    changes = [change for event in problem.events if not event.span for change in event.changes]
    in_events = {name for name, _ in changes} | symbols_in(*(node for _, node in changes))
    alike = defaultdict(list)
    for state in problem.states:
        is_normal = state.prior.kind == "normal" or state.prior.is_known
        if is_normal and state.bounds == UNBOUNDED and state.name not in in_events:
            learned = isinstance(state.noise, Range) and family_of(state.name)
            alike[state.noise, learned, state.prior.moments()[1]].append(state)
    states: list[State] = max(alike.values(), key=len, default=[])
    if len(states) < LEAST_STATES:
        return None
    symbols = [symbol(state.name) for state in states]
    rows = [_weights_in(state.rate, symbols) for state in states]
    linear = [k for k, row in enumerate(rows) if row is not None]
    if len(linear) < LEAST_STATES:
        return None
    own = tuple(states[k] for k in linear)
    a, centre = np.array([rows[k] for k in linear])[:, linear], [s.prior.first for s in own]
    sums = _as_sums(substitute([s.rate for s in own], {s.name: ZERO for s in own}))
    terms = list(dict.fromkeys([ONE, *(term for parts in sums for term in parts)]))
    g = np.array([[parts.get(term, 0.0) for term in terms] for parts in sums])
    g[:, 0] += a @ centre
    g[np.abs(g[:, 0]) < ROUNDING * (np.abs(a) @ np.abs(centre)), 0] = 0.0
    used = np.flatnonzero(g.any(axis=0))
    return Block(own, a, tuple(terms[k] for k in used), g[:, used])


def _weights_in(node: Node, symbols: list[Node]) -> np.ndarray | None:
    [row] = jacobian([node], symbols)
    if any(entry.op != "number" for entry in row.values()) or not is_linear([node], symbols):
        return None
    weights = np.zeros(len(symbols))
    weights[list(row)] = [entry.value for entry in row.values()]
    return weights


def _as_sums(roots: list[Node]) -> list[dict[Node, float]]:
    """Each as numbers times terms, so that 2·θ·sin(t) and 3·θ·sin(t) share one term."""
    sums: dict[Node, dict[Node, float]] = {}
    for node in in_order(roots):
        left, right = (sums[node.args[0]], sums[node.args[-1]]) if node.args else ({}, {})
        if node.op == "number":
            sums[node] = {ONE: node.value} if node.value else {}
        elif node.op in ("+", "-"):
            sign = 1 if node.op == "+" else -1
            sums[node] = {t: left.get(t, 0.0) + sign * right.get(t, 0.0) for t in left | right}
        elif node.op in ("*", "/") and len(right) == 1:
            [(other, factor)] = right.items()
            factor = factor if node.op == "*" else 1 / factor if factor else np.inf
            sums[node] = {apply(node.op, t, other): factor * own for t, own in left.items()}
        elif node.op == "*" and len(left) == 1:
            [(other, factor)] = left.items()
            sums[node] = {other * t: factor * own for t, own in right.items()}
        else:
            sums[node] = {node: 1.0}
    return [sums[root] for root in roots]
