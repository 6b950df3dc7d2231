"""What the reserved columns of a NONMEM table make of the events that read AMT."""

from dataclasses import replace

import numpy as np

from pftvp.data.nonmem.flags import is_amount
from pftvp.data.record import RESET, SPAN, Record
from pftvp.errors import DataError
from pftvp.problem import Problem
from pftvp.problem.definition import BY_ROW, Event
from pftvp.problem.events import spread_by_row, with_flows
from pftvp.problem.graph import ZERO, Node, number, substitute
from pftvp.problem.options import Series
from pftvp.problem.steady import Dose, settling_event

MAX_OCCURRENCES = 1_000_000


def is_dose(event: Event, record: Record) -> bool:
    return record.is_dosing_table and event.series is not None and is_amount(event.series)


def dose_rows(event: Event, record: Record) -> np.ndarray:
    assert event.series
    return np.flatnonzero(np.abs(record.columns[event.series.key]) > 0)


def with_doses(problem: Problem, record: Record) -> Problem:
    """With the infusions and the resets that this record has. Raises for what we cannot honour."""
    if not record.is_dosing_table:
        return problem
    problem = _with_steady_dosing(problem, record)
    events: list[Event] = []
    flows: list[Event] = []
    for event in problem.events:
        if is_dose(event, record) and _is_infused(event, record):
            event, spread = spread_by_row(event, Series(SPAN))
            flows.append(spread)
        events.append(event)
    resets = np.flatnonzero(record.implied_by_row(RESET))
    # At the start there is nothing to undo.
    if len(resets := resets[(resets > 0) | (record.start not in (None, record.times[0]))]):
        events.insert(len(_starts(problem)[:1]), _reset(problem, record, int(resets[0])))
    states = tuple(with_flows(state, flows) for state in problem.states)
    return replace(problem, states=states, events=(*events, *flows))


def _starts(problem: Problem) -> list[tuple[str, Node]]:
    return [
        pair for e in problem.events if not (e.at or e.series or e.period) for pair in e.changes
    ]


def has_own_start(problem: Problem) -> bool:
    """Whether the problem may hold what earlier doses have left."""
    return bool(_starts(problem)) or any(not state.prior.is_known for state in problem.states)


def _with_steady_dosing(problem: Problem, record: Record) -> Problem:
    """Doses with SS at the first time have been given every II, unless the problem has a start."""
    steady, apart = record.implied_by_row("SS"), record.implied_by_row("II")
    rows = np.flatnonzero(steady)
    is_first = record.times[rows] == record.times[0]
    if is_first.all() and (not len(rows) or has_own_start(problem) or problem.settling):
        return problem
    doses = {row: _doses_in(row, problem, record) for row in rows.tolist()}
    is_able = is_first & (steady[rows] == 1) & (apart[rows] > 0) & (rows == rows[0])
    is_able &= [bool(own) and record.start in (None, record.times[0]) for own in doses.values()]
    for row in rows[~is_able].tolist():
        raise DataError(
            f"{record.place(row, 'SS')}: only one dose can be at steady state, at the start, with "
            "an SS of 1, an II, and an event that adds it within that time. For any other, write "
            "SS as 0, and give the doses before it: date the row n·II earlier, with an ADDL of n, "
            "for some five half-lives. Or describe the start under `steady`."
        )
    without_flows = {event.flow: ZERO for event in problem.events}
    rates = substitute((state.rate for state in problem.states), without_flows)
    by_state = dict(zip(problem.levels("noise"), rates, strict=True))
    event = settling_event(by_state, float(apart[rows[0]]), doses[rows[0]])
    return replace(problem, events=(event, *problem.events))


def _doses_in(row: int, problem: Problem, record: Record) -> list[Dose]:
    """Empty if any of them cannot be repeated."""
    doses = []
    for event in problem.events:
        if is_dose(event, record) and event.span != BY_ROW and row in dose_rows(event, record):
            assert event.series
            spans = record.columns[event.spans.key] if event.spans else record.implied_by_row(SPAN)
            span = event.span or float(np.nan_to_num(spans[row]))
            if not (event.amounts and 0 <= span <= record.implied_by_row("II")[row]):
                return []
            cell = {event.cell: number(record.columns[event.series.key][row])}
            doses += [Dose(*pair, span) for pair in event.substituted(cell).amounts]
    return doses


def _is_infused(event: Event, record: Record) -> bool:
    """Whether the table spreads doses that the problem does not."""
    rows = dose_rows(event, record)
    spans = record.implied_by_row(SPAN)[rows]
    if event.span or event.spans or not spans.any():
        return False
    if (spans < 0).any() or not event.amounts:
        first = int(rows[(spans < 0).argmax() if event.amounts else np.flatnonzero(spans)[0]])
        column = "RATE" if record.implied_by_row("RATE")[first] else "DUR"
        cause = (
            "a rate or span that the model is to give is not supported. Give the event "
            f"{event.name!r} a known span with `over`, or write each span into a column DUR."
            if event.amounts
            else f"the event {event.name!r} has `set`, which cannot be infused. Use `add`."
        )
        raise DataError(f"{record.place(first, column)}: {cause}")
    return True


def _reset(problem: Problem, record: Record, position: int) -> Event:
    """Each state goes back to its start."""
    if problem.settling:
        raise DataError(
            f"{record.place(position, 'EVID')}: a reset, by EVID 3 or 4, cannot go with a start at "
            "steady state. Fit each occasion by itself, with `data.by`."
        )
    starts = {state.name: number(state.prior.first) for state in problem.states}
    for state in (state for state in problem.states if not state.prior.is_known):
        raise DataError(
            f"{record.place(position, 'EVID')}: a reset, by EVID 3 or 4, puts each state back to "
            f"its start, and that of {state.name} is unknown. Make it a parameter with "
            f"`drift: 0`, and name that as the `prior` of {state.name}; or fit each occasion by "
            "itself, with `data.by`."
        )
    # A dose that precedes the readings must still follow its reset.
    is_early = any(e.precedes_readings for e in problem.events if is_dose(e, record))
    return Event(
        "reset by EVID",
        tuple((starts | dict(_starts(problem))).items()),
        series=Series(RESET),
        precedes_readings=is_early,
        is_order_stated=is_early,
    )


def repeated(record: Record, rows: np.ndarray, last: float) -> tuple[np.ndarray, np.ndarray]:
    """The row and the time of each dose, with those that ADDL adds up to `last` and a little on."""
    more, apart = (record.implied_by_row(name)[rows] for name in ("ADDL", "II"))
    for is_wrong, column, cause in (
        ((more < 0) | (more % 1 != 0), "ADDL", "expected a whole number of doses, 0 or more."),
        ((more > 0) & (apart <= 0), "ADDL", "further doses need the time between them under II."),
    ):
        if is_wrong.any():
            raise DataError(f"{record.place(rows[is_wrong.argmax()], column)}: {cause}")
    room = (last - record.times[rows]) / np.where(more > 0, apart, np.inf) + 1
    counts = np.floor(np.minimum(more, room)) + 1
    if counts.sum() > MAX_OCCURRENCES:
        raise DataError(
            f"{record.place(rows[counts.argmax()], 'ADDL')}: there are over {MAX_OCCURRENCES:,} "
            "doses. Check II, which is in the unit of the times."
        )
    own = np.repeat(np.arange(len(rows)), counts.astype(int))
    turns = np.arange(len(own)) - own.searchsorted(own)
    return rows[own], record.times[rows[own]] + turns * apart[own]


def next_resets(record: Record, rows: np.ndarray) -> np.ndarray:
    """For each row, the time of the first reset after it, which ends what that row began."""
    resets = np.flatnonzero(record.implied_by_row(RESET))
    return np.append(record.times[resets], np.inf)[resets.searchsorted(rows, "right")]
