"""The `events` section, and initial states that are expressions, which are an event too."""

import math
import re
from collections import ChainMap
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np

from pftvp.errors import suggest_name
from pftvp.problem.definition import Event, Moment, Repeats, State
from pftvp.problem.expressions import parse
from pftvp.problem.graph import Node, symbol
from pftvp.problem.indexing import is_name
from pftvp.problem.options import Series
from pftvp.problem.schema import EventEntry, read_expression
from pftvp.problem.sections import Scope, Sections, constant

_LIKE_A_DATE = re.compile(r"\s*\d{4}-\d\d?-\d\d?(\b|T)|\s*\d\d?[./]\d\d?[./]\d{2,4}\b")


def read_event(
    name: str, entry: EventEntry, scope: Scope, states: Collection[str], file: Sections
) -> Event:
    """Raises ValueError with `file.place` at the fault."""
    place, series = file.place, Series(entry.column, entry.where) if entry.column else None
    if (entry.at is None) == (series is None):
        raise ValueError("say when it happens, with either `at` or `column`.")
    if entry.where and not series:
        raise ValueError("`where` chooses the rows of a `column`, and this event has `at`.")
    if not (entry.add or entry.set):
        raise ValueError("say what it does, with `add` or `set`, as in `add: {A: 100}`.")
    event = Event(name, (), None, series, precedes_readings=entry.readings == "after")
    if entry.over is not None:
        if entry.set or event.precedes_readings:
            raise ValueError("`over` spreads an `add`. It goes with neither `set` nor `readings`.")
        file.at("over")
        event = replace(event, span=constant(entry.over, scope).value)
        if not (event.span or 0) > 0:
            raise ValueError("expected a span of time above 0. Leave it out for an event at once.")
    if series is None:
        file.place = f"{place}.at"
        event = replace(event, at=_read_times(entry.at, scope))
    elif name in scope or not is_name(name):
        file.place = place
        raise ValueError(
            f"the event's name stands for its cell, so {name!r} must be a name that is not taken."
        )
    cell = {name: symbol(event.cell)} if series else {}
    changes: dict[str, Node] = {}
    for kind in ("add", "set"):
        for state, text, own in file.each(f"{place}.{kind}", getattr(entry, kind), scope):
            if state not in states:
                raise ValueError(f"an event changes states only. {suggest_name(state, states)}")
            if state in changes:
                raise ValueError(f"the event changes {state} twice. Keep one.")
            change = parse(text, ChainMap(cell, dict(own)))
            changes[state] = symbol(state) + change if kind == "add" and not event.span else change
    return replace(event, changes=tuple(changes.items()))


def with_flows(state: State, events: Collection[Event]) -> State:
    """With the events that are spread over a span in its rate."""
    rate = state.rate
    for event in events:
        if event.span and (amount := dict(event.changes).get(state.name)):
            rate += symbol(event.flow) * amount
    return replace(state, rate=rate)


def starting_event(starts: Mapping[str, Node]) -> Event:
    return Event(" start", tuple(starts.items()), precedes_readings=True)


def _read_times(raw: Any, scope: Scope) -> tuple[Moment, ...] | Repeats:
    if isinstance(raw, Mapping):
        if raw.keys() != {"start", "stop", "step"}:
            raise ValueError("expected a time, a list of times, or {start: …, stop: …, step: …}.")
        start, stop = _moment(raw["start"], scope), _moment(raw["stop"], scope)
        step = constant(read_expression(raw["step"]), scope).value
        if not step > 0:
            raise ValueError("the step must be above 0.")
        return Repeats(start, stop, step)
    times = raw if isinstance(raw, list | tuple | np.ndarray) else [raw]
    if not len(times):
        raise ValueError("the list of times is empty.")
    return tuple(_moment(time, scope) for time in times)


def _moment(raw: Any, scope: Scope) -> Moment:
    if isinstance(raw, date) or (isinstance(raw, str) and _LIKE_A_DATE.match(raw)):
        with suppress(ValueError):
            return datetime.fromisoformat(str(raw).strip())
        raise ValueError(f"write {raw!r} as a date such as 2020-03-01 or 2020-03-01T08:30:00.")
    time = parse(read_expression(raw), scope)
    if time.op != "number" or not math.isfinite(time.value):
        raise ValueError(
            "an event's time must be known beforehand. One that depends on a state or a parameter "
            "is not supported: the nearest way is a term in the rate, with where(…)."
        )
    return time.value
