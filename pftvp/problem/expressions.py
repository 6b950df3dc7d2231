"""Users' expressions, parsed against a whitelist. Their text is never run."""

import ast
import math
import re
from collections.abc import Mapping
from functools import reduce
from itertools import accumulate

from pftvp.errors import suggest_name
from pftvp.problem.graph import ONE, TIME, Node, apply, in_order, number

MAX_LENGTH = 4000
MAX_NESTING = 100

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^<>(),\[\]])|(?P<other>\S)"
)
_TYPESET = str.maketrans("−–×·", "--**")
_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_COMPARE = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!="}
_MIRRORED = {ast.Gt: "<", ast.GtE: "<="}
_UNARY = (
    *("exp", "log", "sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan", "tanh"),
    *("floor", "square", "log10"),
)
FUNCTIONS = dict.fromkeys(_UNARY, 1) | {"min": 2, "max": 2, "where": 3, "interp": 2}
# Functions that we lack, each with what says the same.
_REWRITTEN = {
    "ln": "log(x)",
    "log2": "log(x)/log(2)",
    "log1p": "log(1 + x)",
    "expm1": "exp(x) - 1",
    "pow": "x^y",
    "power": "x^y",
    "ceil": "-floor(-x)",
    "round": "floor(x + 0.5)",
    "mod": "x - y*floor(x/y)",
    "sign": "(x > 0) - (x < 0)",
    "heaviside": "(x >= 0)",
    "sinh": "(exp(x) - exp(-x))/2",
    "cosh": "(exp(x) + exp(-x))/2",
    **{f"arc{name}": f"a{name}(x)" for name in ("sin", "cos", "tan")},
    "logit": "log(x/(1 - x))",
    **dict.fromkeys(("expit", "sigmoid", "logistic"), "1/(1 + exp(-x))"),
    **dict.fromkeys(("if", "ifelse", "piecewise"), "where(test, yes, no)"),
    "maximum": "max(x, y)",
    "minimum": "min(x, y)",
}
_NO_DELAYS = (
    "Delays are not supported. The nearest way is a chain of n states that each follow the one "
    "before at the rate n/delay. For a known input, shift its column or its expression."
)
BUILT_IN = {"t": TIME, "pi": number(math.pi)}


def parse(text: str | float, scope: Mapping[str, Node]) -> Node:
    """The graph of `text`, with names looked up in `scope`. Raises ValueError with the cause."""
    if not isinstance(text, str):
        return number(text)
    source, words = _disguise(text)
    try:
        tree = ast.parse(source, mode="eval").body
    except SyntaxError as error:
        raise ValueError(
            f"cannot read {text[:80]!r}. Check its brackets, and write every product with *."
        ) from error
    except (RecursionError, MemoryError) as error:
        raise ValueError("the expression is too deep. Move parts of it under `define`.") from error
    root = _Reader(words, scope).read(tree)
    if any(node.op == "number" and not math.isfinite(node.value) for node in in_order([root])):
        raise ValueError(f"a constant part of {text[:80]!r} is too large or undefined.")
    return root


def nesting(text: str) -> int:
    """How deep its brackets go."""
    return max(accumulate((c in "([") - (c in ")]") for c in text), default=0)


def _disguise(text: str) -> tuple[str, dict[str, str | float]]:
    """Replace names and numbers by our own words, so that `lambda` is a name like any other."""
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"the expression has {len(text):,} characters and the limit is {MAX_LENGTH:,}. "
            "Move parts of it under `define`."
        )
    if nesting(text) > MAX_NESTING:
        raise ValueError(f"brackets nest more than {MAX_NESTING} deep. Move parts under `define`.")
    # Signs nest too, and how deep Python's parser goes depends on its version.
    if re.search(rf"(?:[-+]\s*){{{MAX_NESTING}}}", text.translate(_TYPESET)):
        raise ValueError(f"{MAX_NESTING} or more signs stand in a row. Keep one.")
    words: dict[str, str | float] = {}
    pieces = []
    for token in _TOKEN.finditer(text.translate(_TYPESET)):
        if token.lastgroup == "other":
            raise ValueError(f"{token[0]!r} at character {token.start() + 1} is not allowed.")
        if token.lastgroup == "sign":
            pieces.append(token[0].replace("^", "**"))
        else:
            pieces.append(f"w{len(words)}")
            words[pieces[-1]] = float(token[0]) if token.lastgroup == "number" else token[0]
    return " ".join(pieces), words


class _Reader:
    def __init__(self, words: Mapping[str, str | float], scope: Mapping[str, Node]) -> None:
        self.words, self.scope = words, scope
        self.built: dict[ast.AST, Node] = {}

    def read(self, tree: ast.expr) -> Node:
        parts = [part for part in ast.walk(tree) if isinstance(part, ast.expr)]
        heads = {part.func for part in parts if isinstance(part, ast.Call)}
        heads |= {part.value for part in parts if isinstance(part, ast.Subscript)}
        looked_up = {
            part.args[1]
            for part in parts
            if isinstance(part, ast.Call) and len(part.args) == 2
            if isinstance(part.func, ast.Name) and self.words[part.func.id] == "interp"
        }
        for part in reversed(parts):
            if part not in heads:
                self.built[part] = self._build(part)
                if self.built[part].op == "table" and part not in looked_up:
                    raise ValueError("a table has no value of its own. Write interp(x, TABLE).")
        return self.built[tree]

    def _build(self, part: ast.expr) -> Node:
        built = self.built
        match part:
            case ast.Name(id=word):
                meaning = self.words[word]
                return self._look_up(meaning) if isinstance(meaning, str) else number(meaning)
            case ast.UnaryOp(op=ast.UAdd()):
                return built[part.operand]
            case ast.UnaryOp(op=ast.USub()):
                return -built[part.operand]
            case ast.BinOp() if type(part.op) in _BINARY:
                return apply(_BINARY[type(part.op)], built[part.left], built[part.right])
            case ast.Compare():
                sides = [built[side] for side in (part.left, *part.comparators)]
                return reduce(Node.__mul__, map(_compare, part.ops, sides, sides[1:]))
            case ast.Call(func=ast.Name(id=word), keywords=[]):
                name, args = str(self.words[word]), [built[arg] for arg in part.args]
                if name not in FUNCTIONS:
                    raise ValueError(_why_no_function(name, args, self.scope))
                return _call(name, args)
            case ast.Subscript(value=ast.Name(id=word)):
                index = built[part.slice]
                if index.op != "number" or not index.value.is_integer():
                    raise ValueError(f"the index of {self.words[word]} must be a whole number.")
                return self._look_up(f"{self.words[word]}[{int(index.value)}]")
        raise ValueError(
            "this is not arithmetic. Use numbers, names, + - * / ^, comparisons and "
            f"{', '.join(FUNCTIONS)}; write decimals with a point."
        )

    def _look_up(self, name: str) -> Node:
        if name in self.scope:
            return self.scope[name]
        if name.endswith("]"):
            raise ValueError(
                f"{name} is not defined. Give a boundary value under `constants` or `define`."
            )
        raise ValueError(f"the name {name!r} is not defined here. {suggest_name(name, self.scope)}")


def _compare(op: ast.cmpop, left: Node, right: Node) -> Node:
    if type(op) in _MIRRORED:
        return apply(_MIRRORED[type(op)], right, left)
    return apply(_COMPARE[type(op)], left, right)


def _why_no_function(name: str, args: list[Node], scope: Mapping[str, Node]) -> str:
    """A function of a like name would be another model, so none is suggested."""
    if name in scope and scope[name].op == "table":
        return f"{name!r} is a table. Write interp(x, {name})."
    if name in scope and args == [TIME]:
        return f"write {name} without (t): every name stands for its value at the present time."
    is_lagged = name in scope and scope[name].op != "number" and TIME in in_order(args)
    if is_lagged or name.lower() in ("delay", "lag", "past"):
        return f"{name}(…) reads as a value at another time. {_NO_DELAYS}"
    if name in scope:
        return f"{name!r} is not a function. A product needs *, as in {name}*(…)."
    if same := _REWRITTEN.get(name.lower(), name.lower() if name.lower() in FUNCTIONS else ""):
        return f"{name!r} is not a function. Write `{same}`."
    return (
        f"{name!r} is not a function. There are {', '.join(FUNCTIONS)}. Python functions are not "
        "supported: write yours out under `define`, or tabulate it under `tables`."
    )


def _call(name: str, args: list[Node]) -> Node:
    if name in ("min", "max") and len(args) >= 2:
        return reduce(lambda left, right: apply(name, left, right), args)
    if len(args) != FUNCTIONS[name]:
        raise ValueError(f"{name} takes {FUNCTIONS[name]} argument(s), not {len(args)}.")
    if name == "interp" and args[1].op != "table":
        raise ValueError("write interp(x, TABLE), with the name of a table under `tables`.")
    if name == "log10":
        if args[0].op == "number" and args[0].value > 0:
            return number(math.log10(args[0].value))
        return apply("log", args[0]) / number(math.log(10))
    if name == "square":
        turns = args[0] / number(2 * math.pi)
        return number(2) * apply("<", turns - apply("floor", turns), number(0.5)) - ONE
    return apply(name, *args)
