"""Refusing a reading that the model cannot give, whatever its unknowns are.

That is proved by interval arithmetic, so a reading that is merely unlikely is never refused. A
state is held at its known start for as long as its rate is exactly 0. Anything else that is not
known may lie anywhere within its bounds. Limits go by leg.
"""

import numpy as np

from pftvp.data.record import Record
from pftvp.dynamics.interval_arithmetic import Limits, enclose
from pftvp.dynamics.schedule import Schedule
from pftvp.errors import DataError
from pftvp.problem import Problem
from pftvp.problem.graph import Node, symbol, symbols_in
from pftvp.problem.time_terms import with_switches_at


def refuse_impossible_readings(problem: Problem, schedule: Schedule, record: Record) -> None:
    limited = [k for k, o in enumerate(problem.observations) if np.isfinite(o.law.mean_range).any()]
    if not limited:
        return
    reach = _Reach(problem, schedule)
    # Each release only widens the limits, so most problems are cleared at the first look.
    while found := [fault for k in limited if (fault := reach.first_impossible(k))]:
        if not reach.release():
            break
    else:
        return
    row, k, reading, edge = min(found)
    observation, time = problem.observations[k], schedule.times[row]
    held = [
        state.name
        for state in problem.states
        if state.name in reach.still and reach.still[state.name][schedule.row_legs[row]]
        if state.prior.first == 0
    ]
    cause, remedy = "", "Check its `mean` or `total`"
    if named := ", ".join(sorted(symbols_in(observation.mean) & set(held))):
        cause = f": nothing has moved {named} from its start at 0"
        remedy = "Give that start another `prior`, add a source to the rate"
    cells, is_then = record.columns[observation.series.key], record.times == time
    source_row = np.append(
        record.rows[is_then & (cells == reading)], record.rows[is_then & ~np.isnan(cells)]
    )
    raise DataError(
        f"{record.source}, row {source_row[0]}, column {observation.column!r}: the model cannot "
        f"give {reading:g} at time {schedule.axis.label(time)}. Its mean there is {edge} whatever "
        f"the unknowns are{cause}. {remedy}, or empty the cell."
    )


class _Reach:
    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.problem, self.schedule = problem, schedule
        self._lengths = schedule.end - schedule.start
        # Whether a state may still be at its known start as each leg ends.
        self.still = {
            state.name: (self._lengths == 0) | (state.noise == 0)
            for state in problem.states
            if state.prior.is_known
        }
        self._fixed: dict[str, Limits] = {v.name: v.bounds for v in problem.variables}
        for parameter in problem.parameters:
            if parameter.is_constant and parameter.prior.is_known:
                self._fixed[parameter.name] = (parameter.prior.first,) * 2
        self._along: dict[str, Limits] = {"t": (schedule.start, schedule.end)}
        self._along[" middle"] = ((schedule.start + schedule.end) / 2,) * 2
        self._at_end: dict[str, Limits] = {"t": (schedule.end,) * 2}
        for k, name in enumerate(problem.given_symbols):
            first, slope, last = schedule.inputs[:, 3 * k : 3 * k + 3].T
            self._along[name] = tuple(np.sort([first, first + slope * self._lengths], 0))
            self._at_end[name] = last, last
        for event in problem.events:
            for name in () if event.span else dict(event.changes).keys() & self.still.keys():
                self.still[name] &= np.cumsum(self._at_end[event.flow][0]) == 0

    def _limits(self, node: Node, along: bool) -> np.ndarray:
        """Shape (2, leg)."""
        known = self._fixed | (self._along if along else self._at_end)
        used = symbols_in(node) & self.still.keys()
        for state in (state for state in self.problem.states if state.name in used):
            still, start = self.still[state.name], state.prior.first
            low, high = state.bounds
            known[state.name] = np.where(still, start, low), np.where(still, start, high)
        if along:
            [node] = with_switches_at([node], symbol(" middle"))
        return np.array([np.broadcast_to(x, self._lengths.shape) for x in enclose(node, known)])

    def release(self) -> bool:
        """Free each state from the first leg on which it may move. False if there is none."""
        changed = False
        for state in self.problem.states:
            if (still := self.still.get(state.name)) is not None and still.any():
                rests = (self._limits(state.rate, along=True) == 0).all(axis=0)
                stays = np.logical_and.accumulate(still & (rests | (self._lengths == 0)))
                changed |= bool((stays != still).any())
                self.still[state.name] = stays
        return changed

    def first_impossible(self, k: int) -> tuple[int, int, float, str] | None:
        """Of observation k: the row, k, the reading, and what is known of its mean."""
        schedule, observation = self.schedule, self.problem.observations[k]
        rows, places = schedule.places_of(k)
        legs, (least, most) = schedule.row_legs[rows], observation.law.mean_range
        low, high = self._limits(observation.mean, along=bool(observation.span))
        if observation.span:
            gains = np.append(0, np.cumsum(high > 0))
            spans = schedule.spans[k]
            begins = spans.begins[spans.closings.searchsorted(schedule.times[rows])]
            opened = np.searchsorted(schedule.end, begins, "right")
            least_factor, most_factor = self._limits(observation.factor, along=False)[:, legs]
            is_fed = (gains[legs + 1] > gains[opened]) & (most_factor > 0) | (least_factor < 0)
            low, high = -np.inf, np.where(is_fed, np.inf, 0.0)
        else:
            low, high = low[legs], high[legs]
        readings = schedule.readings[places]
        too_low = (high <= least) & (readings > least) & (schedule.sides[places] >= 0)
        too_high = (low >= most) & (schedule.scaled[places] < most) & (schedule.sides[places] <= 0)
        if not (wrong := too_low | too_high).any():
            return None
        first = wrong.argmax()
        edge = f"at most {least:g}" if too_low[first] else f"at least {most:g}"
        return int(rows[first]), k, float(readings[first]), edge
