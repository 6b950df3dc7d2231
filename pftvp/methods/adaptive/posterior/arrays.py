"""What the posterior's kernels work on.

The state's rows are the model's inputs, which end with each free parameter's *ramp*, its rate of
change over the leg; then each one's slope, excursion and partner; then the seasons' rows. The
backward pass has a further row for each lingering error, which follows from the path and the
readings. All that is random in a path is a standard normal *control* u, which adds σ·u to one row.
The first controls set the state at the start. Each leg then has its own: one for each ramp before
the ODE is solved, and the rest after.

The equations' numbers are those of docs/adaptive.md.
"""

import math
from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.seasons import find_waves
from pftvp.numerics.compiler.array_types import (
    Flags1,
    Floats1,
    Floats2,
    Floats3,
    Floats4,
    Ints1,
    Ints3,
)
from pftvp.numerics.compiler.jit import inline, loop
from pftvp.numerics.elementary import exp

# A prior is a table of its values at these standard normal scores.
SCORES = np.linspace(-8, 8, 1025)
# After a control's row of the cost's Hessian, a policy holds its entry of the gradient, the change
# of u that a full step makes on the reference path, and u's precision.
GRADIENT, STEP, PRECISION = range(-3, 0)
# Columns of `Layout.sensors` and of `Layout.barriers`.
IS_COUNT, ON_LOG_SCALE, SD_ROW = range(3)
ROW, LOW, HIGH, SOFTNESS = range(4)
# Columns of `Layout.instrument`: those of `lingering.Instrument`, and the variance that the
# reading's routine is to be given on top of the sd's.
GAP, SCALE, GROWTH, WHITE, ADDED = range(5)
# What a leg does to a lingering error: the share that is kept, the reading's gain, and for that
# reading the forecast of the error and the sd about it.
MEMORY = 4
KEPT, GAIN, SHIFT, SPREAD = range(MEMORY)
# Rows of `Hyperparameters.turning`, and of what `find_turns` makes of it.
DAMPING, FREQUENCY, REVERSION, SEASON = range(4)
COSINE, SINE, PULL = range(3)
# Adding this and taking it away stops a fading number short of the subnormal range, which is slow.
FLUSH = 1e-200


class Layout(NamedTuple):
    """What all chains share."""

    equations: int  # the rows that the ODE moves, which come first
    free: Ints1  # (free parameter,): its row
    inputs: int
    waves: Ints1  # (free parameter + 1,): the rows at which its season begins, and the last ends
    edges: Ints1  # (free parameter,): how many its season has
    times: Floats1  # (leg,): when it starts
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
    instrument: Floats2  # (reading, 5)
    lingering: Ints1  # the observations whose errors may linger


class Hyperparameters(NamedTuple):
    """What a chain holds fixed while its path is found."""

    constants: Floats2  # (constant, lane): as `Unknowns` has them
    first_scales: Floats2  # (control at the start, lane)
    variances: Floats3  # (control of a leg, 2, lane): without a jump, and of a jump
    turning: Floats3  # (free parameter, SEASON and its timing, lane)
    sd: Floats2  # (observation, lane)
    wild: Floats2  # (observation, lane): the share of wild readings
    correlation: Floats2  # (observation, lane)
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
def find_turns(turning: np.ndarray, length: float, out: np.ndarray) -> None:
    """The damped cosine and sine of (S3), and the pull of an excursion.

    `out` has the shape (free parameter, 3, lane).
    """
    per_time = 1 / length if length else 0.0
    for k in range(len(turning)):
        for i in range(out.shape[2]):
            fading, angle = exp(-turning[k, DAMPING, i] * length), turning[k, FREQUENCY, i] * length
            out[k, COSINE, i], out[k, SINE, i] = fading * math.cos(angle), fading * math.sin(angle)
            out[k, PULL, i] = (1 - exp(-turning[k, REVERSION, i] * length)) * per_time


@inline
def find_seasons(layout: Layout, turning: np.ndarray, leg: int, out: np.ndarray) -> None:
    """What each row of a season adds to its ramp. `out` is (row, lane)."""
    span = layout.times[leg], layout.lengths[leg]
    for k in range(len(turning)):
        own = out[layout.waves[k] : layout.waves[k + 1]]
        if len(own):
            find_waves(turning[k, SEASON:], layout.edges[k], span, own)
