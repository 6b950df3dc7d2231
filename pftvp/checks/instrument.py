"""What the cells say of the instrument: that it rounds or stuck, or that its table was edited.

Readings that were held, filled in or averaged share their errors in ways that no correlation
describes. Each test asks whether noise like that in the rest of the column could have done it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pftvp.data.record import Record
from pftvp.problem.definition import Observation

# The chance of a false alarm from one test, in a whole column.
_FALSE_ALARM = 0.001
_FEWEST_READINGS = 12
# A change or a bend must typically be so many steps of the rounding for a 0 to be a surprise.
_FINE = 2.5
# Of normal noise, the ninth decile of the sizes is 5.2 times their lower quartile.
_ALIKE = 7.0
# Coarsely rounded readings repeat. A run of so many is stuck if it ends in a leap of so many steps.
_LONG_RUN, _LEAP = 8, 3.5
# A moving mean is looked for up to this width, and must fit so many times into the column.
_WIDEST, _LEAST_WINDOWS = 31, 10
# A strong wave has a period of at least so many rows, and this share of the second differences.
_SLOW, _STRONG = 7, 0.1
# Filtered white noise has correlations within this, over the root of their number.
_CLEAR = 4.0
_SHOWN = 3


def noting_resolution(observation: Observation, step: float, record: Record) -> Record:
    if not step or observation.resolution:
        return record
    note = (
        f"Column {observation.series.key!r}: its readings are rounded to steps of {step:g}, so "
        f"each stands for an interval. If they are exact, give {observation.name!r} "
        "`resolution: 0`."
    )
    return replace(record, notes=(*record.notes, note))


def about_instrument(
    observation: Observation, resolution: float, record: Record, interval: float
) -> Iterator[str]:
    key = observation.series.key
    values = record.columns[key]
    is_plain = (values > observation.limits.low) & (values < observation.limits.high)
    rows = np.flatnonzero(is_plain & (record.sides.get(key, 0) == 0))
    times, values = record.times[rows], values[rows]
    if (
        not observation.law.is_continuous
        or observation.is_cumulative
        or len(rows) < _FEWEST_READINGS
        or not np.diff(times).all()
    ):
        return
    # No grid is coarser than the least distance between two values.
    gaps = np.diff(np.unique(values))
    step = max(
        resolution, _last_digit(values), min(gaps[gaps > 1e-9 * np.abs(values).max()], default=0.0)
    )
    if (is_held := _held(values, step)).any():
        remedy = "Empty those cells."
        if values[is_held].min() == values.max():
            remedy = f"If that is the top of its range, give it `above: {values.max():g}`."
        yield (
            f"{_named(record, key, rows, is_held)} repeat the one before, more often than noise "
            "allows, as if the gauge stuck or the last value was carried forward. Each counts as a "
            f"new reading, so the estimates there go astray. {remedy}"
        )
    if (is_filled := _on_lines(times, values, step)).any():
        yield (
            f"{_named(record, key, rows, is_filled)} lie on a straight line between their "
            "neighbours, as if gaps were filled in. Each counts as a new reading, so the bands are "
            "too narrow. Empty those cells: a fit needs no value in every row."
        )
    is_open = not (observation.span or is_held.any() or is_filled.any())
    if is_open and (width := _moving_mean(times, values, interval)):
        span = width * interval
        yield (
            f"{record.source}, column {key!r}: its readings look like a moving mean of {width} "
            "rows. They share their noise, so the bands are too narrow, and changes come late. Use "
            f"the raw readings. Or keep one row in {width}, and in place of `mean: X` write "
            f"`total: X/{span:g}` and `over: {span:g}`."
        )


def _named(record: Record, key: str, rows: np.ndarray, marked: np.ndarray) -> str:
    ends = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
    longest = np.sort(np.argsort(ends[:, 0] - ends[:, 1], kind="stable")[:_SHOWN])
    shown = [
        " to ".join(dict.fromkeys(map(record.axis.label, record.times[rows[own]])))
        for own in ends[longest]
    ]
    more = f" and {len(ends) - _SHOWN:,} more stretches" if len(ends) > _SHOWN else ""
    return (
        f"{record.place(rows[ends[longest[0], 0]], key)}: {marked.sum():,} of {len(rows):,} "
        f"readings, at the times {', '.join(shown)}{more},"
    )


def _last_digit(values: np.ndarray) -> float:
    """The coarsest place to which the values may have been written: by decimals, or by digits."""
    size = np.abs(values).max()
    for digits in range(1, 15) if size else ():
        units = 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-9 * size))) + 1 - digits)
        if np.abs(values / units - np.rint(values / units)).max() < 0.01:
            return float(units.max())
    return 1e-13 * size


def _run_lengths(marked: np.ndarray) -> np.ndarray:
    """For each entry, the length of its run of marked ones, or 0."""
    runs = np.cumsum(~marked)
    return np.bincount(runs, marked)[runs] * marked


def _beyond_chance(marked: np.ndarray, chance: float) -> np.ndarray:
    """The runs that are too long, or all that are marked if the others are too many as well."""
    is_long = marked & (len(marked) * chance ** _run_lengths(marked) < _FALSE_ALARM / 2)
    others = np.count_nonzero(marked & ~is_long)
    if others <= (usual := len(marked) * chance):
        return is_long
    # Chernoff's bound on the chance of so many.
    log_bound = others - usual - others * math.log(others / usual)
    return marked if log_bound < math.log(_FALSE_ALARM) else is_long


def _is_noisy(changes: np.ndarray) -> bool:
    """Whether they turn as noise does. A model's exact values may stand still or run straight."""
    signs = np.sign(changes[changes != 0])
    return bool(np.count_nonzero(np.diff(signs)) >= max(0.2 * len(signs), 4))


def _small(sizes: np.ndarray) -> float:
    """What tells how often a size is next to 0: the lower quartile, if they are as alike as noise.

    Where they are not, as from a precise gauge with busy and quiet times, it is less.
    """
    quartile, large = np.quantile(sizes, [0.25, 0.9])
    return quartile * min(_ALIKE * quartile / large, 1.0)


def _held(values: np.ndarray, step: float) -> np.ndarray:
    """Those at the least value are left to the check of a detection limit."""
    changes = np.diff(values)
    is_tied, moves = (changes == 0) & (values[1:] > values.min()), np.abs(changes[changes != 0])
    if not (is_tied.any() and _is_noisy(np.diff(changes[changes != 0]))):
        return np.zeros(len(values), bool)
    if (small := _small(moves)) >= 0.6 * _FINE * step:
        return np.append(False, _beyond_chance(is_tied, 0.4 * step / small))
    runs = np.cumsum(~is_tied)
    leaps = np.append(np.abs(changes[~is_tied]), 0.0)[runs]
    is_stuck = (_run_lengths(is_tied) >= _LONG_RUN) & (leaps > _LEAP * np.quantile(moves, 0.75))
    return np.append(False, is_stuck)


def _on_lines(times: np.ndarray, values: np.ndarray, step: float) -> np.ndarray:
    share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    # A gap may have been filled by time, or by row.
    bends = [values[1:-1] - values[:-2] - s * (values[2:] - values[:-2]) for s in (share, 0.5)]
    bend = np.where(np.abs(bends[0]) < np.abs(bends[1]), *bends)
    is_flat = np.abs(bend) <= 1.001 * step
    others = bend[~is_flat]
    if not _is_noisy(others) or (small := _small(np.abs(others))) < _FINE * step:
        return np.zeros(len(values), bool)
    is_flat &= values[2:] != values[:-2]
    return np.pad(_beyond_chance(is_flat, 0.9 * step / small), 1)


def _moving_mean(times: np.ndarray, values: np.ndarray, interval: float) -> int:
    """Its width, or 0.

    A mean of w changes by what enters less what leaves. So its changes have a correlation of −½ at
    the lag w alone, and their sums over every w-th stay as small as one. That holds under any short
    filter too, so one can take out the signal's trend, and any strong wave in it.
    """
    if np.mean(np.abs(np.diff(times) / interval - 1) < 0.25) < 0.95:
        return 0
    changes, bends, points = np.diff(values), np.diff(values, 2), 8 * len(values)
    powers = np.abs(np.fft.rfft(bends, points))[: points // _SLOW] ** 2
    if 2 * powers.max() > _STRONG * len(bends) * (bends @ bends):
        notch = 2 * math.cos(2 * math.pi * int(powers.argmax()) / points)
        bends = changes[2:] - notch * changes[1:-1] + changes[:-2]
    return _width_from(bends) or _width_from(np.diff(bends))


def _width_from(bends: np.ndarray) -> int:
    count = len(bends)
    if not (size := np.median(np.abs(bends))):
        return 0
    clipped = np.clip(bends / size, -4, 4)
    widths = range(2, min(_WIDEST, count // _LEAST_WINDOWS) + 1)
    lags = np.array([clipped[w:] @ clipped[: count - w] for w in range(2 * widths.stop)])
    lags /= lags[0]
    for w in widths:
        is_alone = lags[w + 1] > -0.1 and abs(lags[2 * w]) < 0.4
        if lags[w] < -max(0.25, _CLEAR / count**0.5) and is_alone and _sums_stay_small(bends, w):
            return w
    return 0


def _sums_stay_small(bends: np.ndarray, w: int) -> bool:
    # The means at the ends may be of fewer. By stretches, since their rounding does add up.
    inner = bends[w : -(w // 2)]
    length = w * min(len(inner) // w, 24)
    sums = inner[: len(inner) // length * length].reshape(-1, length // w, w).cumsum(axis=1)
    return bool(np.median(sums.var(axis=1).mean(axis=1)) < 0.7 * inner.var())
