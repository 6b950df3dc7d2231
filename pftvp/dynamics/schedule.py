"""A record cut into legs: the stretches of time that a method solves in one go.

A leg ends at a row's time, inside a long gap, where the span of a total begins, or where a rate
switches in t. An event at once has a leg of its own, without length.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pftvp.data.record import MONTHS_IN, Record, TimeAxis
from pftvp.dynamics.events import lay_events
from pftvp.dynamics.inputs import input_columns
from pftvp.dynamics.legs import cut_at, cut_gaps, switch_times
from pftvp.dynamics.occurrences import cells_of, first_event
from pftvp.dynamics.pulses import Pulse, find_pulses
from pftvp.dynamics.readings import lay_out_readings, take_readings
from pftvp.dynamics.totals import Spans, assign_totals, first_begin, spans_of
from pftvp.errors import DataError, SettingsError
from pftvp.problem import Problem

MAX_FORECAST_ROWS = 100_000
# Readings come in bursts if the mean gap is this many times the median.
_BURST_RATIO = 10


@dataclass(frozen=True, eq=False)
class Schedule:
    """`times` are the data's distinct times, then those of the forecast. Other arrays go by leg.

    A time is there twice if a dosing table has samples both before and after a dose at it.
    """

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
    # What multiplies its observation's sd; and -1 or 1 if it is only known to be at most or at
    # least its value, and else 0.
    scales: np.ndarray
    sides: np.ndarray
    # Each observation's number of running totals, and those that start afresh with a leg.
    slots: tuple[int, ...]
    openings: dict[int, list[int]]
    # Three columns for each given symbol: its value at the start, slope, and value at the end.
    inputs: np.ndarray
    # The events whose column holds a negative number.
    negative_events: tuple[str, ...]
    # Whether a rate switches, or an event happens, as the leg begins.
    after_switch: np.ndarray
    pulses: list[Pulse]
    # readable[leg, observation]: whether the model has a value for it, as a total may not.
    readable: np.ndarray
    # Of each observation that is a total.
    spans: dict[int, Spans] = field(default_factory=dict)
    # Of each observation whose readings are rounded: the step.
    resolutions: dict[int, float] = field(default_factory=dict)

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
    def leg_places(self) -> list[list[tuple[int, int]]]:
        """For each leg, the observation of each reading at its end, and its place in `readings`."""
        return [
            [(k, place) for k, (_, first, last) in enumerate(leg) for place in range(first, last)]
            for leg in self.index.tolist()
        ]

    @cached_property
    def leg_readings(self) -> list[list[tuple[int, float]]]:
        """The same with the values in place of the places."""
        values = self.readings.tolist()
        return [[(k, values[place]) for k, place in leg] for leg in self.leg_places]

    def times_of(self, kind: str) -> np.ndarray:
        """Of the rows of a `filtered`, `smoothed` or `forecast` estimate."""
        return self.times[self.data_rows :] if kind == "forecast" else self.times[: self.data_rows]

    def places_of(self, observation: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows of one observation's readings, and their places in `readings`."""
        _, first, last = self.index[self.row_legs, observation].T
        rows = np.arange(len(first)).repeat(last - first)
        return rows, first[rows] + np.arange(len(rows)) - rows.searchsorted(rows)

    def readings_of(self, observation: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and values of one observation's readings."""
        rows, places = self.places_of(observation)
        return rows, self.readings[places]

    def gaps_of(self, observation: int) -> np.ndarray:
        """For each of its readings, the usual intervals since the one before."""
        times = self.times[self.places_of(observation)[0]]
        return np.diff(times, prepend=-math.inf) / self.interval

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

    def is_negative(self, given: int) -> bool:
        """Whether the given symbol in this place is ever below zero."""
        return bool((self.inputs[:, [3 * given, 3 * given + 2]] < 0).any())

    def label(self, leg: int) -> str:
        return self.axis.label(float(self.end[leg]))

    def digest(self, legs: int) -> str:
        """Equal for two schedules whose first legs a filter would pass alike, `shapes` apart."""
        openings = sorted((leg, slots) for leg, slots in self.openings.items() if leg < legs)
        digest = hashlib.sha256(repr((self.slots, openings)).encode())
        for array in (self.start, self.end, self.kick, self.rows, self.index, self.inputs):
            digest.update(array[:legs].tobytes())
        read = slice(self.index[legs - 1, -1, 2])
        digest.update(self.readings[read].tobytes())
        # Left out where they say nothing, so that filters saved without them go on.
        for array, usual in ((self.scales[read], 1), (self.sides[read], 0)):
            digest.update(array.tobytes() if (array != usual).any() else b"")
        digest.update(repr(self.resolutions).encode() if self.resolutions else b"")
        digest.update("".join(self.negative_events).encode())
        # A negative input changes the scale on which a filter carries the states.
        negative = [k for k in range(self.inputs.shape[1] // 3) if self.is_negative(k)]
        digest.update(repr(negative).encode() if negative else b"")
        return digest.hexdigest()


def make_schedule(
    problem: Problem, record: Record, forecast: float | None = None, interval: float | None = None
) -> Schedule:
    times, start = (
        record.times[np.diff(record.times, prepend=-math.inf) > 0],
        _start(problem, record),
    )
    observations = problem.observations
    taken = [take_readings(observation, record, start) for observation in observations]
    interval = interval or usual_interval(times, start)
    if forecast:
        times = np.append(times, _forecast_times(times[-1], forecast, interval, record.axis))
    end, kick = cut_gaps(problem, times, start, interval)

    spans = {
        k: spans_of(o, record, taken[k].present, times, np.append(start, end), interval)
        for k, o in enumerate(observations)
        if o.span
    }
    for own in spans.values():
        end, kick = cut_at(own.begins, start, end, kick)
    rates = problem.flows
    cuts = switch_times(rates, start, end, interval)
    end, kick = cut_at(cuts, start, end, kick)
    columns, row_legs, sample_legs = [np.empty((len(end), 0))], np.searchsorted(end, times), None
    if problem.events:
        sampled = [own.present for o, own in zip(observations, taken, strict=True) if not o.span]
        samples = np.flatnonzero(np.any(sampled, axis=0))
        events = lay_events(problem, record, samples, start, (end, kick), interval)
        end, kick, columns[0] = events[:3]
        cuts, row_legs = np.append(cuts, events.cuts), events.legs_at(times)
        if record.is_dosing_table:
            # A time has a row for its samples on each side of a dose.
            sample_legs = events.legs_of(record)
            unsampled = row_legs[~np.isin(times, record.times[samples])]
            row_legs = np.union1d(unsampled, sample_legs[samples])
            times = end[row_legs]
    starts = np.concatenate([[start], end[:-1]])
    columns[:0] = [input_columns(measured, record, starts, end) for measured in problem.inputs]

    first_legs = row_legs[times.searchsorted(record.times)]
    legs = [first_legs if o.span or sample_legs is None else sample_legs for o in observations]
    index, (values, shapes, scaled, scales, sides) = lay_out_readings(taken, legs, len(end))
    slots, openings, readable = assign_totals(problem, spans, times, row_legs, end, index)
    negative = {
        e.name: None for e in problem.events if e.series and (cells_of(e.series, record) < 0).any()
    }
    after_switch = np.isin(starts, cuts) if len(cuts) else np.zeros(len(starts), bool)
    data_rows = int(times.searchsorted(record.times[-1], "right"))
    return Schedule(
        times, data_rows, interval, record.axis, starts, end, kick, row_legs, index, values, shapes,
        scaled, scales, sides, slots, openings, np.hstack(columns), tuple(negative), after_switch,
        find_pulses(rates, starts, end), readable, spans,
        {k: own.resolution for k, own in enumerate(taken) if own.resolution},
    )  # fmt: skip


def _start(problem: Problem, record: Record) -> float:
    first, label = record.times[0], record.axis.label
    if record.start is None:
        begins = (first_begin(observation, record) for observation in problem.observations)
        return min(first, *begins, first_event(problem, record))
    if record.start > first:
        raise DataError(
            f"{record.source}, row {record.rows[0]}: the time {label(first)} is "
            f"before time.start, {label(record.start)}. Start earlier, or drop such rows."
        )
    return record.start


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


def _forecast_times(last: float, span: float, interval: float, axis: TimeAxis) -> np.ndarray:
    if span / interval > MAX_FORECAST_ROWS:
        raise SettingsError(
            f"forecast: {span:g} is more than {MAX_FORECAST_ROWS:,} intervals of {interval:g}. "
            "Give a shorter span of time."
        )
    if axis.origin and axis.period in MONTHS_IN:
        # Months differ in length, and a total needs whole ones.
        stride = max(round(interval / axis.period_length), 1)
        interval = stride * axis.period_length
        count = math.floor(span / interval + 0.1)
        ends = [axis.after_periods(last, stride * (k + 1)) for k in range(count)]
        return np.array(ends + [last + span] * (not count or span / interval - count > 0.1))
    whole = max(math.ceil(span / interval - 0.05), 1)
    return last + np.append(interval * np.arange(1, whole), span)
