"""SBML's formulas, as libSBML has parsed them, in the operations of a problem file."""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import libsbml

from pftvp.problem.graph import COMPARISONS, ONE, TIME, ZERO, Node, apply, in_order, number, symbol

# Functions are written out where they are used, so a short file could stand for a vast formula.
_MOST_TERMS = 1_000_000
_AVOGADRO = 6.02214179e23  # as SBML level 3 fixes it
_WRONG_COUNT = "an operation has the wrong number of arguments."
_TWO, _HALF = number(2), number(0.5)
exp, log, sqrt, floor = (partial(apply, name) for name in ("exp", "log", "sqrt", "floor"))


def truth(x: Node) -> Node:
    """1 or 0."""
    is_logical = x.op in COMPARISONS or (
        x.op in ("*", "max") and all(truth(arg) is arg for arg in x.args)
    )
    return x if is_logical else apply("!=", x, ZERO)


def _negation(x: Node) -> Node:
    return apply("==", x, ZERO)


def _either(*options: Node) -> Node:
    return reduce(partial(apply, "max"), map(truth, options)) if options else ZERO


def _chain(op: str, is_mirrored: bool = False) -> Callable[..., Node]:
    def compare(*sides: Node) -> Node:
        pairs = pairwise(reversed(sides) if is_mirrored else sides)
        return reduce(Node.__mul__, (apply(op, *pair) for pair in pairs), ONE)

    return compare


def _whole_part(x: Node) -> Node:
    return apply("where", apply("<", x, ZERO), -floor(-x), floor(x))


def _factorial(x: Node) -> Node:
    if x.op != "number" or x.value not in range(90):
        raise ValueError("a factorial is supported only of a small whole number.")
    return number(math.factorial(int(x.value)))


def _root(degree: Node, x: Node) -> Node:
    return sqrt(x) if degree is _TWO else apply("^", x, ONE / degree)


def _of_inverse(function: Callable[[Node], Node]) -> Callable[[Node], Node]:
    return lambda x: function(ONE / x)


def _inverse_of(function: Callable[[Node], Node]) -> Callable[[Node], Node]:
    return lambda x: ONE / function(x)


_FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{own.upper(): partial(apply, own) for own in ("abs", "exp", "floor", "tanh")},
    **{own.upper(): partial(apply, own) for own in ("sin", "cos", "tan")},
    **{f"ARC{own.upper()}": partial(apply, f"a{own}") for own in ("sin", "cos", "tan")},
    "LN": log,
    "LOG": lambda base, x: log(x) / log(base),
    "POWER": partial(apply, "^"),
    "ROOT": _root,
    "CEILING": lambda x: -floor(-x),
    "FACTORIAL": _factorial,
    "MIN": lambda *args: reduce(partial(apply, "min"), args),
    "MAX": lambda *args: reduce(partial(apply, "max"), args),
    "QUOTIENT": lambda a, b: _whole_part(a / b),
    "REM": lambda a, b: a - b * _whole_part(a / b),
    "SINH": lambda x: (exp(x) - exp(-x)) / _TWO,
    "COSH": lambda x: (exp(x) + exp(-x)) / _TWO,
    "ARCSINH": lambda x: apply(
        "where", apply("<", x, ZERO), -log(sqrt(x * x + ONE) - x), log(sqrt(x * x + ONE) + x)
    ),
    "ARCCOSH": lambda x: log(x + sqrt(x * x - ONE)),
    "ARCTANH": lambda x: _HALF * log((ONE + x) / (ONE - x)),
}
for _own, _other in (("SEC", "COS"), ("CSC", "SIN"), ("COT", "TAN")):
    for _h in ("", "H"):
        _FUNCTIONS[_own + _h] = _inverse_of(_FUNCTIONS[_other + _h])
        _FUNCTIONS[f"ARC{_own}{_h}"] = _of_inverse(_FUNCTIONS[f"ARC{_other}{_h}"])
_BY_NAME: dict[str, Callable[..., Node]] = {
    **{f"FUNCTION_{name}": function for name, function in _FUNCTIONS.items()},
    "PLUS": lambda *terms: reduce(Node.__add__, terms, ZERO),
    "TIMES": lambda *factors: reduce(Node.__mul__, factors, ONE),
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": Node.__truediv__,
    "POWER": partial(apply, "^"),
    "RELATIONAL_EQ": _chain("=="),
    "RELATIONAL_NEQ": _chain("!="),
    "RELATIONAL_LT": _chain("<"),
    "RELATIONAL_LEQ": _chain("<="),
    "RELATIONAL_GT": _chain("<", True),
    "RELATIONAL_GEQ": _chain("<=", True),
    "LOGICAL_AND": lambda *all_of: reduce(Node.__mul__, map(truth, all_of), ONE),
    "LOGICAL_OR": _either,
    "LOGICAL_XOR": lambda *args: reduce(partial(apply, "!="), map(truth, args), ZERO),
    "LOGICAL_NOT": _negation,
    "LOGICAL_IMPLIES": lambda a, b: _either(_negation(a), b),
    "CONSTANT_E": lambda: number(math.e),
    "CONSTANT_PI": lambda: symbol("pi"),
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "NAME_AVOGADRO": lambda: number(_AVOGADRO),
    "NAME_TIME": lambda: TIME,
}
_OPERATIONS = {getattr(libsbml, f"AST_{name}"): function for name, function in _BY_NAME.items()}


class Formulas:
    """`functions` are the model's own, by id. `rate_of` gives the node for a name's rate."""

    def __init__(
        self, functions: Mapping[str, Any], rate_of: Callable[[str], Node], notes: list[str]
    ) -> None:
        self._functions, self._rate_of, self._notes = functions, rate_of, notes
        self._terms, self._place = 0, ""

    def read(self, tree: Any, scope: Mapping[str, Node], place: str) -> Node:
        self._place = place
        try:
            if not tree.isWellFormedASTNode():
                raise ValueError(_WRONG_COUNT)
            root = self._read(tree, scope, ())
            if any(n.op == "number" and not abs(n.value) < 1e150 for n in in_order([root])):
                raise ValueError("an infinite or undefined number is not supported.")
        except ValueError as cause:
            raise ValueError(f"{place}: {cause}") from None
        except TypeError:
            raise ValueError(f"{place}: {_WRONG_COUNT}") from None
        return root

    def _read(self, tree: Any, scope: Mapping[str, Node], callers: tuple[str, ...]) -> Node:
        self._terms += 1
        if self._terms > _MOST_TERMS:
            raise ValueError(f"written out, the formulas have over {_MOST_TERMS:,} terms.")
        kind, name = tree.getType(), tree.getName()
        if tree.isNumber():
            return _number(tree)
        if kind == libsbml.AST_NAME:
            if name not in scope:
                raise ValueError(f"the name {name!r} is not defined.")
            return scope[name]
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise ValueError("a delay is not supported.")
        args = [self._read(own, scope, callers) for own in _arguments(tree)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(name, args, callers)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._pieces(args)
        if kind == libsbml.AST_FUNCTION_RATE_OF and args[0].op == "symbol":
            return self._rate_of(args[0].value)
        if kind not in _OPERATIONS:
            raise ValueError(f"the operation {name!r} is not supported.")
        return _OPERATIONS[kind](*args)

    def _call(self, name: str, args: list[Node], callers: tuple[str, ...]) -> Node:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise ValueError(f"the function {name!r} has no definition.")
        if name in callers:
            raise ValueError(f"the function {name!r} calls itself.")
        own = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(own) != len(args):
            raise ValueError(
                f"the function {name!r} takes {len(own)} argument(s), not {len(args)}."
            )
        if not function.getBody().isWellFormedASTNode():
            raise ValueError(f"in {name!r}, {_WRONG_COUNT}")
        return self._read(function.getBody(), dict(zip(own, args, strict=True)), (*callers, name))

    def _pieces(self, args: list[Node]) -> Node:
        """Values and tests in turn, and perhaps a last value for the rest."""
        if not len(args) % 2:
            args.append(ZERO)
            self._notes.append(
                f"In {self._place}, a piecewise has no `otherwise`. It is 0 where no piece holds."
            )
        value = args[-1]
        for piece, test in reversed(list(zip(args[::2], args[1::2], strict=False))):
            value = apply("where", test, piece, value)
        return value


def _arguments(tree: Any) -> list[Any]:
    """libSBML nests a long sum or product to the left, deeper than Python may recurse."""
    kind, later = tree.getType(), []
    if kind in (libsbml.AST_PLUS, libsbml.AST_TIMES):
        while tree.getNumChildren() == 2 and tree.getChild(0).getType() == kind:
            later.append(tree.getChild(1))
            tree = tree.getChild(0)
    return [tree.getChild(k) for k in range(tree.getNumChildren())] + later[::-1]


def _number(tree: Any) -> Node:
    if tree.getType() == libsbml.AST_REAL_E:  # Its own product would not round as the text does.
        mantissa = tree.getMantissa()
        if "e" not in repr(mantissa) and math.isfinite(mantissa):
            return number(float(f"{mantissa!r}e{tree.getExponent()}"))
    return number(tree.getValue())
