"""The `steady` section: before its start, the model runs until it rests or repeats itself."""

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pftvp.errors import suggest_name
from pftvp.problem.definition import WAITED, Event
from pftvp.problem.expressions import BUILT_IN, parse
from pftvp.problem.graph import TIME, ZERO, Node, apply, number, substitute
from pftvp.problem.schema import ProblemFile, SteadyEntry
from pftvp.problem.sections import Sections, constant
from pftvp.problem.time_terms import switching_terms


class Dose(NamedTuple):
    state: str
    amount: Node
    span: float  # 0 for one at once


def settling_event(
    rates: Mapping[str, Node], period: float, doses: Iterable[Dose], clock_runs: bool = False
) -> Event:
    """With a finite period, t runs through the one that ends at the start."""
    now = (
        TIME - number(period) + WAITED if period < math.inf else TIME + WAITED * number(clock_runs)
    )
    rates = dict(zip(rates, substitute(rates.values(), {"t": now}), strict=True))
    amounts: dict[str, Node] = {}
    for state, amount, span in doses:
        if span:
            rates[state] += amount / number(span) * apply("<", WAITED, number(span))
        else:
            amounts[state] = amounts.get(state, ZERO) + amount
    return Event(
        " steady", tuple(rates.items()), precedes_readings=True, amounts=tuple(amounts.items()),
        period=period,
    )  # fmt: skip


def read_steady(file: ProblemFile, sections: Sections) -> tuple[Event, ...]:
    """One event, or none. Raises ValueError with `sections.place` at the fault."""
    if not (entry := file.steady):
        return ()
    rates = _rates_before(file, entry, sections)
    if entry.states is not None:
        chosen = [
            name for name, _, _ in sections.each("steady.states", dict.fromkeys(entry.states))
        ]
        sections.place = "steady.states"
        for name in (name for name in chosen if name not in rates):
            raise ValueError(f"{name!r} is not a state. {suggest_name(name, rates)}")
        rates = {name: rates[name] for name in chosen}
    period, span = (_span(key, getattr(entry, key), sections) for key in ("every", "over"))
    doses = []
    for name, text, scope in sections.each("steady.add", entry.add):
        if name not in rates:
            raise ValueError(f"a dose goes to a state that settles. {suggest_name(name, rates)}")
        doses.append(Dose(name, parse(text, scope), span))
    sections.place = "steady"
    if not rates:
        raise ValueError("there is no state that could settle.")
    if (doses and not period) or (span and not doses) or span > period:
        raise ValueError("`add` needs `every`, and `over` needs `add` and is at most `every`.")
    if period and entry.clock:
        raise ValueError("with `every`, t runs through one period. Leave `clock` out.")
    if (period or entry.clock == "running") and any(
        term.op == "floor" for term in switching_terms(rates.values())
    ):
        raise ValueError(
            "the steps before the start could pass over a `floor` or `square` of t. Write doses "
            "under `add`, and give that term a plain value under `with`."
        )
    return (settling_event(rates, period or math.inf, doses, entry.clock == "running"),)


def _span(key: str, text: str | float | None, sections: Sections) -> float:
    sections.place = f"steady.{key}"
    if text is None:
        return 0.0
    if not (span := constant(text, sections.scope).value) > 0:
        raise ValueError("expected a span of time above 0.")
    return span


def _rates_before(file: ProblemFile, entry: SteadyEntry, sections: Sections) -> dict[str, Node]:
    """Constants are worked into the rates, so all is read again with the values under `with`."""
    states = {name for name, _, _ in sections.each("states", file.states)}
    others = [name for name in sections.scope if name not in states and name not in BUILT_IN]
    given = {}
    for name, text, scope in sections.each("steady.with", entry.with_):
        if name not in others or sections.scope[name].op == "table":
            raise ValueError(
                "expected a constant, an input, a definition or a parameter. "
                + (
                    "A state starts from its `prior`."
                    if name in states
                    else suggest_name(name, others)
                )
            )
        given[name] = parse(text, scope)
    before = ChainMap(given, dict(sections.scope))
    for section in ("constants", "inputs", "define"):
        for name, text, scope in sections.each(section, getattr(file, section), before):
            if not isinstance(text, dict):
                before.maps[1][name] = parse(text, scope)
    return {
        name: parse(state.rate, scope)
        for name, state, scope in sections.each("states", file.states, before)
    }
