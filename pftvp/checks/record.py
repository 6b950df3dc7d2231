"""What the cells alone say against the way a problem reads them. Said before any fit."""

from collections.abc import Iterator

import numpy as np

from pftvp.checks.events import about_events
from pftvp.checks.inputs import about_input
from pftvp.checks.instrument import about_instrument, noting_resolution
from pftvp.checks.totals import about_total, noting_baseline
from pftvp.data.record import Record
from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem
from pftvp.problem.definition import Observation
from pftvp.problem.schema import PREVIOUS

_LEAST_PILE = 5
_NEIGHBOURS = 5
# With so many due, a record has no 0 less than once in ten.
_LEAST_EXPECTED_ZEROS = 2.3


def review_record(problem: Problem, schedule: Schedule, record: Record) -> tuple[Record, list[str]]:
    """The record with any further notes, and the doubts."""
    doubts: list[str] = []
    for k, observation in enumerate(problem.observations):
        resolution = schedule.resolutions.get(k, 0.0)
        record = noting_resolution(observation, resolution, record)
        doubts += _about_floor(observation, record)
        doubts += about_instrument(observation, resolution, record, schedule.interval)
        doubts += _about_absent_zeros(observation, record, schedule.interval)
        if observation.span:
            doubts += about_total(observation, record, float(schedule.start[0]))
        if observation.is_cumulative:
            record = noting_baseline(observation, record, float(schedule.start[0]))
    for measured in problem.inputs:
        doubts += about_input(measured, problem, schedule, record)
    return record, [*doubts, *about_events(problem, schedule, record)]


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


def _about_absent_zeros(observation: Observation, record: Record, interval: float) -> Iterator[str]:
    """A table that was made from a list of cases has no row for a day without one."""
    key = observation.series.key
    if not observation.law.is_count or observation.span == PREVIOUS or key in record.sides:
        return
    rows = np.flatnonzero(~np.isnan(record.columns[key]))
    counts = record.columns[key][rows]
    if len(rows) < _NEIGHBOURS or not counts.all():
        return
    absent = np.rint(np.diff(record.times[rows]) / (observation.fixed_span or interval)) - 1
    # Poisson's chance of a 0, at the mean of the counts nearby. Further scatter only raises it.
    nearby = np.convolve(counts, np.ones(_NEIGHBOURS) / _NEIGHBOURS, "valid")
    if (absent > 0).any() and np.exp(-nearby).sum() > _LEAST_EXPECTED_ZEROS:
        yield (
            f"{record.place(rows[(absent > 0).argmax() + 1], key)}: the counts are small and never "
            f"0, and {absent[absent > 0].sum():,.0f} time(s) have none, the first just before this "
            "row. Those count as unknown. If nothing was counted then, add their rows with a 0, or "
            "the estimates will be too high."
        )
