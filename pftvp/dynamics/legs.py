"""Cutting time into legs. `end` holds where each ends, and `kick` the factor of its noise."""

import math

import numpy as np

from pftvp.dynamics.switches import switches
from pftvp.errors import DataError, SettingsError
from pftvp.problem import Problem
from pftvp.problem.graph import Node

MAX_LEGS = 5_000_000


def cut_gaps(
    problem: Problem, times: np.ndarray, start: float, interval: float
) -> tuple[np.ndarray, np.ndarray]:
    gaps = np.diff(times, prepend=start)
    if problem.noise_per == "step":
        if problem.step is None:
            raise SettingsError("solver.step: `noise_per: step` needs it. Give the step.")
        pieces = np.ceil(gaps / problem.step - 1e-9)
    else:
        pieces = np.rint(gaps / interval) if problem.noise_per == "time" else np.ones(len(gaps))
    if pieces.sum() > MAX_LEGS:
        raise DataError(
            f"time: from {start:.10g} to {times[-1]:.10g} there are over {MAX_LEGS:,} intervals of "
            f"{problem.step if problem.noise_per == 'step' else interval:g}. Check time.start, "
            f"and the long gap before {times[gaps.argmax()]:.10g}."
        )
    counts = np.maximum(pieces, 1).astype(int)
    lengths = np.repeat(gaps / counts, counts)
    to_go = np.repeat(np.cumsum(counts), counts) - np.arange(1, len(lengths) + 1)
    end = np.repeat(times, counts) - to_go * lengths
    return end, np.sqrt(lengths) if problem.noise_per == "time" else (lengths > 0) * 1.0


def cut_at(
    cuts: np.ndarray, start: float, end: np.ndarray, kick: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The new legs get no kick, so the noise is as it would be without them."""
    if not len(cuts):
        return end, kick
    extra = np.setdiff1d(cuts, np.append(end, start))
    places = np.searchsorted(end, extra)
    return np.insert(end, places, extra), np.insert(kick, places, 0.0)


def snapped(times: np.ndarray, start: float, end: np.ndarray, slack: float) -> np.ndarray:
    """Each time moves onto a leg's edge if only `slack` or rounding keeps it off."""
    edges, room = np.concatenate([[start], end]), slack + 16 * np.spacing(np.abs(times))
    nearest = edges[np.minimum(np.searchsorted(edges, times - room), len(end))]
    return np.where(np.abs(nearest - times) <= room, nearest, times)


def switch_times(rates: list[Node], start: float, end: np.ndarray, interval: float) -> np.ndarray:
    times = np.array([after for _, after in switches(rates, start, end[-1])])
    if not len(times):
        return times
    slack = 1e-12 * interval + 16 * np.spacing(np.abs(times))
    # How near to zero the search came depends on the record's length, and no cut may.
    times[np.abs(times) < slack] = 0.0
    is_new = np.diff(times, prepend=-math.inf) > slack
    return snapped(np.clip(times, start, end[-1]), start, end, 1e-12 * interval)[is_new]
