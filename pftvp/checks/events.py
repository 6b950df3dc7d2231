"""Doubts about events: their columns, and their times beside those of the readings."""

from collections.abc import Iterator

import numpy as np

from pftvp.data.record import SHIFT, SPAN, Record
from pftvp.dynamics.doses import dose_rows, is_dose
from pftvp.dynamics.occurrences import Occurrences, occurrences, zeros_only_fill
from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem
from pftvp.problem.definition import BY_ROW, Event
from pftvp.problem.graph import symbols_in

_LEAST_ROWS = 3
# A time with more decimals than this was worked out, and one with fewer was chosen.
_ROUND_DECIMALS, _MOST_DECIMALS = 2, 12


def about_events(problem: Problem, schedule: Schedule, record: Record) -> Iterator[str]:
    for event in problem.events:
        own = occurrences(event, problem, record, schedule.start[0], record.times[-1])
        if event.series and event.series.key in record.columns:
            yield from _about_copies(event, own, record)
            yield from _about_cells(event, record) if event.span != BY_ROW else ()
        if not event.span and (event.at or event.series):
            yield from _about_rounding(event, own, problem, schedule)
        if is_dose(event, record):
            yield from _about_spans(event, record)
    if record.is_dosing_table:
        yield from _about_dosing_table(problem, record)


def _about_copies(event: Event, own: Occurrences, record: Record) -> Iterator[str]:
    assert event.series
    own = own.only(np.lexsort((own.cells, own.times)))
    is_copy = (np.diff(own.times) == 0) & (np.diff(own.cells) == 0) & (own.cells[1:] != 0)
    if is_copy.any():
        first = int(is_copy.argmax())
        earlier, row = own.rows[first:][:2]
        yield (
            f"{record.place(row, event.series.key)}: the event {event.name!r} has "
            f"{own.cells[first]:g} twice at time {record.axis.label(own.times[first])}, here and "
            f"in row {record.rows[earlier]} (such rows: {is_copy.sum():,}), and happens for each. "
            "If it is one dose, empty a cell, or choose the event's rows with `where`; if it is "
            "two, put their sum into one cell."
        )


def _about_cells(event: Event, record: Record) -> Iterator[str]:
    assert event.series
    key = event.series.key
    cells = record.columns[key]
    if event.amounts and len(cells) >= _LEAST_ROWS and cells[0] and (cells == cells[0]).all():
        yield (
            f"{record.place(0, key)}: all {len(cells):,} rows have {cells[0]:g}, so the event "
            f"{event.name!r} happens at each. If the column only repeats one dose, choose that "
            "dose's row with `where`, or empty the other cells; if each row is a dose, give their "
            "times under `at`."
        )
    if event.takes_zero and zeros_only_fill(cells) and not is_dose(event, record):
        yield (
            f"{record.place(int((cells == 0).argmax()), key)}: most cells are 0, so these are "
            f"taken as empty, and the event {event.name!r} passes over them. Empty the cells of "
            "the rows in which nothing is set, and each 0 that is left will be."
        )


def _decimals(times: np.ndarray) -> np.ndarray:
    """How many each needs."""
    digits = np.arange(_MOST_DECIMALS + 1)
    scaled = times[:, None] * 10.0**digits
    is_whole = np.abs(scaled - np.rint(scaled)) <= 8 * np.spacing(np.abs(scaled))
    return np.where(is_whole.any(axis=1), is_whole.argmax(axis=1), _MOST_DECIMALS)


def _about_rounding(
    event: Event, own: Occurrences, problem: Problem, schedule: Schedule
) -> Iterator[str]:
    """A sample that was meant to share an event's time, and falls on its other side."""
    rows = [schedule.places_of(k)[0] for k, o in enumerate(problem.observations) if not o.span]
    if not (len(own.times) and rows):
        return
    samples, is_early = schedule.times[np.unique(np.concatenate(rows))], event.precedes_readings
    places = own.times.searchsorted(samples) - (not is_early)
    events = own.times[np.clip(places, 0, len(own.times) - 1)]
    gaps = (samples - events) * (-1 if is_early else 1)
    is_near = (gaps > 1e-9 * schedule.interval) & (gaps < 0.1 * schedule.interval)
    if not is_near.any():
        return
    samples, events, gaps = samples[is_near], events[is_near], gaps[is_near]
    digits = _decimals(samples)
    is_rounded = (_decimals(events) > np.maximum(digits, _ROUND_DECIMALS)) & (
        gaps < 0.51 / 10**digits
    )
    # Or the last digits of a 32-bit number.
    is_rounded |= (digits == _MOST_DECIMALS) & (gaps < 1e-7 * np.abs(samples))
    if is_rounded.any():
        first, label = int(is_rounded.argmax()), schedule.axis.label
        side, other = ("before", "later") if is_early else ("after", "earlier")
        yield (
            f"The reading at time {label(samples[first])} lies within rounding {side} the event "
            f"{event.name!r} at {label(events[first])}, and is taken {side} it (such times: "
            f"{is_rounded.sum():,}). If it belongs on the other side, write its time a little "
            f"{other}, or use a unit of time in which both are whole numbers."
        )


def _about_spans(event: Event, record: Record) -> Iterator[str]:
    if event.span in (None, BY_ROW):
        return
    rows = dose_rows(event, record)
    spans = record.implied_by_row(SPAN)[rows]
    if SPAN in record.implied and len(
        odd := rows[(spans >= 0) & (np.abs(spans / event.span - 1) > 0.05)]
    ):
        yield (
            f"{record.place(odd[0], 'RATE' if 'RATE' in record.implied else 'DUR')}: the table "
            f"gives this dose over {record.implied[SPAN][odd[0]]:g}, but the event {event.name!r} "
            f"has `over: {event.span:g}`, which is used (such rows: {len(odd):,}). Leave `over` "
            "out to follow the table."
        )


def _about_dosing_table(problem: Problem, record: Record) -> Iterator[str]:
    if "SS" in record.implied and not problem.settling:
        yield (
            f"{record.place(int(np.flatnonzero(record.implied['SS'])[0]), 'SS')}: no earlier doses "
            "are given, so the states' priors must hold what those have left. If they do, write SS "
            "as 0; if not, also date the row n·II earlier, with an ADDL of n."
        )
    shifts = record.implied_by_row(SHIFT)
    is_timed = "t" in symbols_in(*problem.flows) or any(event.at for event in problem.events)
    if shifts.any() and (is_timed or not all(p.is_constant for p in problem.parameters)):
        first = int(np.flatnonzero(shifts)[0])
        yield (
            f"{record.place(first, 'EVID')}: the clock starts again at this reset, so the table "
            f"does not tell how much time has passed. It is put at t = {record.times[first]:g}, "
            "and that bears on what changes with time. Give the times on one clock."
        )
    for o in problem.observations if "CENS" in record.implied else ():
        is_zero = (record.columns[o.series.key] == 0) & (record.implied["CENS"] == 1)
        if is_zero.any() and o.limits.low == -np.inf and o.series.key in record.sides:
            yield (
                f"{record.place(int(is_zero.argmax()), o.column)}: with a CENS of 1 the cell is "
                f"the limit, and this one is 0. Write the limit there, or give {o.name!r} "
                "`below: LIMIT`."
            )
