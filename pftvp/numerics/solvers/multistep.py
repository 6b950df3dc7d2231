"""One step of any scheme, with the history that BDF and Adams methods carry."""

import numpy as np

from pftvp.numerics.compiler.blocks import HISTORY, STEP, copy
from pftvp.numerics.compiler.jit import loop
from pftvp.numerics.solvers.runge_kutta import rk4_step, sdirk3_step
from pftvp.numerics.solvers.system import System, add_scaled, find_rates, solve_implicit
from pftvp.numerics.solvers.tableaus import (
    EXPLICIT,
    FIRST_WEIGHT,
    IMPLICIT,
    IS_MULTISTEP,
    KEEPS_SLOPES,
)


@loop
def take_step(system: System, step: int, scheme: np.ndarray, history: np.ndarray) -> None:
    """`history` holds the past steps, latest first, and then room for one more."""
    x, side, h = system.x, system.side, system.leg[STEP]
    size, depth = len(x), len(scheme) - FIRST_WEIGHT
    newest = history[depth * size : (depth + 1) * size]
    if scheme[KEEPS_SLOPES]:
        find_rates(system, step, 0.0)
        for i in range(size):
            newest[i] = h * side[i]
    elif depth:
        copy(x, newest)

    if scheme[IS_MULTISTEP] and system.leg[HISTORY] + step >= depth:
        if scheme[KEEPS_SLOPES]:
            add_scaled(scheme[EXPLICIT], newest, x)
        for k in range(depth):
            add_scaled(scheme[FIRST_WEIGHT + k], history[k * size :], x)
        if scheme[IMPLICIT]:
            copy(x, side)
            solve_implicit(system, step, 1.0, h * scheme[IMPLICIT])
    elif scheme[IMPLICIT]:
        sdirk3_step(system, step)
    else:
        rk4_step(system, step)

    for k in range(depth - 1, 0, -1):
        copy(history[(k - 1) * size :], history[k * size : (k + 1) * size])
    if scheme[KEEPS_SLOPES]:
        copy(newest, history[:size])
    elif depth:
        for i in range(size):
            history[i] = x[i] - newest[i]
