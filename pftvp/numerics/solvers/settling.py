"""Running a model until it rests, or until each period repeats the one before.

Solving the ODE, unlike finding a root of its rates, keeps what is conserved and ends at a stable
state. It goes in stages, by tries of rodas3. A stage is one period, or else ends ten times as late
as the one before. A particle rests once a stage has left it where it was.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from pftvp.numerics.compiler.blocks import ROUTINE, call, copy
from pftvp.numerics.compiler.intrinsics import array_at
from pftvp.numerics.compiler.jit import LANES, callback, loop

# In usual intervals: the end of the first stage without a period, the first step, and the least.
FIRST_END, _FIRST_STEP, _SHORTEST = 1000.0, 1e-6, 1e-15
# The relative error of a step, and the relative change that counts as none.
_TOLERANCE, AT_REST = 1e-4, 1e-7
# A state far below this share of the largest need not rest to that precision.
NEGLIGIBLE = 1e-6
# Without a period there are so many stages, and rounding lets each move twice as much as the last.
STAGES = 10
# A lane fails that needs more tries in one stage. No further period begins after the second number.
_MOST_TRIES, _TRIES_IN_ALL = 3000, 30_000
# The head of the routine. `_FLOW` is a column of the leg, and the next two are places in this.
_SIZE, _INPUTS, _PERIOD, _INTERVAL, _FLOW, _DOSE, _ATTEMPT, _OTHER_EVENTS = range(1, 9)


def with_settling(
    other_events: np.ndarray, dose: np.ndarray, attempt: np.ndarray,
    sizes: tuple[int, int], period: float, interval: float, flow: int,
) -> np.ndarray:  # fmt: skip
    """A routine for the legs without length, which settles on that whose column `flow` is set.

    `sizes` are the numbers of equations and of inputs. `dose` opens each period, which may be ∞.
    """
    places = _OTHER_EVENTS + np.cumsum([len(other_events), len(dose)])
    head = [_address(), *sizes, period, interval, flow, *places]
    return np.concatenate([head, other_events, dose, attempt])


@cache
def _address() -> float:
    return float(callback(_events, ROUTINE).address)


def _events(elapsed: float, gain: float, leg: Any, numbers: Any, block: Any) -> None:
    head = array_at(numbers, (_OTHER_EVENTS,))
    routine = array_at(numbers, (int(head[_ATTEMPT]) + 1,))
    row = array_at(leg, (int(head[_FLOW]) + 1,))
    work = array_at(block, (int(head[_INPUTS] + head[_SIZE] + 4) * LANES,))
    if row[int(head[_FLOW])]:
        _settle(routine, row, work)
    elif routine[_OTHER_EVENTS]:
        call(routine[_OTHER_EVENTS:], elapsed, gain, row, work)


@loop
def _settle(routine: np.ndarray, leg: np.ndarray, work: np.ndarray) -> None:
    """After the inputs come each lane's time and step, and then the rows of `past`.

    A lane whose step is 0 is left alone. One that does not come to rest fails.
    """
    x, side = work[: int(routine[_SIZE]) * LANES], work[int(routine[_INPUTS]) * LANES :]
    t, wish, past = side[:LANES], side[LANES : 2 * LANES], side[2 * LANES :]
    dose, attempt = routine[int(routine[_DOSE]) :], routine[int(routine[_ATTEMPT]) :]
    is_periodic = routine[_PERIOD] < math.inf
    end = routine[_PERIOD] if is_periodic else FIRST_END * routine[_INTERVAL]
    spent, allowed, shortest = 0, AT_REST, _SHORTEST * routine[_INTERVAL]
    for i in range(LANES):
        t[i], wish[i] = 0.0, _FIRST_STEP * routine[_INTERVAL]
        past[i], past[LANES + i] = 0.0, math.inf
    for _ in range(_TRIES_IN_ALL if is_periodic else STAGES):
        copy(x, past[2 * LANES :])
        if is_periodic:
            call(dose, 0.0, 0.0, leg, work)
        for _ in range(_MOST_TRIES):
            if not _is_under_way(x, t, wish, end, shortest):
                break
            call(attempt, end, _TOLERANCE, leg, work)
            spent += 1
        for i in range(LANES):
            if wish[i] and t[i] < end:
                x[i], wish[i] = math.nan, 0.0
        if not _stop_at_rest(x, past, wish, allowed, is_periodic) or spent > _TRIES_IN_ALL:
            break
        if not is_periodic:
            end, allowed = 10 * end, 2 * allowed
    for i in range(LANES):
        if wish[i]:
            x[i] = math.nan


@loop
def _is_under_way(
    x: np.ndarray, t: np.ndarray, wish: np.ndarray, end: float, shortest: float
) -> bool:
    """A lane whose step has shrunk to nothing fails here."""
    count = 0
    for i in range(LANES):
        if wish[i] and not wish[i] > shortest:
            x[i], wish[i] = math.nan, 0.0
        count += (t[i] < end) & (wish[i] > 0)
    return count > 0


@loop
def _stop_at_rest(
    x: np.ndarray, past: np.ndarray, wish: np.ndarray, allowed: float, is_periodic: bool
) -> int:
    """Returns how many lanes go on. `past` has their largest state, last change, and last states.

    Periods differ by the solver's own error at least, so a small change that stalls is none.
    """
    largest, last, before, moving = past, past[LANES:], past[2 * LANES :], 0
    for i in range(LANES):
        for k in range(i, len(x), LANES):
            largest[i] = max(largest[i], abs(x[k]), abs(before[k]))
        change = 0.0
        for k in range(i, len(x), LANES):
            size = abs(x[k]) + NEGLIGIBLE * largest[i] + 1e-300
            change = max(change, abs(x[k] - before[k]) / size)
        if change <= allowed or (is_periodic and last[i] <= change <= _TOLERANCE):
            wish[i] = 0.0
        last[i] = change
        moving += wish[i] > 0
    return moving
