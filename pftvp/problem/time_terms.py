"""The parts of expressions that depend on t alone."""

from collections.abc import Iterable
from functools import lru_cache

from pftvp.problem.graph import DISCONTINUOUS, TIME, Node, apply, in_order, substitute


def _of_time_alone(nodes: Iterable[Node]) -> set[Node]:
    """`nodes` are in order. Numbers do not count, and operations on numbers are numbers."""
    found = {TIME}
    for node in nodes:
        if node.args and all(arg in found or arg.is_fixed for arg in node.args):
            found.add(node)
    return found


@lru_cache(maxsize=64)
def _reading_time(roots: tuple[Node, ...]) -> tuple[Node, ...]:
    """Their nodes in order, or none if t is not among them. Every fit asks again."""
    nodes = in_order(roots)
    return tuple(nodes) if TIME in nodes else ()


def switching_terms(roots: Iterable[Node]) -> list[Node]:
    """The comparisons and floors of t."""
    nodes = _reading_time(tuple(roots))
    timed = _of_time_alone(nodes)
    return [node for node in nodes if node.op in DISCONTINUOUS and node in timed]


def first_switching_terms(roots: Iterable[Node]) -> list[Node]:
    """The same, without those that change only when another does, as `floor(t) == 3`."""
    terms, moving = switching_terms(roots), {TIME}
    for node in in_order(terms):
        if node.op not in DISCONTINUOUS and not moving.isdisjoint(node.args):
            moving.add(node)
    return [term for term in terms if not moving.isdisjoint(term.args)]


def with_switches_at(roots: list[Node], moment: Node) -> list[Node]:
    """The expressions with each comparison and floor of t held as it is at `moment`."""
    terms = switching_terms(roots)
    if not terms:
        return roots
    new = dict(zip(terms, substitute(terms, {"t": moment}), strict=True))
    for node in in_order(roots):
        if node not in new:
            new[node] = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
    return [new[root] for root in roots]


def curved_terms(roots: list[Node]) -> list[Node]:
    """The largest functions of t, with sums taken apart so that no term hides behind a larger."""
    nodes = _reading_time(tuple(roots))
    timed = _of_time_alone(nodes)
    reached, terms = set(roots), []
    for node in reversed(nodes):
        if node in reached and node.args:
            factors = {"*": node.args, "/": node.args[1:]}.get(node.op, ())
            if node not in timed or node.op in "+-" or any(f.op == "number" for f in factors):
                reached.update(node.args)
            elif node.op not in DISCONTINUOUS:
                terms.append(node)
    return terms
