"""Kernels call a family by its address, so only the families in use are ever compiled."""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from pftvp.families.base import Family
from pftvp.families.censored import censored_routine, rounded_routine
from pftvp.numerics.compiler.intrinsics import array_at, call_at
from pftvp.numerics.compiler.jit import callback, inline, kernel, twin_of

# Columns of a table of readings: a schedule's five numbers, and the address of a routine. The
# routine of a rounded reading knows its shape, and takes the resolution in that column.
VALUE, SHAPE, SCALED, SCALE, SIDE, ROUTINE = range(6)

_NUMBER, _NUMBERS = types.float64, types.CPointer(types.float64)
_DENSITY = types.void(types.int64, _NUMBER, _NUMBER, _NUMBER, _NUMBERS, _NUMBERS)
_UPDATE = types.void(types.int64, _NUMBER, _NUMBER, *[_NUMBERS] * 4)
_SCORE = types.void(types.int64, _NUMBER, _NUMBER, *[_NUMBERS] * 3)
# Each family's copy of the functions below finds its own routine under this name.
routine: Any = None


def _density(n: int, reading: float, shape: float, sd: float, mean: Any, out: Any) -> None:
    routine(reading, shape, sd, array_at(mean, (n,)), array_at(out, (n,)))


def _update(
    n: int, reading: float, shape: float, sd: Any, mean: Any, variance: Any, out: Any
) -> None:
    routine(
        reading,
        shape,
        array_at(sd, (n,)),
        array_at(mean, (n,)),
        array_at(variance, (n,)),
        array_at(out, (3, n)),
    )


def _score(n: int, reading: float, shape: float, sd: Any, mean: Any, out: Any) -> None:
    routine(reading, shape, array_at(sd, (n,)), array_at(mean, (n,)), array_at(out, (3, n)))


_PARTS = {"density": (_density, _DENSITY), "update": (_update, _UPDATE), "score": (_score, _SCORE)}


@cache
def address(family: Family, part: str, side: int = 0, if_rounded: float | None = None) -> float:
    """Of its `density`, `update` or `score`, for a reading that is censored on this side.

    `if_rounded` is the shape of a reading that stands for an interval.
    """
    (caller, signature), name = _PARTS[part], type(family).__name__ + ("", "Above", "Below")[side]
    if if_rounded is not None:
        name += f"Rounded{np.float64(if_rounded).tobytes().hex()}"
        own = rounded_routine(family, part, if_rounded, name)
    else:
        own = censored_routine(family, part, side, name) if side else getattr(family, part)
    return float(callback(twin_of(caller, name, routine=own), signature).address)


@inline
def add_log_density(
    address: float, reading: float, shape: float, sd: float, mean: np.ndarray, out: np.ndarray
) -> None:
    call_at(address, (len(out), reading, shape, sd, mean, out))


@inline
def condition(
    address: float, reading: float, shape: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    call_at(address, (len(mean), reading, shape, sd, mean, variance, out))


@inline
def score(
    address: float, reading: float, shape: float, sd: np.ndarray, mean: np.ndarray, out: np.ndarray
) -> None:
    """`out` must be contiguous, with rows as long as `mean`."""
    call_at(address, (len(mean), reading, shape, sd, mean, out))


@kernel
def condition_on(
    address: float, reading: float, shape: float,
    sd: np.ndarray, mean: np.ndarray, variance: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    condition(address, reading, shape, sd, mean, variance, out)
