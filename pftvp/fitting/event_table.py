"""When a fit's events happened, as its schedule has them."""

import numpy as np
import pandas as pd

from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem


def event_table(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """`until` is later than `time` for one that is spread. Spans that meet are one row."""
    names: list[str] = []
    begins, ends = [np.empty(0)], [np.empty(0)]
    # An initial state that is an expression is an event too, but has no time of its own.
    for event in (event for event in problem.events if event.series or event.at):
        is_on = schedule.inputs[:, 3 * problem.given_symbols.index(event.flow)] != 0
        first, last = schedule.start[is_on], schedule.end[is_on]
        if event.span and len(first):
            is_new = np.append(True, first[1:] > last[:-1])
            first, last = first[is_new], last[np.roll(is_new, -1)]
        names += [event.name] * len(first)
        begins.append(first)
        ends.append(last)
    time, until = (schedule.axis.to_time(np.concatenate(parts)) for parts in (begins, ends))
    return pd.DataFrame({"time": time, "until": until, "event": pd.array(names, str)})
