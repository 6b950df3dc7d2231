"""Carry every particle along one leg, a block at a time, so that all the work stays in cache."""

import math

import numpy as np
from numba import prange

from pftvp.numerics.compiler.blocks import STEP, STEPS, call, load_row, store_row
from pftvp.numerics.compiler.jit import LANES, Threaded, loop
from pftvp.numerics.elementary import maximum, minimum
from pftvp.numerics.solvers.multistep import take_step
from pftvp.numerics.solvers.system import System
from pftvp.numerics.solvers.tableaus import FIRST_WEIGHT, IS_UNROLLED


def workspace_size(equations: int, inputs: int, depth: int) -> int:
    return (inputs + (4 + depth) * equations + 1) * LANES


@loop
def _clip(x: np.ndarray, bounds: np.ndarray) -> None:
    for k in range(len(bounds)):
        lanes, low, high = x[int(bounds[k, 0]) * LANES :], bounds[k, 1], bounds[k, 2]
        for i in range(LANES):
            inside = minimum(maximum(lanes[i], low), high)
            lanes[i] = inside if abs(lanes[i]) < math.inf else math.nan


@loop
def _count_failures(x: np.ndarray, log_weights: np.ndarray) -> int:
    """Give weight zero to each particle that is no longer finite."""
    suspects = 0
    for i in range(len(x)):
        suspects += not abs(x[i]) < 1e150
    failures = 0
    for i in range(len(x) if suspects else 0):
        lane = i % LANES
        if not abs(x[i]) < 1e150 and lane < len(log_weights):
            failures += log_weights[lane] > -math.inf
            log_weights[lane] = -math.inf
    return failures


@loop
def _advance_blocks(
    values: np.ndarray, log_weights: np.ndarray, blocks: range, equations: int, inputs: int,
    rates: np.ndarray, newton: np.ndarray, events: np.ndarray, scheme: np.ndarray,
    bounds: np.ndarray, leg: np.ndarray, work: np.ndarray,
) -> int:  # fmt: skip
    size, past_rows = equations * LANES, (len(scheme) - FIRST_WEIGHT) * equations
    side = work[inputs * LANES :]
    spare = side[size + LANES :]
    history = spare[2 * size :]
    system = System(
        rates, newton, leg, work, work[:size], side[:size], side[size:], spare, spare[size:]
    )
    failures = 0
    for block in blocks:
        first = block * LANES
        for row in range(inputs):
            load_row(values, row, first, work, row)
        for row in range(past_rows):
            load_row(values, inputs + row, first, history, row)
        if events[0] and not leg[STEPS]:
            call(events, 0.0, 0.0, leg, work)
            _clip(system.x, bounds)
        for step in range(int(leg[STEPS])):
            if scheme[IS_UNROLLED]:
                call(rates, step * leg[STEP], leg[STEP], leg, work)
            else:
                take_step(system, step, scheme, history)
            _clip(system.x, bounds)
        failures += _count_failures(system.x, log_weights[first : first + LANES])
        for row in range(equations):
            store_row(work, row, values, row, first)
        for row in range(past_rows):
            store_row(history, row, values, inputs + row, first)
    return failures


@Threaded
def advance(
    equations: int, inputs: int, rates: np.ndarray, newton: np.ndarray, events: np.ndarray,
    scheme: np.ndarray, bounds: np.ndarray, legs: np.ndarray, work: np.ndarray,
    values: np.ndarray, log_weights: np.ndarray, leg: int,
) -> int:  # fmt: skip
    """Solve in place, and return the number of particles that failed.

    The first `inputs` rows of `values` are what the model reads, of which the first `equations`
    are the ODE's variables; the history follows them. `work` has a row for each thread.
    On a leg without length, the routine `events` acts in place of the solver.
    """
    blocks, failures = -(-values.shape[1] // LANES), 0
    for worker in prange(len(work)):
        k = np.int64(worker)
        share = range(blocks * k // len(work), blocks * (k + 1) // len(work))
        failures += _advance_blocks(
            values, log_weights, share, equations, inputs, rates, newton, events, scheme, bounds,
            legs[leg], work[k],
        )  # fmt: skip
    return failures
