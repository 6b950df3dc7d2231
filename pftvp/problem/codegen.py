"""From checked graphs to Numba routines. Only our own names and no user text reach the source."""

import hashlib
import sys
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from pftvp.io.files import write_text
from pftvp.numerics.compiler.blocks import ROUTINE
from pftvp.numerics.compiler.cache import cache_folder, claim
from pftvp.numerics.compiler.jit import LANES, callback
from pftvp.problem.graph import COMPARISONS, ONE, Node, apply, in_order, number, symbol

_HEAD = """import numpy as np

from pftvp.numerics.elementary import exp, interpolate, log, maximum, minimum
from pftvp.numerics.compiler.intrinsics import where


def routine(elapsed, gain, leg, numbers, block):
"""
_ARGUMENT = " argument "
_SPELLING = {
    **{op: f"{{0}} {op} {{1}}" for op in "+-*/"},
    **{op: f"where({{0}} {op} {{1}}, 1.0, 0.0)" for op in COMPARISONS},
    **{op: f"np.{op}({{0}})" for op in ("sqrt", "abs", "sin", "cos", "tan", "tanh", "floor")},
    **{f"a{op}": f"np.arc{op}({{0}})" for op in ("sin", "cos", "tan")},
    "^": "{0} ** {1}",
    "exp": "exp({0})",
    "log": "log({0})",
    "min": "minimum({0}, {1})",
    "max": "maximum({0}, {1})",
    "where": "where({0} != 0.0, {1}, {2})",
    "interp": "interpolate({0}, numbers, {1})[0]",
    "slope": "interpolate({0}, numbers, {1})[1]",
}


def argument(text: str) -> Node:
    """A number that a routine is passed, by its source text. No user's name has a space."""
    return symbol(_ARGUMENT + text)


def compile_routine(outputs: Mapping[int, Node], rows: Mapping[str, int]) -> np.ndarray:
    """A routine that writes `outputs` to their rows of a block, and reads symbols from `rows`."""
    source, numbers = write_source(outputs, rows)
    return np.array([_compiled(source).address, *numbers], dtype=float)


def write_source(outputs: Mapping[int, Node], rows: Mapping[str, int]) -> tuple[str, list[float]]:
    """Numbers stay out of the source, so that a changed constant needs no new compile."""
    roots = _cheapened(list(outputs.values()), rows)
    numbers: list[float] = []
    names: dict[Node, str] = {}
    varying: set[Node] = set()
    before: list[str] = []
    inside: list[str] = []
    for node in in_order(roots):
        if node.op in ("number", "setting"):
            numbers.append(node.value if node.op == "number" else node.value[1])
            text = f"numbers[{len(numbers)}]"
        elif node.op == "table":
            text = str(len(numbers) + 1)
            numbers += node.value.numbers
        elif node.op == "symbol" and node.value.startswith(_ARGUMENT):
            text = node.value.removeprefix(_ARGUMENT)
        elif node.op == "symbol":
            text = f"block[{rows[node.value] * LANES} + i]"
        else:
            text = _SPELLING[node.op].format(*(names[arg] for arg in node.args))
        if node.value in rows or not varying.isdisjoint(node.args):
            varying.add(node)
        names[node] = f"v{len(names)}"
        (inside if node in varying else before).append(f"{names[node]} = {text}")
    inside += [
        f"block[{row * LANES} + i] = {names[root]}"
        for row, root in zip(outputs, roots, strict=True)
    ]
    lines = [*before, f"for i in range({LANES}):", *(f"    {line}" for line in inside)]
    return _HEAD + "".join(f"    {line}\n" for line in lines), numbers


def _cheapened(roots: list[Node], rows: Mapping[str, int]) -> list[Node]:
    """Products in place of small powers, and of dividing every particle by the same number."""
    new: dict[Node, Node] = {}
    varying: set[Node] = set()
    for node in in_order(roots):
        if node.value in rows or not varying.isdisjoint(node.args):
            varying.add(node)
        args = [new[arg] for arg in node.args]
        if node.op == "/" and node in varying and node.args[1] not in varying:
            new[node] = args[0] * (ONE / args[1])
        elif node.op == "^" and args[1].op == "number" and args[1].value in _SMALL_POWERS:
            new[node] = _power(args[0], args[1].value)
        else:
            new[node] = apply(node.op, *args) if args else node
    return [new[root] for root in roots]


_SMALL_POWERS = frozenset(k / 2 for k in range(-16, 17))


def _power(base: Node, exponent: float) -> Node:
    if exponent < 0:
        return ONE / _power(base, -exponent)
    if exponent < 1:
        return apply("sqrt", base) if exponent else number(1)
    return base * _power(base, exponent - 1)


@cache
def _compiled(source: str) -> Any:
    name = f"pftvp_model_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    # Numba caches only what it finds in a file.
    path = cache_folder() / f"{name}.py"
    if not path.exists():
        write_text(path, source)
    module = sys.modules[name] = ModuleType(name)
    exec(compile(source, path, "exec"), module.__dict__)
    with global_compiler_lock, claim(path.with_suffix(".lock"), waits=True):
        return callback(module.routine, ROUTINE)
