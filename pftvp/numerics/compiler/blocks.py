"""How kernels call a compiled model: on a block of LANES particles, one row per variable.

A block holds the ODE's variables, then the parameters, then the rows that a routine writes.
A routine is an array: the address of its code, then the numbers of its expressions.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pftvp.numerics.compiler.jit import LANES, loop

_NUMBERS = types.CPointer(types.float64)
# Time since the leg began, Newton's gain, the leg's row, the routine and the block.
ROUTINE = types.void(types.float64, types.float64, _NUMBERS, _NUMBERS, _NUMBERS)
UNUSED_ROUTINE = np.zeros(1)

# A leg's row. Each measured input then has three columns: start, slope and value at the end.
STEP, STEPS, HISTORY, START, END, FIRST_INPUT = range(6)


def aligned(rows: int, columns: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    space = np.zeros(rows * columns + 8)
    skip = -space.ctypes.data % 64 // 8
    return space[skip : skip + rows * columns].reshape(rows, columns)


@intrinsic
def call(context: Any, routine: Any, elapsed: Any, gain: Any, leg: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        routine, leg, block = (
            context.make_array(signature.args[k])(context, builder, args[k]).data for k in (0, 3, 4)
        )
        values = [args[1], args[2], leg, routine, block]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        address = builder.fptoui(builder.load(routine), ir.IntType(64))
        builder.call(builder.inttoptr(address, kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(routine, types.float64, types.float64, leg, block), generate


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
