"""How kernels call a compiled model: on a block of LANES particles, one row per variable.

A block holds the ODE's variables, then the parameters, then the rows that a routine writes.
A routine is an array: the address of its code, then the numbers of its expressions.
"""

import numpy as np
from numba import types

from pftvp.numerics.compiler.intrinsics import call_at
from pftvp.numerics.compiler.jit import LANES, inline, loop

_NUMBERS = types.CPointer(types.float64)
# Time since the leg began, Newton's gain, the leg's row, the routine and the block.
ROUTINE = types.void(types.float64, types.float64, _NUMBERS, _NUMBERS, _NUMBERS)
UNUSED_ROUTINE = np.zeros(1)

# A leg's row. Each measured input then has three columns: start, slope and value at the end.
STEP, STEPS, HISTORY, TOLERANCE, START, END, FIRST_INPUT = range(7)


def aligned(rows: int, columns: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    space = np.zeros(rows * columns + 8)
    skip = -space.__array_interface__["data"][0] % 64 // 8
    return space[skip : skip + rows * columns].reshape(rows, columns)


@inline
def call(
    routine: np.ndarray, elapsed: float, gain: float, leg: np.ndarray, block: np.ndarray
) -> None:
    call_at(routine[0], (elapsed, gain, leg, routine, block))


@loop
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@loop
def load_row(values: np.ndarray, row: int, first: int, block: np.ndarray, place: int) -> None:
    """Spare lanes at the end of the cloud repeat a real particle."""
    source, lanes = values[row][first : first + LANES], block[place * LANES : (place + 1) * LANES]
    if len(source) == LANES:
        for i in range(LANES):
            lanes[i] = source[i]
    else:
        for i in range(LANES):
            lanes[i] = source[min(i, len(source) - 1)]


@loop
def store_row(block: np.ndarray, place: int, values: np.ndarray, row: int, first: int) -> None:
    target, lanes = values[row][first : first + LANES], block[place * LANES :]
    for i in range(len(target)):
        target[i] = lanes[i]
