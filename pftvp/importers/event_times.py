"""When a network's events happen, if their triggers compare t with known constants."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from pftvp.importers.network import Network, Trigger, written_out
from pftvp.problem.calculus import is_linear, jacobian
from pftvp.problem.graph import (
    COMPARISONS,
    ONE,
    OPERATIONS,
    TIME,
    ZERO,
    Node,
    apply,
    in_order,
    number,
    substitute,
    symbols_in,
)


class Moment(NamedTuple):
    trigger: Trigger
    time: Node
    value: float
    # Whether the trigger holds at the time itself, as t ≥ 2 does and t > 2 does not.
    precedes_readings: bool


class _Crossing(NamedTuple):
    """Where the two sides of a comparison meet, and whether the left one then rises."""

    time: Node
    value: float
    slope: float


def moments_of(net: Network) -> list[Moment]:
    known = {name: net.at_start(node) for name, node in net.constants.items() if net.triggers}
    known["pi"] = number(math.pi)
    moments = [moment for trigger in net.triggers for moment in _moments(trigger, net, known)]
    for one, other in combinations(moments, 2):
        if math.isclose(one.value, other.value) and (
            _touches(one, other, net) or _touches(other, one, net)
        ):
            raise ValueError(
                f"the events {one.trigger.name} and {other.trigger.name} happen at the same time, "
                f"{one.value:g}, and their order matters. That is not supported."
            )
    return moments


def _touches(one: Moment, other: Moment, net: Network) -> bool:
    changes = other.trigger.changes
    read = symbols_in(*(written_out(node, net.rules) for node in changes.values()))
    return not read.union(changes).isdisjoint(one.trigger.changes)


def _moments(trigger: Trigger, net: Network, known: Mapping[str, Node]) -> Iterator[Moment]:
    place = f"the event {trigger.name}"
    condition, delay = (written_out(own, net.rules) for own in (trigger.condition, trigger.delay))
    for part, node in (("trigger", condition), ("delay", delay)):
        read = symbols_in(written_out(node, known)) - ({"t"} if part == "trigger" else set())
        for name in sorted(read):
            kind = "the state " if name in net.rates else "" if name == "t" else "the unknown "
            raise ValueError(
                f"{place}: its {part} depends on {kind}{name}. Only events at given times are "
                "supported."
            )
    if not (wait := written_out(delay, known).value) >= 0:
        raise ValueError(f"{place}: its delay is negative.")
    crossings = {
        node: crossing
        for node in in_order([condition])
        if node.op in COMPARISONS and (crossing := _crossing(node, known))
    }

    def holds(time: float, side: int) -> bool:
        """Just before the time, at it, or just after."""
        new: dict[Node, Node] = {}
        for node in in_order([condition]):
            if own := crossings.get(node):
                gap = own.slope * (time - own.value or side)
                new[node] = number(OPERATIONS[node.op](gap, 0.0))
            else:
                new[node] = apply(node.op, *map(new.__getitem__, node.args)) if node.args else node
        if (outcome := written_out(new[condition], known)).op != "number":
            raise ValueError(
                f"{place}: a trigger is supported only if it compares t itself with constants."
            )
        return bool(outcome.value)

    times = {0.0: ZERO} | {own.value: own.time for own in crossings.values() if own.value >= 0}
    for value, time in sorted(times.items()):
        before = holds(value, -1) if value else trigger.was_true
        at, after = holds(value, 0), holds(value, 1)
        if (at and not before) or (after and not at):
            yield Moment(trigger, time + delay, value + wait, at)


def _crossing(comparison: Node, known: Mapping[str, Node]) -> _Crossing | None:
    left, right = comparison.args
    gap = left - right
    if not is_linear([written_out(gap, known)], [TIME]):
        return None
    slope = jacobian([gap], [TIME])[0].get(0, ZERO)
    if not (rise := written_out(slope, known).value):
        return None
    [offset] = substitute([gap], {"t": ZERO})
    time = right if left is TIME and slope is ONE else offset / -slope
    return _Crossing(time, written_out(time, known).value, rise)
