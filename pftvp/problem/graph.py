"""Expressions as a graph in which equal subexpressions are one node."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

# What each operation means. The compiled kernels are tested against these.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": lambda a, b: 1.0 * np.less(a, b),
    "<=": lambda a, b: 1.0 * np.less_equal(a, b),
    "==": lambda a, b: 1.0 * np.equal(a, b),
    "!=": lambda a, b: 1.0 * np.not_equal(a, b),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda test, yes, no: np.where(test != 0, yes, no),
    "interp": lambda x, table: table.at(x),
    "slope": lambda x, table: table.slope(x),
}
COMPARISONS = ("<", "<=", "==", "!=")
DISCONTINUOUS = frozenset({*COMPARISONS, "floor"})


class Node:
    """A number, a table, a symbol, or an operation on nodes. Build one with the functions below."""

    __slots__ = ("__weakref__", "args", "op", "value")

    def __init__(self, op: str, args: tuple["Node", ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value

    @property
    def is_fixed(self) -> bool:
        return self.op in ("number", "table")

    def __add__(self, other: "Node") -> "Node":
        return apply("+", self, other)

    def __sub__(self, other: "Node") -> "Node":
        return apply("-", self, other)

    def __mul__(self, other: "Node") -> "Node":
        return apply("*", self, other)

    def __truediv__(self, other: "Node") -> "Node":
        return apply("/", self, other)

    def __neg__(self) -> "Node":
        return apply("-", ZERO, self)

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, since a long sum is deeper than pickle may recurse.
        place = {node: index for index, node in enumerate(in_order([self]))}
        return _unflatten, ([(n.op, [place[a] for a in n.args], n.value) for n in place],)


_NODES: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _intern(op: str, args: tuple[Node, ...] = (), value: Any = None) -> Node:
    return _NODES.setdefault((op, args, value), Node(op, args, value))


def _unflatten(flat: list[tuple[str, list[int], Any]]) -> Node:
    nodes: list[Node] = []
    for op, args, value in flat:
        nodes.append(_intern(op, tuple(nodes[index] for index in args), value))
    return nodes[-1]


def number(value: float) -> Node:
    return _intern("number", value=float(value) + 0.0)


def setting(name: str, value: float) -> Node:
    """A number that is never worked into others, so that compiled code is the same for any."""
    return _intern("setting", value=(name, float(value)))


def table(points: Any) -> Node:
    """The second argument of `interp`, and of its derivative `slope`."""
    return _intern("table", value=points)


def symbol(name: str) -> Node:
    return _intern("symbol", value=name)


ZERO, ONE, TIME = number(0), number(1), symbol("t")


def apply(op: str, *args: Node) -> Node:
    """`op` of `args`, with numbers worked out and zeros and ones dropped."""
    first, last = args[0], args[-1]
    if all(arg.is_fixed for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(arg.value for arg in args)))
    if (op in ("+", "-") and last is ZERO) or (op in ("*", "/", "^") and last is ONE):
        return first
    if (op == "+" and first is ZERO) or (op == "*" and first is ONE):
        return last
    if (op in ("*", "/") and first is ZERO) or (op == "*" and last is ZERO):
        return ZERO
    if op == "where" and (first.op == "number" or args[1] is last):
        return last if first is ZERO else args[1]
    return _intern(op, args)


def clipped(node: Node, low: float, high: float) -> Node:
    if low > -math.inf:
        node = apply("max", node, number(low))
    return apply("min", node, number(high)) if high < math.inf else node


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Every node under `roots` once, each after its arguments."""
    done: dict[Node, None] = {}
    stack = list(roots)[::-1]
    while stack:
        waiting = [arg for arg in stack[-1].args if arg not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def symbols_in(*roots: Node) -> set[str]:
    return {node.value for node in in_order(roots) if node.op == "symbol"}


def substitute(roots: Iterable[Node], replacements: Mapping[str, Node]) -> list[Node]:
    roots = list(roots)
    new: dict[Node, Node] = {}
    for node in in_order(roots):
        if node.args:
            new[node] = apply(node.op, *(new[arg] for arg in node.args))
        else:
            new[node] = replacements.get(node.value, node)
    return [new[root] for root in roots]


def evaluator(roots: Iterable[Node]) -> Callable[[Mapping[str, Any]], list[Any]]:
    """A plain NumPy reading of `roots`, as a function of the symbols' values."""
    roots = list(roots)
    nodes = in_order(roots)
    numbers = {node: node.value for node in nodes if node.is_fixed}
    names = [node for node in nodes if node.op == "symbol"]
    steps = [(node, OPERATIONS[node.op]) for node in nodes if node.args]

    def evaluate(values: Mapping[str, Any]) -> list[Any]:
        known = numbers | {node: values[node.value] for node in names}
        with np.errstate(all="ignore"):
            for node, operation in steps:
                known[node] = operation(*[known[arg] for arg in node.args])
        return [known[root] for root in roots]

    return evaluate
