"""The spans of totals, and the running totals that gather them."""

import math
from typing import NamedTuple

import numpy as np

from pftvp.data.record import Record
from pftvp.dynamics.legs import snapped
from pftvp.errors import DataError
from pftvp.problem import Problem
from pftvp.problem.definition import Observation
from pftvp.problem.schema import PREVIOUS

MAX_OPEN_TOTALS = 200


class Spans(NamedTuple):
    """Of one observation, in order. There may be one more begin, of a span that is still open."""

    begins: np.ndarray
    closings: np.ndarray

    @property
    def most_open(self) -> int:
        return int(
            (np.searchsorted(self.begins, self.closings) - np.arange(len(self.closings))).max(
                initial=1
            )
        )


def spans_of(
    observation: Observation, closings: np.ndarray, future: np.ndarray, start: float,
    end: np.ndarray, interval: float, record: Record,
) -> Spans:  # fmt: skip
    """Of the readings at `closings`, and of those that the forecast's times can have."""
    if observation.span == PREVIOUS:
        closings = np.append(closings, future)
        return Spans(np.append(start, closings), closings)
    span = observation.fixed_span
    slack = 1e-6 * min(interval, span)
    begins = snapped(closings - span, start, end, slack)
    if len(begins) and begins[0] < start:
        raise DataError(
            f"{record.source}: the total {observation.name!r} at {record.axis.label(closings[0])} "
            f"begins before time.start. Start by {record.axis.label(begins[0])}, or leave it out."
        )
    if not len(future):
        return Spans(begins, closings)
    # A forecast has all the totals that change nothing for the data's legs.
    count, starts, ends = Spans(begins, closings).most_open, begins.tolist(), closings.tolist()
    opening = snapped(future - span, -math.inf, end, slack)
    is_possible = np.isin(opening, end) | (opening > record.times[-1])
    for time, begin in zip(future[is_possible], opening[is_possible], strict=True):
        if len(ends) < count or ends[-count] <= begin:
            ends.append(time)
            starts.append(begin)
    return Spans(np.array(starts), np.array(ends))


def assign_totals(
    problem: Problem, spans: dict[int, Spans], times: np.ndarray, row_legs: np.ndarray,
    end: np.ndarray, index: np.ndarray,
) -> tuple[tuple[int, ...], dict[int, list[int]], np.ndarray]:  # fmt: skip
    """Spans that overlap take turns among several running totals. Fills in the channels.

    Returns a schedule's `slots`, `openings` and `readable`.
    """
    slots: list[int] = []
    openings: dict[int, list[int]] = {}
    channel, readable = 0, np.ones(index.shape[:2], bool)
    for k, observation in enumerate(problem.observations):
        index[:, k, 0], count = channel, 0
        if k in spans:
            if (count := spans[k].most_open) > MAX_OPEN_TOTALS:
                raise DataError(
                    f"observations.{observation.name}.over: {count} spans overlap and the limit "
                    f"is {MAX_OPEN_TOTALS}. Keep fewer rows of this column."
                )
            legs = row_legs[np.searchsorted(times, spans[k].closings)]
            index[legs, k, 0] += np.arange(len(legs)) % count
            readable[:, k] = False
            readable[legs, k] = True
            for turn, leg in enumerate(np.searchsorted(end, spans[k].begins, "right").tolist()):
                if leg < len(end):
                    openings.setdefault(leg, []).append(sum(slots) + turn % count)
        slots.append(count)
        channel += count or 1
    return tuple(slots), openings, readable
