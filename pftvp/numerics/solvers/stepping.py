"""Kernels call a solver's step by its address, so only the solvers in use are ever compiled."""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from pftvp.numerics.compiler.blocks import FIRST_INPUT
from pftvp.numerics.compiler.intrinsics import array_at
from pftvp.numerics.compiler.jit import LANES, callback, inline, twin_of
from pftvp.numerics.solvers.controlled import controlled_step
from pftvp.numerics.solvers.multistep import take_step
from pftvp.numerics.solvers.runge_kutta import rk4_step, sdirk3_step
from pftvp.numerics.solvers.system import System
from pftvp.numerics.solvers.tableaus import FIRST_WEIGHT, Scheme

_STEP = types.void(*[types.int64] * 4, *[types.CPointer(types.float64)] * 5)
# Each solver's copy of `_step` finds its own way under this name.
way: Any = None


def workspace_size(equations: int, inputs: int, depth: int) -> int:
    """The block, the Newton step's targets and flags, two spare states, and the history."""
    return (inputs + (4 + depth) * equations + 1) * LANES


@inline
def history_start(equations: int, inputs: int) -> int:
    return (inputs + 3 * equations + 1) * LANES


def _step(
    step: int, equations: int, inputs: int, depth: int,
    rates: Any, newton: Any, leg: Any, scheme: Any, room: Any,
) -> None:  # fmt: skip
    size, past = equations * LANES, history_start(equations, inputs)
    work = array_at(room, (past + (depth + 1) * size,))
    side, spare = work[inputs * LANES :], work[past - 2 * size :]
    system = System(
        array_at(rates, (1,)), array_at(newton, (1,)), array_at(leg, (FIRST_INPUT,)), work,
        work[:size], side[:size], side[size:], spare, spare[size:],
    )  # fmt: skip
    way(system, step, array_at(scheme, (FIRST_WEIGHT + depth,)), work[past:])


@inline
def _by_rk4(system: System, step: int, scheme: np.ndarray, history: np.ndarray) -> None:
    rk4_step(system, step)


@inline
def _by_sdirk3(system: System, step: int, scheme: np.ndarray, history: np.ndarray) -> None:
    sdirk3_step(system, step)


@inline
def _by_rodas3(system: System, step: int, scheme: np.ndarray, history: np.ndarray) -> None:
    controlled_step(system, step, scheme)


def address_of_step(scheme: Scheme) -> float:
    if scheme.is_controlled:
        return _address(_by_rodas3)
    return _address(take_step if scheme.multistep else _by_sdirk3 if scheme.implicit else _by_rk4)


@cache
def _address(chosen: Any) -> float:
    return float(callback(twin_of(_step, chosen.__name__, way=chosen), _STEP).address)
