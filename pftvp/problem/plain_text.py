"""Expressions as text that R, Julia and Python all parse, and read alike."""

import keyword
import re
from collections.abc import Iterable

from pftvp.errors import SkipError
from pftvp.problem.graph import Node, in_order
from pftvp.problem.tables import Table

MAX_CHARACTERS = 1_000_000
_FUNCTIONS = "t exp log sqrt abs sin cos tan asin acos atan tanh floor min max pow ifelse interp"
_OF_R = "repeat function next TRUE FALSE NULL Inf NaN NA"
_OF_JULIA = (
    "baremodule begin catch const do elseif end export false let local macro module quote struct "
    "true using isa where"
)
_TAKEN = frozenset([*keyword.kwlist, *f"{_FUNCTIONS} {_OF_R} {_OF_JULIA}".split()])
_SUM, _PRODUCT, _ATOM = range(3)
_BINDING = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}


class PlainText:
    """`symbols` has a name of plain letters for each of ours. `tables` fills as they are met."""

    def __init__(self, names: Iterable[str]) -> None:
        names = list(names)
        plain = {name for name in names if _spelt_plainly(name) == name and name not in _TAKEN}
        self.symbols, taken = {"t": "t"}, {*_TAKEN, *plain}
        for name in names:
            symbol = _spelt_plainly(name)
            while name not in plain and symbol in taken:
                symbol += "_"
            self.symbols[name] = symbol
            taken.add(symbol)
        self.tables: dict[Table, str] = {}

    def __call__(self, root: Node) -> str:
        written: dict[Node, tuple[str, int]] = {}
        for node in in_order([root]):
            written[node] = self._write(node, [written[arg] for arg in node.args])
            if len(written[node][0]) > MAX_CHARACTERS:
                raise SkipError(
                    f"written out, an expression has over {MAX_CHARACTERS:,} characters."
                )
        return written[root][0]

    def _write(self, node: Node, args: list[tuple[str, int]]) -> tuple[str, int]:
        """The text, and how tightly it binds."""
        texts = [text for text, _ in args]
        match node.op:
            case "number":
                return (repr(node.value) if node.value >= 0 else f"({node.value!r})"), _ATOM
            case "symbol":
                return self.symbols[node.value], _ATOM
            case "table":
                name = self.tables.setdefault(node.value, f"table{len(self.tables) + 1}")
                return f'"{name}"', _ATOM
            case "+" | "-" | "*" | "/":
                binding = _BINDING[node.op]
                left, right = _bracketed(args[0], binding), _bracketed(args[1], binding + 1)
                return f"{left} {node.op} {right}", binding
            # The languages disagree on powers, and on sums of truth values.
            case "^":
                return f"pow({', '.join(texts)})", _ATOM
            case "<" | "<=" | "==" | "!=":
                return f"ifelse({texts[0]} {node.op} {texts[1]}, 1.0, 0.0)", _ATOM
            case "where":
                return f"ifelse({texts[0]} != 0.0, {texts[1]}, {texts[2]})", _ATOM
        return f"{node.op}({', '.join(texts)})", _ATOM


def _bracketed(written: tuple[str, int], least: int) -> str:
    return written[0] if written[1] >= least else f"({written[0]})"


def _spelt_plainly(name: str) -> str:
    plain = "_".join(re.findall(r"[A-Za-z0-9_]+", name)).lstrip("_")
    return plain if plain[:1].isalpha() and not plain.startswith("NA_") else f"v{plain}"
