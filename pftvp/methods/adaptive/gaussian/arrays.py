"""What the filter's kernels work on. Each shape ends with a further axis, the WIDTH of a block."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pftvp.numerics.compiler.array_types import (
    Floats1,
    Floats3,
    Floats4,
    Floats5,
    Ints1,
    signature_of,
)
from pftvp.numerics.compiler.packs import zeros

# A hypothesis keeps this much of its member, so that it can come back.
LEAST_SHARE = 1e-100
# Added to a divisor that may be 0.
TINY = 1e-300


class Mixtures(NamedTuple):
    """A member is a mixture of hypotheses about its last jump.

    The first is that of no recent jump, and the last that of a jump in the latest leg.
    """

    mean: Floats4  # (block, hypothesis, row)
    cov: Floats5  # (block, hypothesis, row, row)
    share: Floats3  # (block, hypothesis)
    log_weight: Floats1  # (member,), without the further axis


class Line(NamedTuple):
    """A function of some rows z is intercept + jacobian·(z − centre), give or take `scatter`."""

    rows: Ints1  # (input,), without the further axis
    centre: Floats3  # (block, input): the mean of the Gaussian over which the line is fitted
    cov: Floats4  # (block, input, input): and its covariance
    intercept: Floats3  # (block, output)
    jacobian: Floats4  # (block, output, input)
    scatter: Floats4  # (block, fitted output, fitted output)
    errors: Ints1  # (output,), without the further axis: the row of an error that adds to it, or 0

    @classmethod
    def empty(cls, blocks: int, rows: np.ndarray, outputs: int, fitted: int) -> "Line":
        """The first `fitted` outputs come from sigma points."""
        inputs = len(rows)
        return cls(
            rows=rows,
            centre=zeros(blocks, inputs),
            cov=zeros(blocks, inputs, inputs),
            intercept=zeros(blocks, outputs),
            jacobian=zeros(blocks, outputs, inputs),
            scatter=zeros(blocks, fitted, fitted),
            errors=np.zeros(outputs, np.int64),
        )


class Room(NamedTuple):
    """For the update by a reading, of one block at a time."""

    cross: Floats3  # (hypothesis, row): the covariance with what is measured
    outcome: Floats3  # (3, hypothesis): the reading's log density, gradient and curvature
    forecast: Floats3  # (quantity, hypothesis): see `update.MEAN` and `sd_formula.ROOM`


@cache
def direct(kernel: Any) -> Callable[..., Any]:
    """The kernel's code for its annotations, which the arguments must then match.

    Numba takes longer to find a named tuple's type than a small bank takes to step.
    """
    return kernel.compile(signature_of(kernel.py_func))
