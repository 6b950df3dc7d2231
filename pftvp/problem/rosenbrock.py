"""One try at a step of the solver rodas3, with its error control, as expressions.

The method is the L-stable Rosenbrock method of order 3 in Sandu et al. (1997), "Benchmarking stiff
ODE solvers for atmospheric chemistry problems II". Each particle has a time and a step of its own.
"""

from collections.abc import Callable, Sequence
from functools import reduce

from pftvp.numerics.solvers.system import INSIDE
from pftvp.problem.calculus import implicit_solver, jacobian
from pftvp.problem.graph import ONE, ZERO, Node, apply, in_order, number, substitute, symbols_in

# A state far below this share of the largest need not be right to the relative tolerance.
_NEGLIGIBLE = 1e-6
# Nor need one that is nothing in any unit, as in the far tail of a pulse.
_NOTHING = 1e-30
# The next step is this much shorter than the error allows, and within these multiples of the last.
_SAFETY, _LEAST_FACTOR, _GREATEST_FACTOR = 0.85, 0.1, 5.0
# A switch that is nearer than this share of a step has been reached.
_REACHED = 1e-9


def attempt(
    rates: Sequence[Node], states: Sequence[Node], t: Node, wish: Node, end: Node, tolerance: Node
) -> list[Node]:
    """The states, the symbol `t` and the step to `wish` for, after a try that stops at `end`."""
    h = _least(wish, end - t, *_times_to_switches(rates, states, t, number(_REACHED) * wish))

    def inside(nodes: Sequence[Node], fraction: float, x: Sequence[Node] = states) -> list[Node]:
        places = {state.value: value for state, value in zip(states, x, strict=True)}
        return substitute(nodes, places | {t.value: t + number(fraction) * h})

    first, gain = inside(rates, INSIDE), number(0.5) * h
    solve = implicit_solver(first, states, gain)
    trend = inside([row.get(0, ZERO) for row in jacobian(rates, [t])], INSIDE)
    pull = _scaled(gain * h, [_finite(rate) for rate in trend])
    k1 = solve(_sum((1, _scaled(gain, first)), (0.5, pull)))
    k2 = solve(_sum((1, _scaled(gain, first)), (2, k1), (1.5, pull)))
    shared, third = _sum((0.5, k1), (-0.5, k2)), _sum((1, states), (2, k1))
    k3 = solve(_sum((1, _scaled(gain, inside(rates, 1 - INSIDE, third))), (1, shared)))
    fourth = _sum((1, third), (1, k3))
    last = _scaled(gain, inside(rates, 1 - INSIDE, fourth))
    errors = solve(_sum((1, last), (1, shared), (-4 / 3, k3)))
    new = _sum((1, fourth), (1, errors))

    sizes = [_greatest(_size(x), _size(y)) for x, y in zip(states, new, strict=True)]
    floor = number(_NEGLIGIBLE) * _greatest(*sizes) + number(_NOTHING)
    ratios = (_size(e) / (size + floor) for e, size in zip(errors, sizes, strict=True))
    excess = _greatest(*ratios) / tolerance
    is_kept = apply("<=", excess, ONE)
    # The error goes as h³. The fourth root is a little slower to follow, and far cheaper.
    factor = number(_SAFETY) / apply("sqrt", apply("sqrt", excess + number(1e-30)))
    factor = apply(
        "where", apply("<", number(_LEAST_FACTOR), factor), factor, number(_LEAST_FACTOR)
    )
    after = _least(factor, number(_GREATEST_FACTOR)) * h
    # A step that the end or a switch cut short says nothing against the wish.
    after = apply("where", is_kept * apply("<", h, wish), _greatest(after, wish), after)
    moved = [*new, apply("where", apply("<", h, end - t), t + h, end)]
    kept = (apply("where", is_kept, b, a) for a, b in zip([*states, t], moved, strict=True))
    return [*kept, after]


def moving_switches(rates: Sequence[Node], states: Sequence[Node], t: Node) -> list[Node]:
    """For each comparison that reads `t` and no state, the difference of its two sides."""
    names = {state.value for state in states}
    return [
        node.args[0] - node.args[1]
        for node in in_order(rates)
        if node.op in ("<", "<=")
        and t.value in (read := symbols_in(node))
        and read.isdisjoint(names)
    ]


def _times_to_switches(
    rates: Sequence[Node], states: Sequence[Node], t: Node, least: Node
) -> list[Node]:
    """By one Newton step, which is exact for `t > lag`. Those that lie behind are far ahead."""
    gaps = moving_switches(rates, states, t)
    waits = [-gap / row[0] for gap, row in zip(gaps, jacobian(gaps, [t]), strict=True) if row]
    return [apply("where", apply("<", least, wait), wait, number(1e300)) for wait in waits]


def _sum(*terms: tuple[float, Sequence[Node]]) -> list[Node]:
    columns = zip(*(_scaled(number(factor), vector) for factor, vector in terms), strict=True)
    return [reduce(Node.__add__, column) for column in columns]


def _scaled(factor: Node, vector: Sequence[Node]) -> list[Node]:
    return [factor * entry for entry in vector]


def _size(node: Node) -> Node:
    return apply("abs", node)


def _finite(node: Node) -> Node:
    return apply("where", apply("<", _size(node), number(1e300)), node, ZERO)


def _folded(op: str) -> Callable[..., Node]:
    return lambda *nodes: reduce(lambda a, b: apply(op, a, b), nodes)


_least, _greatest = _folded("min"), _folded("max")
