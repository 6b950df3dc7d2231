"""Expressions and YAML as a person would write them."""

import json
import re
from collections.abc import Mapping
from typing import Any

from pftvp.importers.network import Names
from pftvp.problem.expressions import nesting
from pftvp.problem.graph import ZERO, Node, in_order

# Well within a problem file's limits. What goes beyond becomes a definition of its own.
_MOST_CHARACTERS, _MOST_BRACKETS = 1500, 40
_COMPARISON, _SUM, _NEGATION, _PRODUCT, _POWER, _ATOM = range(6)
_BINDING = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!="}
_NEEDS_NO_QUOTES = re.compile(r"-?(?:[A-Za-z_(]|[0-9][-+0-9.e]*[ */^])[A-Za-z0-9_ ()+*/^.<>=-]*")
# Text that some version of YAML takes for something else.
_NOT_TEXT = re.compile(r"y|n|yes|no|on|off|true|false|null|-?_[0-9_.e+-]*", re.IGNORECASE)


class Printer:
    """`parts` fills with the pieces of expressions that are too long for one line."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._written: dict[Node, tuple[str, int]] = {}
        self.parts: dict[str, str] = {}

    def __call__(self, root: Node) -> str | float:
        if root.op == "number":
            return float(root.value)
        for node in (node for node in in_order([root]) if node not in self._written):
            text, binding = self._write(node)
            if len(text) > _MOST_CHARACTERS or nesting(text) > _MOST_BRACKETS:
                self.parts[name := self._names.new(f"part_{len(self.parts) + 1}")] = text
                text, binding = name, _ATOM
            self._written[node] = text, binding
        return self._written[root][0]

    def _operand(self, node: Node, least: int) -> str:
        text, binding = self._written[node]
        return text if binding >= least else f"({text})"

    def _write(self, node: Node) -> tuple[str, int]:
        if node.op == "number":
            return numeral(node.value), _ATOM if node.value >= 0 else _NEGATION
        if node.op == "symbol":
            return node.value, _ATOM
        left, right, op = node.args[0], node.args[-1], node.op
        if (op == "-" and left is ZERO) or (op == "*" and left.value == -1):
            return f"-{self._operand(right, _PRODUCT)}", _NEGATION
        if op in _MIRRORED:
            if left.op == "number" or right.value == "t":
                left, right, op = right, left, _MIRRORED[op]
            return f"{self._operand(left, _SUM)} {op} {self._operand(right, _SUM)}", _COMPARISON
        if op not in _BINDING:
            return f"{op}({', '.join(self._written[arg][0] for arg in node.args)})", _ATOM
        binding = _BINDING[op]
        sign = f" {op} " if binding == _SUM else op
        if binding == _PRODUCT and self._written[left][1] == _NEGATION:
            return self._written[left][0] + sign + self._operand(right, _POWER), _NEGATION
        first = self._operand(left, binding + (op == "^"))
        return first + sign + self._operand(right, max(binding + 1, _PRODUCT)), binding


def numeral(value: float) -> str:
    """With all its digits, and a point before any exponent, as YAML 1.1 wants."""
    text = repr(float(value)).removesuffix(".0")
    return text.replace("e", ".0e") if "." not in text else text


def one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def inline(value: Any) -> str:
    """As YAML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{inline(key)}: {inline(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    if value is None:
        return "null"
    if not isinstance(value, str):
        return numeral(value)
    is_plain = _NEEDS_NO_QUOTES.fullmatch(value) and not _NOT_TEXT.fullmatch(value)
    return value if is_plain else json.dumps(one_line(value), ensure_ascii=False)
