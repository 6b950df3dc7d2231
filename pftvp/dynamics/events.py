"""When events happen, and the legs and columns that carry them.

An event at once has a leg of its own, without length. One that is spread cuts the legs at both its
ends, and flows in between.
"""

import math
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from pftvp.data.record import SECONDS_PER_UNIT, Record
from pftvp.dynamics.legs import cut_at, snapped
from pftvp.errors import DataError
from pftvp.problem import Problem
from pftvp.problem.calculus import is_linear
from pftvp.problem.definition import Event, Moment, Repeats
from pftvp.problem.graph import symbol

MAX_OCCURRENCES = 1_000_000


class EventLegs(NamedTuple):
    end: np.ndarray
    kick: np.ndarray
    # Shape (leg, 6·event): as for an input, three columns for its cell and three for its flow.
    columns: np.ndarray
    # Where something begins or ends, and the times of the legs that come before a row's readings.
    cuts: np.ndarray
    before_readings: np.ndarray


def first_event(problem: Problem, record: Record) -> float:
    """The earliest of the times under `at`."""
    times = (
        _time(moment, event, problem, record)
        for event in problem.events
        for moment in (event.at[:1] if isinstance(event.at, Repeats) else event.at or ())
    )
    return min(times, default=math.inf)


def lay_events(
    problem: Problem, record: Record, start: float, end: np.ndarray, kick: np.ndarray,
    interval: float,
) -> EventLegs:  # fmt: skip
    events, slack, last = problem.events, 1e-9 * interval, end[-1]
    found, cuts = [], []
    for event in events:
        times, cells = _occurrences(event, problem, record, start, last)
        times = snapped(times, start, end, slack)
        if len(times) and times[0] < start:
            raise DataError(
                f"{problem.source}: events.{event.name}.at: {record.axis.label(times[0])} is "
                f"before time.start, {record.axis.label(start)}. Start earlier, or drop that time."
            )
        is_felt = times <= last if event.precedes_readings else times < last
        times, cells = times[is_felt], cells[is_felt]
        end, kick = cut_at(times, start, end, kick)
        stops = snapped(times + (event.span or 0.0), start, end, slack)
        if event.span and (stops == times).any():
            raise DataError(
                f"{problem.source}: events.{event.name}.over: {event.span:g} is too short to tell "
                "from rounding. Leave it out, for an event at once."
            )
        end, kick = cut_at(stops[stops < last], start, end, kick)
        found.append((times, stops, cells))
        cuts += [times, stops]

    at_once = [
        np.broadcast_arrays(times, float(not event.precedes_readings), float(k), cells)
        for k, (event, (times, _, cells)) in enumerate(zip(events, found, strict=True))
        if not event.span
    ]
    table = np.hstack([np.empty((4, 0)), *at_once])
    when, is_late, which, cell = table[:, np.lexsort(table[2::-1])]
    places = np.searchsorted(end, when, "right")
    end, kick = np.insert(end, places, when), np.insert(kick, places, 0.0)
    values = np.zeros((len(end), len(events), 2))
    values[places + np.arange(len(places)), which.astype(int)] = np.column_stack(
        [cell, np.ones(len(cell))]
    )
    middles = (np.append(start, end[:-1]) + end) / 2
    for k, event in enumerate(events):
        if event.span:
            values[:, k] = _flows(event, *found[k], middles, record)
    columns = values[..., None] * [1.0, 0.0, 1.0]
    return EventLegs(
        end, kick, columns.reshape(len(end), -1), np.concatenate(cuts), when[is_late == 0]
    )


def _occurrences(
    event: Event, problem: Problem, record: Record, start: float, last: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times in order, and the cells."""
    if event.series:
        cells = record.columns[event.series.key]
        happens = np.abs(cells) > 0
        return record.times[happens], cells[happens]
    if isinstance(event.at, Repeats):
        first, stop = (_time(moment, event, problem, record) for moment in event.at[:2])
        steps = (min(stop, max(last, first) + event.at.step) - first) / event.at.step
        if not 0 <= steps < MAX_OCCURRENCES:
            raise DataError(
                f"{problem.source}: events.{event.name}.at: start, stop and step must give 1 to "
                f"{MAX_OCCURRENCES:,} times."
            )
        times = first + event.at.step * np.arange(math.floor(steps + 1e-9) + 1)
    else:
        times = np.sort([_time(moment, event, problem, record) for moment in event.at or [start]])
    return times, np.ones(len(times))


def _time(moment: Moment, event: Event, problem: Problem, record: Record) -> float:
    if not isinstance(moment, datetime):
        return moment
    if record.axis.origin is None:
        raise DataError(
            f"{problem.source}: events.{event.name}.at: this is a date, and the times in "
            f"{record.source} are numbers. Give a number."
        )
    origin, zone = datetime.fromisoformat(record.axis.origin), problem.time.zone
    # As for time.start, a date without an offset is on the data's clock.
    if moment.tzinfo is None or origin.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(zone) if zone else origin.tzinfo)
    return (moment - origin) / timedelta(seconds=SECONDS_PER_UNIT[record.axis.unit])


def _flows(
    event: Event, times: np.ndarray, stops: np.ndarray, cells: np.ndarray, middles: np.ndarray,
    record: Record,
) -> np.ndarray:  # fmt: skip
    """Shape (leg, 2): the mean cell of those under way, and their number over the span."""
    assert event.span
    differs = (times[1:] < stops[:-1]) & (np.diff(cells) != 0)
    if differs.any() and not is_linear([node for _, node in event.changes], [symbol(event.cell)]):
        raise DataError(
            f"{record.source}: at time {record.axis.label(times[1:][differs][0])}, two spans of "
            f"the event {event.name!r} overlap, and what it adds is not linear in the cell. Put "
            "the amount itself into the column."
        )
    begun, ended = np.searchsorted(times, middles), np.searchsorted(stops, middles)
    sums, count = np.append(0.0, cells.cumsum()), begun - ended
    return np.column_stack([(sums[begun] - sums[ended]) / np.maximum(count, 1), count / event.span])
