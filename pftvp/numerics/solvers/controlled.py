"""A step within which each particle takes as many steps of its own as its error asks for."""

import math

import numpy as np

from pftvp.numerics.compiler.blocks import STEP, TOLERANCE, call
from pftvp.numerics.compiler.jit import LANES, loop
from pftvp.numerics.solvers.system import System
from pftvp.numerics.solvers.tableaus import TRIES

# The relative tolerance where the step is the usual interval. It goes as the step's cube, so half
# the step halves the particles' own steps too.
LOOSEST_TOLERANCE = 1e-3
_LEAST_TOLERANCE = 1e-11
# A particle fails that needs more tries in one step, or steps below this share of it.
_MOST_TRIES, _SHORTEST = 400, 1e-12
# Rather than fail, a tight tolerance gives way by this factor for each try beyond so many.
_PATIENCE, _GIVING_WAY = 200, 1.2


def tolerance_at(share_of_interval: float) -> float:
    return max(LOOSEST_TOLERANCE * min(share_of_interval, 1.0) ** 3, _LEAST_TOLERANCE)


@loop
def controlled_step(system: System, step: int, scheme: np.ndarray) -> None:
    """The routine `newton` makes one try. The two rows after the inputs hold times and steps."""
    x, h = system.x, system.leg[STEP]
    rows = system.block[len(system.block) - len(system.unsettled) - len(x) :]
    t, wish, end = rows[:LANES], rows[LANES : 2 * LANES], (step + 1) * h
    for i in range(LANES):
        t[i], wish[i] = step * h, wish[i] if step else h
    for row in range(len(x) // LANES):
        lanes = x[row * LANES :]
        for i in range(LANES):
            t[i] = t[i] if abs(lanes[i]) < 1e150 else end
    tolerance = system.leg[TOLERANCE]
    for tries in range(_MOST_TRIES):
        under_way = 0
        for i in range(LANES):
            under_way += (t[i] < end) & (wish[i] > _SHORTEST * h)
        if not under_way:
            break
        if tries > _PATIENCE:
            tolerance = min(_GIVING_WAY * tolerance, LOOSEST_TOLERANCE)
        call(system.newton, end, tolerance, system.leg, system.block)
        scheme[TRIES] += 1
    for i in range(LANES):
        if not t[i] >= end:
            x[i] = math.nan
