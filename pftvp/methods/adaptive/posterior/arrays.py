"""What the posterior's kernels work on.

The state's rows are the model's inputs, which end with each free parameter's *ramp*, its rate of
change over the leg; then each one's slope; then the slope's partner. All that is random in a path
is a standard normal *control* u, which adds σ·u to one row. The first controls set the state at the
start. Each leg then has its own: one for each ramp before the ODE is solved, and the rest after.

The equations' numbers are those of docs/adaptive.md.
"""

import math
from typing import NamedTuple

import numpy as np

from pftvp.numerics.compiler.jit import inline, loop
from pftvp.numerics.compiler.kinds import Flags1, Floats1, Floats2, Floats3, Floats4, Ints1, Ints3
from pftvp.numerics.elementary import exp

# A prior is a table of its values at these standard normal scores.
SCORES = np.linspace(-8, 8, 1025)
# After a control's row of the cost's Hessian, a policy holds its entry of the gradient, the change
# of u that a full step makes on the reference path, and u's precision.
GRADIENT, STEP, PRECISION = range(-3, 0)
# Columns of `Layout.sensors` and of `Layout.barriers`.
IS_COUNT, ON_LOG_SCALE, SD_ROW = range(3)
ROW, LOW, HIGH, SOFTNESS = range(4)
# Adding this and taking it away stops a fading number short of the subnormal range, which is slow.
FLUSH = 1e-200


class Layout(NamedTuple):
    """What all chains share."""

    equations: int  # the rows that the ODE moves, which come first
    free: Ints1  # (free parameter,): its row
    lengths: Floats1  # (leg,)
    intervals: Floats1  # (leg,): the same in usual intervals
    kept: Floats2  # (leg, equation): 0 where the row starts afresh
    # Of the controls at the start, the first `constants` are the chains' own.
    constants: int
    first_rows: Ints1  # (control at the start,): the row that it sets
    priors: Floats2  # (control at the start, SCORES)
    rows: Ints1  # (control of a leg,): the row that it adds to
    series: Ints1  # (control of a leg,): its series of jumps, or -1
    factors: Floats3  # (leg, control of a leg, 2): of its two `variances`
    positive: Flags1  # (row,): whether its distance from a path is measured on the log scale
    barriers: Floats2  # (row that moves at random between bounds, 4)
    observed: Ints1  # the rows that the observations read
    sensors: Floats2  # (observation, 3). Each formula for an sd follows as one more observation.
    places: Ints3  # (leg, observation, 3): the model's index into `readings`
    readings: Floats2  # (reading, column): as the model gives them, with each family's `score`


class Hyperparameters(NamedTuple):
    """What a chain holds fixed while its path is found."""

    constants: Floats2  # (constant, lane): as `Unknowns` has them
    first_scales: Floats2  # (control at the start, lane)
    variances: Floats3  # (control of a leg, 2, lane): without a jump, and of a jump
    turning: Floats3  # (free parameter, 2, lane): damping and frequency
    sd: Floats2  # (observation, lane)
    wild: Floats2  # (observation, lane): the share of wild readings
    jump_law: Floats2  # (2, lane): rate and persistence
    jumps: Floats3  # (leg, series, lane): 0 or 1


class Path(NamedTuple):
    x: Floats3  # (edge of a leg, row, lane)
    u: Floats2  # (control, lane): those at the start, then leg by leg; 0 for a constant
    y: Floats3  # (leg, observation, lane): what the readings are expected to be


class Tangent(NamedTuple):
    """The model made linear along a path."""

    f: Floats3  # (leg, equation, lane): where the ODE leads from the path's last point
    a: Floats4  # (leg, equation, input, lane): the Jacobian of f
    h: Floats4  # (leg, observation, observed row, lane): the Jacobian of the path's y


@inline
def prior_at(table: np.ndarray, score: float) -> tuple[float, float]:
    """The value and its derivative. Beyond the table the last piece runs on."""
    spacing = (SCORES[-1] - SCORES[0]) / (len(SCORES) - 1)
    place = (score - SCORES[0]) / spacing
    k = int(min(place, len(SCORES) - 2.0)) if place > 0 else 0
    return table[k] + (place - k) * (table[k + 1] - table[k]), (table[k + 1] - table[k]) / spacing


@loop
def find_turns(turning: np.ndarray, length: float, first: int, last: int, out: np.ndarray) -> None:
    """The damped cosine and sine by which each slope turns in (S3), for some of the lanes.

    `turning` and `out` have the shape (free parameter, 2, lane).
    """
    for k in range(len(turning)):
        for i in range(first, last):
            fading, angle = exp(-turning[k, 0, i] * length), turning[k, 1, i] * length
            out[k, 0, i], out[k, 1, i] = fading * math.cos(angle), fading * math.sin(angle)
