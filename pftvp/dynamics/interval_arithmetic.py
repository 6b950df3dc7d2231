"""Limits within which an expression stays while its symbols range over intervals.

Interval arithmetic, as in Moore, "Interval Analysis" (1966). The limits may be too wide but never
too narrow, so a search that they guide cannot pass over a pulse, as one on a grid can.
Each limit is a number or has the shape (intervals,).
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from pftvp.problem.graph import OPERATIONS, Node, in_order

Limits = tuple[Any, Any]


def enclose(root: Node, symbols: Mapping[str, Limits]) -> Limits:
    known: dict[Node, Limits] = {}
    with np.errstate(all="ignore"):
        for node in in_order([root]):
            if node.args:
                rule = _RULES.get(node.op, _rising)
                low, high = rule(OPERATIONS[node.op], *(known[arg] for arg in node.args))
                known[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)  # NaN says nothing
            else:
                known[node] = symbols[node.value] if node.op == "symbol" else (node.value,) * 2
    return known[root]


def _hull(values: list[Any], unbounded: Any = False) -> Limits:
    low, high = reduce(np.fmin, values), reduce(np.fmax, values)
    return np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high)


def _holds_zero(x: Limits) -> Any:
    return (x[0] <= 0) & (x[1] >= 0)


def _rising(f: Any, *args: Limits) -> Limits:
    return f(*(low for low, _ in args)), f(*(high for _, high in args))


def _rising_from_zero(f: Any, x: Limits) -> Limits:
    return f(np.maximum(x[0], 0)), f(np.maximum(x[1], 0))


def _difference(f: Any, x: Limits, y: Limits) -> Limits:
    return f(x[0], y[1]), f(x[1], y[0])


def _less(f: Any, x: Limits, y: Limits) -> Limits:
    return f(x[1], y[0]), f(x[0], y[1])


def _equality(f: Any, x: Limits, y: Limits) -> Limits:
    may_meet = _holds_zero(_difference(np.subtract, x, y))
    return _hull([f(x[0], y[1]), f(x[1], y[0]), f(may_meet, True)])


def _product(f: Any, x: Limits, y: Limits) -> Limits:
    """Zero times a limit of infinity is zero."""
    return _hull([np.where((a == 0) | (b == 0), 0.0, f(a, b)) for a in x for b in y])


def _quotient(f: Any, x: Limits, y: Limits) -> Limits:
    corners = [np.where(a == 0, 0.0, f(a, b)) for a in x for b in y]
    return _hull(corners, _holds_zero(y) & ((x[0] != 0) | (x[1] != 0)))


def _power(f: Any, x: Limits, y: Limits) -> Limits:
    return _hull([f(a, b) for a in (*x, np.clip(0, *x)) for b in y], _holds_zero(x) & (y[0] < 0))


def _magnitude(f: Any, x: Limits) -> Limits:
    return f(np.clip(0, *x)), np.maximum(f(x[0]), f(x[1]))


def _passes(x: Limits, angle: float, period: float) -> Any:
    return np.floor((x[0] - angle) / period) != np.floor((x[1] - angle) / period)


def _wave(f: Any, x: Limits) -> Limits:
    crest = np.pi / 2 if f is np.sin else 0.0
    low, high = _hull([f(x[0]), f(x[1])])
    return (
        np.where(_passes(x, crest + np.pi, 2 * np.pi), -1.0, low),
        np.where(_passes(x, crest, 2 * np.pi), 1.0, high),
    )


def _tangent(f: Any, x: Limits) -> Limits:
    return _hull([f(x[0]), f(x[1])], _passes(x, np.pi / 2, np.pi))


def _angle(f: Any, x: Limits) -> Limits:
    return _hull([f(np.clip(end, -1, 1)) for end in x])


def _choice(f: Any, test: Limits, yes: Limits, no: Limits) -> Limits:
    outcomes = ~_holds_zero(test), (test[0] != 0) | (test[1] != 0)
    return _hull([f(outcome, *ends) for outcome in outcomes for ends in zip(yes, no, strict=True)])


# Any other operation rises with each of its arguments.
_RULES: dict[str, Callable[..., Limits]] = {
    "-": _difference,
    "*": _product,
    "/": _quotient,
    "^": _power,
    "<": _less,
    "<=": _less,
    "==": _equality,
    "!=": _equality,
    "log": _rising_from_zero,
    "sqrt": _rising_from_zero,
    "abs": _magnitude,
    "sin": _wave,
    "cos": _wave,
    "tan": _tangent,
    "asin": _angle,
    "acos": _angle,
    "where": _choice,
    "interp": lambda f, x, table: table[0].limits(*x),
}
