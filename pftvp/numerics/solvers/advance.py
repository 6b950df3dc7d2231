"""Carry every particle along one leg, a block at a time, so that all the work stays in cache."""

import math

import numpy as np
from numba import prange

from pftvp.numerics.compiler.array_types import Floats1, Floats2
from pftvp.numerics.compiler.blocks import STEP, STEPS, call, load_row, store_row
from pftvp.numerics.compiler.intrinsics import call_at
from pftvp.numerics.compiler.jit import LANES, Threaded, loop
from pftvp.numerics.elementary import maximum, minimum
from pftvp.numerics.solvers.stepping import history_start
from pftvp.numerics.solvers.tableaus import ADDRESS, FIRST_WEIGHT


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
def advance_blocks(
    values: np.ndarray, log_weights: np.ndarray, blocks: range, equations: int, inputs: int,
    rates: np.ndarray, newton: np.ndarray, events: np.ndarray, scheme: np.ndarray,
    bounds: np.ndarray, leg: np.ndarray, work: np.ndarray,
) -> int:  # fmt: skip
    """As `advance`, for some blocks and one leg's row."""
    depth = len(scheme) - FIRST_WEIGHT
    x, history = work[: equations * LANES], work[history_start(equations, inputs) :]
    past_rows = depth * equations
    failures = 0
    for block in blocks:
        first = block * LANES
        for row in range(inputs):
            load_row(values, row, first, work, row)
        for row in range(past_rows):
            load_row(values, inputs + row, first, history, row)
        if events[0] and not leg[STEPS]:
            call(events, 0.0, 0.0, leg, work)
            _clip(x, bounds)
        for step in range(int(leg[STEPS])):
            if scheme[ADDRESS]:
                sizes = step, equations, inputs, depth
                call_at(scheme[ADDRESS], (*sizes, rates, newton, leg, scheme, work))
            else:
                call(rates, step * leg[STEP], leg[STEP], leg, work)
            _clip(x, bounds)
        failures += _count_failures(x, log_weights[first : first + LANES])
        for row in range(equations):
            store_row(work, row, values, row, first)
        for row in range(past_rows):
            store_row(history, row, values, inputs + row, first)
    return failures


@Threaded
def advance(
    equations: int, inputs: int, rates: Floats1, newton: Floats1, events: Floats1,
    scheme: Floats1, bounds: Floats2, legs: Floats2, work: Floats2,
    values: Floats2, log_weights: Floats1, leg: int,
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
        failures += advance_blocks(
            values, log_weights, share, equations, inputs, rates, newton, events, scheme, bounds,
            legs[leg], work[k],
        )  # fmt: skip
    return failures
