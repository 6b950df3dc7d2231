"""What every solver works on: a block of particles, and the model's routines for it."""

import math
from typing import NamedTuple

import numpy as np

from pftvp.numerics.compiler.blocks import STEP, call
from pftvp.numerics.compiler.jit import LANES, inline, loop

# Newton's method converges quadratically, so what remains after such a step is far smaller.
NEWTON_TOLERANCE = 1e-5
_MAX_ITERATIONS = 30
# Rates are read this far inside a step, so that an input that jumps at its edge is read rightly.
INSIDE = 1e-10


class System(NamedTuple):
    """`x` and `side` are parts of `block`. The rest hold as many numbers as `x`, for any use."""

    rates: np.ndarray
    newton: np.ndarray
    leg: np.ndarray
    block: np.ndarray
    x: np.ndarray
    side: np.ndarray
    unsettled: np.ndarray
    start: np.ndarray
    total: np.ndarray


@inline
def _elapsed(system: System, step: int, fraction: float) -> float:
    return (step + min(max(fraction, INSIDE), 1 - INSIDE)) * system.leg[STEP]


@inline
def find_rates(system: System, step: int, fraction: float) -> None:
    """side = f(x)."""
    call(system.rates, _elapsed(system, step, fraction), 0.0, system.leg, system.block)


@loop
def solve_implicit(system: System, step: int, fraction: float, gain: float) -> None:
    """Solve x - gain·f(x) = side, from the x at hand. Lanes that do not settle become NaN."""
    unsettled = system.unsettled
    for _ in range(_MAX_ITERATIONS):
        call(system.newton, _elapsed(system, step, fraction), gain, system.leg, system.block)
        count = 0
        for i in range(LANES):
            count += unsettled[i] > 0
        if count == 0:
            return
    for i in range(LANES):
        if unsettled[i] > 0:
            system.x[i] = math.nan


@loop
def add_scaled(factor: float, source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
