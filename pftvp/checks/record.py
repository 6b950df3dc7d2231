"""What the cells alone say against the way a problem reads them. Said before any fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pftvp.checks.drivers import about_event, about_input
from pftvp.checks.running_totals import began_earlier, looks_cumulative
from pftvp.data.record import Record
from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem
from pftvp.problem.definition import Observation
from pftvp.problem.schema import PREVIOUS

_LEAST_PILE = 5


def review_record(problem: Problem, schedule: Schedule, record: Record) -> tuple[Record, list[str]]:
    """The record with any further notes, and the doubts."""
    doubts: list[str] = []
    for observation in problem.observations:
        doubts += _about_floor(observation, record)
        if observation.span:
            doubts += _about_total(observation, record, float(schedule.start[0]))
        if observation.is_cumulative:
            record = _noting_baseline(observation, record, float(schedule.start[0]))
    for measured in problem.inputs:
        doubts += about_input(measured, problem, schedule, record)
    for event in problem.events:
        doubts += about_event(event, record)
    return record, doubts


def _about_floor(observation: Observation, record: Record) -> Iterator[str]:
    key, law = observation.series.key, observation.law
    values = record.columns[key]
    if key in record.sides:
        values = np.where(record.sides[key], np.nan, values)
    least = np.fmin.reduce(values)
    is_least = values == least
    if (count := np.count_nonzero(is_least)) < _LEAST_PILE or observation.is_cumulative:
        return
    if least <= observation.limits.low or (not law.is_continuous and least == 0):
        return
    # Rounding makes ties too, but then the next values have their share of them.
    others, counts = np.unique(values[values > least], return_counts=True)
    if len(others) < 3 or count <= 4 * counts[:3].max():
        return
    yield (
        f"{record.place(int(is_least.argmax()), key)}: {count:,} of {count + counts.sum():,} "
        f"readings are {least:g}, the least value, and each is taken as measured. If they stand "
        f"for values under a detection limit, give the observation {observation.name!r} "
        "`below: LIMIT`, or write those cells as `<LIMIT`."
    )


def _about_total(observation: Observation, record: Record, start: float) -> Iterator[str]:
    key, name, label = observation.series.key, observation.name, record.axis.label
    rows = np.flatnonzero(~np.isnan(record.columns[key]))
    if not len(rows):
        return
    times, values = record.times[rows], record.columns[key][rows]
    is_again = times[1:] == times[:-1]
    differs = is_again & (values[1:] != values[:-1])
    if differs.any() and not record.is_replicated:
        first = int(differs.argmax())
        yield (
            f"{record.place(rows[first + 1], key)}: the total {name!r} has several values at time "
            f"{label(times[first])}, {values[first]:g} and {values[first + 1]:g} (such times: "
            f"{len(np.unique(times[1:][differs])):,}). Each counts as a reading of the whole. If "
            "they are parts of it, add them up; if they are separate series, use `data.by` or "
            "`where`; if they are replicates, number them in a column called `replicate`."
        )
    is_last = np.append(~is_again, True)
    rows, times, values = rows[is_last], times[is_last], values[is_last]
    if observation.is_cumulative:
        if times[0] > start and (expected := began_earlier(times, values, start, observation)):
            yield (
                f"{record.place(rows[0], key)}: the first running total, {values[0]:g}, counts as "
                f"gathered from time {label(start)} to {label(times[0])}, where the next rows "
                f"suggest at most {expected:.3g}. If the count began earlier, set `time.start` to "
                f"when it did, or to {label(times[0])} to use only the differences."
            )
        return
    if observation.span == PREVIOUS and times[0] <= start and values[0] != 0:
        yield (
            f"{record.place(rows[0], key)}: the first total of {name!r}, {values[0]:g}, lies at "
            f"the start, {label(start)}, so it covers no time and is left out. To use it, set "
            "`time.start` to when its span began."
        )
    if (span := observation.fixed_span) and len(gaps := np.diff(times)) > 2:
        misses = np.abs(gaps / span - 1)
        if misses.max() < 0.15 and np.mean(misses > 0.01) > 1 / 3:
            yield (
                f"{record.source}, column {key!r}: the readings are {gaps.min():g} to "
                f"{gaps.max():g} apart, but each is read as a total over {span:g}. If it covers "
                "the time since the last one, as a calendar month does, write `over: previous`."
            )
    if looks_cumulative(times, values, observation):
        yield (
            f"{record.source}, column {key!r}: it never falls from time {label(times[0])} to "
            f"{label(times[-1])}, and so looks cumulative, but each cell is read as a total of "
            f"its own. If it is a running total, give the observation {name!r} "
            "`cumulative: true` in place of `over`."
        )


def _noting_baseline(observation: Observation, record: Record, start: float) -> Record:
    key = observation.series.key
    values = record.columns[key][record.times <= start]
    if not (values := values[np.abs(values) > 0]).size:
        return record
    note = (
        f"Column {key!r}: the running total at the start, {values[-1]:g}, covers no time, and "
        "only the differences from it are read. To read it too, set an earlier `time.start`."
    )
    return replace(record, notes=(*record.notes, note))
