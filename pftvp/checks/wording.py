"""Times as the doubts name them."""

import numpy as np

from pftvp.dynamics.schedule import Schedule


def when(schedule: Schedule, rows: np.ndarray) -> str:
    shown = ", ".join(schedule.axis.label(time) for time in schedule.times[rows[:5]])
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"time{'s' if len(rows) > 1 else ''} {shown}{more}"


def stretch(schedule: Schedule, first: int, last: int) -> str:
    label = schedule.axis.label
    return f"from time {label(schedule.times[first])} to {label(schedule.times[last])}"


def whole_record(schedule: Schedule) -> str:
    return stretch(schedule, 0, schedule.data_rows - 1)


def later(count: int) -> str:
    """What follows the first of `count` times."""
    return f", and {count - 1} more time(s) later" if count > 1 else ""
