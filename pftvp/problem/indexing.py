"""Indexed keys: `u[i=1..20]` stands for u[1] to u[20], with i known in its expressions."""

import re

from pftvp.problem.expressions import NAME
from pftvp.problem.graph import Node, number

MAX_INDEXED = 500

_SINGLE = re.compile(rf"({NAME})\[\s*(-?[0-9]{{1,9}})\s*\]")
_RANGE = re.compile(
    rf"({NAME})\[\s*(?:({NAME})\s*=\s*)?(-?[0-9]{{1,9}})\s*\.\.\s*(-?[0-9]{{1,9}})\s*\]"
)


def expand(key: str) -> list[tuple[str, dict[str, Node]]]:
    """The names that `key` stands for, each with the value of its index."""
    if single := _SINGLE.fullmatch(key):
        return [(f"{single[1]}[{int(single[2])}]", {})]
    if not (indexed := _RANGE.fullmatch(key)):
        return [(key, {})]
    indices = range(int(indexed[3]), int(indexed[4]) + 1)
    if not 1 <= len(indices) <= MAX_INDEXED:
        raise ValueError(f"an index must count upwards through 1 to {MAX_INDEXED} values.")
    return [(f"{indexed[1]}[{i}]", {indexed[2] or "i": number(i)}) for i in indices]


def is_name(name: str) -> bool:
    return bool(re.fullmatch(NAME, name) or _SINGLE.fullmatch(name))


def family_of(name: str) -> str:
    """`u` for `u[3]`."""
    return name.partition("[")[0]
