"""A record cut into legs: the stretches of time that a method solves in one go.

A leg ends at a row's time, inside a long gap, where the span of a total begins, or where a rate
switches in t.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pftvp.data.record import Record, TimeAxis
from pftvp.dynamics.pulses import Pulse, find_pulses
from pftvp.dynamics.switches import switches
from pftvp.errors import DataError, SettingsError
from pftvp.problem import Problem
from pftvp.problem.definition import MeasuredInput, Observation
from pftvp.problem.graph import Node

MAX_LEGS = 5_000_000
MAX_FORECAST_ROWS = 100_000
MAX_OPEN_TOTALS = 200
# Readings come in bursts if the mean gap is this many times the median.
_BURST_RATIO = 10


@dataclass(frozen=True, eq=False)
class Schedule:
    """`times` are the data's distinct times, then those of the forecast. Other arrays go by leg."""

    times: np.ndarray
    data_rows: int
    interval: float
    axis: TimeAxis
    start: np.ndarray
    end: np.ndarray
    # What multiplies `noise` and `drift` at the end of each leg.
    kick: np.ndarray
    # The leg that ends at each time.
    row_legs: np.ndarray
    # index[leg, observation]: its channel, and where its readings begin and end in `readings`.
    index: np.ndarray
    readings: np.ndarray
    # For each reading: its family's shape, and its value on the scale of what the model expects.
    shapes: np.ndarray
    scaled: np.ndarray
    # Each observation's number of running totals, and those that start afresh with a leg.
    slots: tuple[int, ...]
    openings: dict[int, list[int]]
    # Three columns for each measured input: value at the start, slope, value at the end.
    inputs: np.ndarray
    # Whether a rate switches as the leg begins.
    after_switch: np.ndarray
    pulses: list[Pulse]
    # readable[leg, observation]: whether the model has a value for it, as a total may not.
    readable: np.ndarray

    @property
    def data_legs(self) -> int:
        return int(self.row_legs[self.data_rows - 1]) + 1

    @property
    def observed(self) -> np.ndarray:
        return self.index[:, -1, 2] > self.index[:, 0, 1]

    @property
    def rows(self) -> np.ndarray:
        """The row at which each leg ends, or -1."""
        rows = np.full(len(self.end), -1)
        rows[self.row_legs] = np.arange(len(self.times))
        return rows

    @cached_property
    def lengths(self) -> list[float]:
        return (self.end - self.start).tolist()

    @cached_property
    def leg_updates(self) -> list[list[tuple[int, float, float]]]:
        """For each leg, the observation, the value and the shape of each reading at its end."""
        pairs = list(zip(self.readings.tolist(), self.shapes.tolist(), strict=True))
        return [
            [(k, *pair) for k, (_, first, last) in enumerate(leg) for pair in pairs[first:last]]
            for leg in self.index.tolist()
        ]

    @cached_property
    def leg_readings(self) -> list[list[tuple[int, float]]]:
        """The same without the shapes."""
        return [[(k, value) for k, value, _ in leg] for leg in self.leg_updates]

    def places_of(self, observation: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows of one observation's readings, and their places in `readings`."""
        _, first, last = self.index[self.row_legs, observation].T
        rows = np.repeat(np.arange(len(first)), last - first)
        return rows, first[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)

    def readings_of(self, observation: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and values of one observation's readings."""
        rows, places = self.places_of(observation)
        return rows, self.readings[places]

    def subdivided(self, pieces: int) -> "Schedule":
        """With each of the data's legs in so many equal parts. Kicks and readings stay in place."""
        counts = np.where(
            (np.arange(len(self.end)) < self.data_legs) & (self.end > self.start), pieces, 1
        )
        lasts = np.cumsum(counts) - 1
        old = np.repeat(np.arange(len(counts)), counts)
        to_go = lasts[old] - np.arange(len(old))
        end = self.end[old] - to_go * ((self.end - self.start) / counts)[old]
        start, index, inputs = np.append(self.start[0], end[:-1]), self.index[old], self.inputs[old]
        index[to_go > 0, :, 1:] = index[to_go > 0, :1, 1:2]
        inputs[:, ::3] += inputs[:, 1::3] * (start - self.start[old])[:, None]
        openings = {
            int(lasts[leg] - counts[leg] + 1): slots for leg, slots in self.openings.items()
        }
        return replace(
            self, start=start, end=end, kick=self.kick[old] * (to_go == 0), index=index,
            row_legs=lasts[self.row_legs], openings=openings, inputs=inputs, pulses=[],
            after_switch=self.after_switch[old] & (start == self.start[old]),
            readable=self.readable[old] & (to_go == 0)[:, None],
        )  # fmt: skip

    def label(self, leg: int) -> str:
        return self.axis.label(float(self.end[leg]))

    def digest(self, legs: int) -> str:
        """Equal for two schedules exactly when a filter would pass their first legs alike."""
        openings = sorted((leg, slots) for leg, slots in self.openings.items() if leg < legs)
        digest = hashlib.sha256(repr((self.slots, openings)).encode())
        for array in (self.start, self.end, self.kick, self.rows, self.index, self.inputs):
            digest.update(array[:legs].tobytes())
        digest.update(self.readings[: self.index[legs - 1, -1, 2]].tobytes())
        return digest.hexdigest()


def make_schedule(
    problem: Problem, record: Record, forecast: float | None = None, interval: float | None = None
) -> Schedule:
    taken = [_take_readings(observation, record) for observation in problem.observations]
    is_new = np.diff(record.times, prepend=-math.inf) > 0
    times, row_of = record.times[is_new], np.cumsum(is_new) - 1
    longest_span = max(observation.span or 0.0 for observation in problem.observations)
    start = times[0] - longest_span if record.start is None else record.start
    if start > times[0]:
        raise DataError(
            f"{record.source}, row {record.rows[0]}: the time {record.axis.label(times[0])} is "
            f"before time.start, {record.axis.label(start)}. Start earlier, or drop such rows."
        )
    interval = interval or usual_interval(times, start)
    data_rows = len(times)
    if forecast:
        times = np.concatenate([times, _forecast_times(times[-1], forecast, interval)])
    end, kick = _cut_gaps(problem, times, start, interval)

    closings = {
        k: np.unique(record.times[taken[k][0]])
        for k, o in enumerate(problem.observations)
        if o.span
    }
    begins = {
        k: _begins(problem.observations[k], closing, start, end, interval, record)
        for k, closing in closings.items()
    }
    for k in closings if forecast else ():
        span = problem.observations[k].span or 0.0
        ahead = _forecast_totals(span, closings[k], begins[k], times, data_rows, end, interval)
        closings[k], begins[k] = np.append(closings[k], ahead[0]), np.append(begins[k], ahead[1])
    if begins:
        end, kick = _cut_at(np.concatenate(list(begins.values())), start, end, kick)
    rates = [s.rate for s in problem.states] + [o.mean for o in problem.observations if o.span]
    if len(cuts := _switch_times(rates, start, end, interval)):
        end, kick = _cut_at(cuts, start, end, kick)
    starts = np.concatenate([[start], end[:-1]])
    row_legs = np.searchsorted(end, times)

    index, readings = _lay_out_readings(taken, row_legs[row_of], len(end))
    slots, openings = _assign_totals(problem, closings, begins, end, index)
    readable = np.ones(index.shape[:2], bool)
    for k, closing in closings.items():
        readable[:, k] = np.isin(end, closing)
    inputs = np.empty((len(end), 3 * len(problem.inputs)))
    for k, measured in enumerate(problem.inputs):
        inputs[:, 3 * k : 3 * k + 3] = _input_columns(measured, record, starts, end)
    return Schedule(
        times, data_rows, interval, record.axis, starts, end, kick, row_legs, index, readings[0],
        readings[1], readings[2], slots, openings, inputs, np.isin(starts, cuts),
        find_pulses(rates, starts, end), readable,
    )  # fmt: skip


def usual_interval(times: np.ndarray, start: float) -> float:
    """The median gap, or the spacing of a regular grid from which most rows were dropped.

    For readings in bursts it is the mean gap, so that there are about as many legs as rows.
    """
    gaps = np.sort(np.diff(times))
    if not len(gaps):
        return float(times[0] - start) or 1.0
    median, short = gaps[(len(gaps) - 1) // 2], gaps[len(gaps) // 10]
    # One outage makes no bursts, so the longest gap counts as the second longest.
    if (mean := np.minimum(gaps, gaps[-2:][0]).mean()) > _BURST_RATIO * median:
        return float(mean)
    if median / 10 <= short < 0.75 * median:
        multiples = gaps / short
        if np.mean(np.abs(multiples - np.rint(multiples)) < 0.05) > 0.8:
            return float(short)
    return float(median)


def _forecast_times(last: float, span: float, interval: float) -> np.ndarray:
    if span / interval > MAX_FORECAST_ROWS:
        raise SettingsError(
            f"forecast: {span:g} is more than {MAX_FORECAST_ROWS:,} intervals of {interval:g}. "
            "Give a shorter span of time."
        )
    whole = max(math.ceil(span / interval - 0.05), 1)
    return last + np.append(interval * np.arange(1, whole), span)


def _cut_gaps(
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


def _cut_at(
    cuts: np.ndarray, start: float, end: np.ndarray, kick: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The new legs get no kick, so the noise is as it would be without them."""
    extra = np.setdiff1d(cuts, np.append(end, start))
    places = np.searchsorted(end, extra)
    return np.insert(end, places, extra), np.insert(kick, places, 0.0)


def _snapped(times: np.ndarray, start: float, end: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Each time moves onto a leg's edge if only rounding keeps it off."""
    edges = np.concatenate([[start], end])
    nearest = edges[np.searchsorted(edges, times - slack)]
    return np.where(nearest <= times + slack, nearest, times)


def _switch_times(rates: list[Node], start: float, end: np.ndarray, interval: float) -> np.ndarray:
    times = np.array([after for _, after in switches(rates, start, end[-1])])
    if not len(times):
        return times
    slack = 1e-12 * interval + 16 * np.spacing(np.abs(times))
    # How near to zero the search came depends on the record's length, and no cut may.
    times[np.abs(times) < slack] = 0.0
    is_new = np.diff(times, prepend=-math.inf) > slack
    return _snapped(np.clip(times, start, end[-1]), start, end, slack)[is_new]


def _begins(
    observation: Observation, closings: np.ndarray, start: float, end: np.ndarray,
    interval: float, record: Record,
) -> np.ndarray:  # fmt: skip
    """Where the totals' spans begin."""
    assert observation.span
    slack = 1e-6 * min(interval, observation.span) + 4 * np.spacing(np.abs(closings))
    begins = _snapped(closings - observation.span, start, end, slack)
    if len(begins) and begins[0] < start:
        raise DataError(
            f"{record.source}: the total {observation.name!r} at {record.axis.label(closings[0])} "
            f"begins before time.start. Start by {record.axis.label(begins[0])}, or leave it out."
        )
    return begins


def _count_open(begins: np.ndarray, closings: np.ndarray) -> int:
    """The most spans that overlap."""
    return int((np.searchsorted(begins, closings) - np.arange(len(begins))).max(initial=1))


def _forecast_totals(
    span: float, closings: np.ndarray, begins: np.ndarray, times: np.ndarray, data_rows: int,
    end: np.ndarray, interval: float,
) -> tuple[list[float], list[float]]:  # fmt: skip
    """The ends and starts of totals in a forecast: all that change nothing for the data's legs."""
    count, ends, starts = _count_open(begins, closings), closings.tolist(), []
    future = times[data_rows:]
    slack = 1e-6 * min(interval, span) + 4 * np.spacing(np.abs(future))
    opening = _snapped(future - span, -math.inf, end, slack)
    is_possible = np.isin(opening, end) | (opening > times[data_rows - 1])
    for time, begin in zip(future[is_possible], opening[is_possible], strict=True):
        if len(ends) < count or ends[-count] <= begin:
            ends.append(time)
            starts.append(begin)
    return ends[len(closings) :], starts


def _lay_out_readings(
    taken: list[tuple[np.ndarray, np.ndarray]], legs: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    width = len(taken)
    cells = np.concatenate([legs[present] * width + k for k, (present, _) in enumerate(taken)])
    table = np.hstack([readings for _, readings in taken])
    counts = np.bincount(cells, minlength=count * width).reshape(count, width)
    index = np.zeros((count, width, 3), np.int64)
    index[:, :, 2] = counts.cumsum().reshape(count, width)
    index[:, :, 1] = index[:, :, 2] - counts
    # Repeated readings go in order of value, so that the order of the rows cannot matter.
    order = np.lexsort((*table[1::-1], cells)) if counts.max() > 1 else cells.argsort(kind="stable")
    return index, table.take(order, axis=1)


def _assign_totals(
    problem: Problem, closings: dict[int, np.ndarray], begins: dict[int, np.ndarray],
    end: np.ndarray, index: np.ndarray,
) -> tuple[tuple[int, ...], dict[int, list[int]]]:  # fmt: skip
    """Spans that overlap take turns among several running totals. Fills in the channels."""
    slots: list[int] = []
    openings: dict[int, list[int]] = {}
    channel = 0
    for k, observation in enumerate(problem.observations):
        index[:, k, 0], count = channel, 0
        if k in closings:
            turns = np.arange(len(closings[k]))
            count = _count_open(begins[k], closings[k])
            if count > MAX_OPEN_TOTALS:
                raise DataError(
                    f"observations.{observation.name}.over: {count} spans overlap and the limit "
                    f"is {MAX_OPEN_TOTALS}. Keep fewer rows of this column."
                )
            index[np.searchsorted(end, closings[k]), k, 0] += turns % count
            for turn, leg in enumerate(np.searchsorted(end, begins[k], side="right").tolist()):
                openings.setdefault(leg, []).append(sum(slots) + turn % count)
        slots.append(count)
        channel += count or 1
    return tuple(slots), openings


def _input_columns(
    measured: MeasuredInput, record: Record, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    values = record.columns[measured.column]
    known = ~np.isnan(values)
    if not known.any():
        raise DataError(f"{record.source}: the input column {measured.column!r} is empty. Fill it.")
    knots, knot_of = np.unique(record.times[known], return_inverse=True)
    levels = np.bincount(knot_of, values[known]) / np.bincount(knot_of)
    if measured.hold:
        first, last = (
            levels[np.maximum(np.searchsorted(knots, t + 1e-9 * (ends - starts), "right") - 1, 0)]
            for t in (starts, ends)
        )
        return np.column_stack([first, np.zeros(len(ends)), last])
    first, last = np.interp(starts, knots, levels), np.interp(ends, knots, levels)
    return np.column_stack([first, (last - first) / np.maximum(ends - starts, 1e-300), last])


def _take_readings(observation: Observation, record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Which rows hold a reading, and a table of shape (3, readings): value, shape, scaled value."""
    law, values, given = observation.law, record.columns[observation.column], observation.shape
    shapes = record.columns[given] if isinstance(given, str) else np.full(len(values), given)
    present = ~np.isnan(values)
    faults = {"is too large to compute with. Use another unit": np.abs(values) > 1e100}
    faults |= {
        f"{cause}, as {observation.family} needs": wrong & present
        for cause, wrong in law.faults(values, shapes).items()
    }
    for cause, wrong in faults.items():
        if wrong.any():
            first = wrong.argmax()
            raise DataError(
                f"{record.source}, row {record.rows[first]}, column {observation.column!r}: "
                f"{values[first]:g} {cause}. Empty the cell, or choose another `family`."
            )
    present &= ~law.is_empty(shapes)
    values, shapes = values[present], shapes[present]
    return present, np.array([values, shapes, law.scaled(values, shapes)])
