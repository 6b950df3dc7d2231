"""Analytic Jacobians, and Newton's step as one unrolled, sparse elimination."""

from collections.abc import Callable, Sequence

from pftvp.errors import SettingsError
from pftvp.problem.graph import (
    DISCONTINUOUS,
    ONE,
    ZERO,
    Node,
    apply,
    in_order,
    number,
    symbols_in,
)

# Beyond this many updates the elimination takes minutes to compile.
MAX_ELIMINATION = 4000


def jacobian(rates: Sequence[Node], states: Sequence[Node]) -> list[dict[int, Node]]:
    """Row i maps j to ∂rates[i]/∂states[j], zeros left out."""
    gradients: dict[Node, dict[int, Node]] = {x: {j: ONE} for j, x in enumerate(states)}
    for node in in_order(rates):
        if node not in gradients:
            inner = [gradients[arg] for arg in node.args]
            columns = [] if node.op in DISCONTINUOUS else sorted({j for g in inner for j in g})
            slopes = {j: _chain(node, [g.get(j, ZERO) for g in inner]) for j in columns}
            gradients[node] = {j: slope for j, slope in slopes.items() if slope is not ZERO}
    return [gradients[rate] for rate in rates]


def _chain(node: Node, slopes: list[Node]) -> Node:
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "+" | "-":
            return apply(node.op, da, db)
        case "*":
            return da * b + a * db
        case "/":
            return (da - node * db) / b
        case "^":
            return b * apply("^", a, b - ONE) * da + node * apply("log", a) * db
        case "abs":
            return apply("where", apply("<", a, ZERO), -da, da)
        case "min":
            return apply("where", apply("<=", a, b), da, db)
        case "max":
            return apply("where", apply("<=", b, a), da, db)
        case "where":
            return apply("where", a, slopes[1], db)
        case "interp":
            return apply("slope", a, b) * da
    outer = {
        "exp": node,
        "log": ONE / a,
        "sqrt": number(0.5) / node,
        "sin": apply("cos", a),
        "cos": -apply("sin", a),
        "tan": ONE + node * node,
        "asin": ONE / apply("sqrt", ONE - a * a),
        "acos": -ONE / apply("sqrt", ONE - a * a),
        "atan": ONE / (ONE + a * a),
        "tanh": ONE - node * node,
    }
    return outer[node.op] * da


def is_linear(rates: Sequence[Node], states: Sequence[Node]) -> bool:
    """Whether one Newton step is exact."""
    nodes = in_order(rates)
    switches = [node for node in nodes if node.op in DISCONTINUOUS]
    switches += [node.args[0] for node in nodes if node.op == "where"]
    entries = [entry for row in jacobian(rates, states) for entry in row.values()]
    return symbols_in(*entries, *switches).isdisjoint(state.value for state in states)


def newton_correction(
    rates: Sequence[Node], states: Sequence[Node], targets: Sequence[Node], gain: Node
) -> list[Node]:
    """What Newton's method subtracts from `states` to solve x - gain·f(x) = targets."""
    residuals = [x - gain * f - c for x, f, c in zip(states, rates, targets, strict=True)]
    return implicit_solver(rates, states, gain)(residuals)


def implicit_solver(
    rates: Sequence[Node], states: Sequence[Node], gain: Node
) -> Callable[[Sequence[Node]], list[Node]]:
    """Solves (I - gain·∂f/∂x)·k = its argument. Equal nodes are one, so all share one factoring."""
    rows = [
        {j: -(gain * _finite_or_zero(entry)) for j, entry in row.items()}
        for row in jacobian(rates, states)
    ]
    for i, row in enumerate(rows):
        row[i] = ONE + row.get(i, ZERO)
    return lambda right: _solve([dict(row) for row in rows], list(right))


def _finite_or_zero(entry: Node) -> Node:
    """A root's slope is infinite at zero, where Newton's method can do without it."""
    if not any(node.op in ("sqrt", "^", "log") for node in in_order([entry])):
        return entry
    return apply("where", apply("<", apply("abs", entry), number(1e300)), entry, ZERO)


def _solve(rows: list[dict[int, Node]], right: list[Node]) -> list[Node]:
    """Gaussian elimination on the diagonal, shortest row first to keep the fill small."""
    waiting = list(range(len(rows)))
    pivots: list[tuple[int, Node]] = []
    updates = 0
    while waiting:
        k = min(waiting, key=lambda i: len(rows[i]))
        waiting.remove(k)
        inverse = ONE / rows[k].pop(k)
        pivots.append((k, inverse))
        for i in (i for i in waiting if k in rows[i]):
            factor = rows[i].pop(k) * inverse
            right[i] = right[i] - factor * right[k]
            for j, entry in rows[k].items():
                rows[i][j] = rows[i].get(j, ZERO) - factor * entry
            updates += len(rows[k])
        if updates > MAX_ELIMINATION:
            raise SettingsError(
                "solver: the states are too densely coupled for an implicit solver. Use rk4."
            )
    for k, inverse in reversed(pivots):
        for j, entry in rows[k].items():
            right[k] = right[k] - entry * right[j]
        right[k] = right[k] * inverse
    return right
