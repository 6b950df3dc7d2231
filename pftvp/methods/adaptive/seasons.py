"""A season of any shape: harmonics if it is smooth, or else plateaus between sharp edges.

Each has a row of the state, which holds its size. Rows are dear, so a fit gets them only where its
smoothed θ suggests a period. The equations' numbers are those of docs/adaptive.md.
"""

import math
from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.prior import PRIOR, Axis
from pftvp.numerics.compiler.jit import inline, loop
from pftvp.numerics.elementary import sine_of_turns

MOST_HARMONICS, MOST_EDGES = 4, 6
# A season's timing: its frequency, the cycles over which an edge is spread, and each edge's phase.
FREQUENCY, BLUR, EDGES = range(3)
TIMING = EDGES + MOST_EDGES
_LEAST_CYCLES, _LEAST_PERIOD = 2.2, 5
# A period is judged by so many harmonics, on a grid of so many points for each cycle in the record.
_JUDGED, _FINENESS = 3, 16
_LEAST_SCORE = 3.0
# The number of cycles in the record may be off by this much.
_DOUBT = 0.15
# A period twice or three times as long is taken if it explains this share of what is left.
_OF_THE_REST = 0.35
_MOST_BINS = 96
# Of the periods that a record of a few hundred rows can show.
_LOG_RANGE = 3.0
# An edge is at least this steep, as a share of the steepest.
_STEEP = 0.3


class Season(NamedTuple):
    frequency: float  # in cycles for a unit of time
    doubt: float  # how far that may be off
    amplitude: float
    harmonics: int
    middle: float  # the time from which phases count
    edges: tuple[float, ...]  # their phases, in cycles
    reach: float  # how far those may be off

    @property
    def forms(self) -> list["Season"]:
        """With the harmonics alone, and with the plateaus alone."""
        return [self._replace(edges=()), *[self._replace(harmonics=0)] * (len(self.edges) > 1)]

    @property
    def rows(self) -> int:
        return 2 * self.harmonics + len(self.edges)

    @property
    def log_prior(self) -> float:
        """The chance that its period and its edges lie as near as they are known to."""
        of_edges = min(2 * self.reach * len(self.edges), 1) ** len(self.edges)
        return math.log(2 * self.doubt / self.frequency / _LOG_RANGE * of_edges)

    def at(self, axis: Axis, name: str, blur: float, timing: np.ndarray) -> np.ndarray:
        """(P2), for one of its forms: fills `timing` (TIMING, member), and gives the rows' sds."""
        shift = self.doubt * (2 * axis(f"season {name}") - 1)
        timing[FREQUENCY] = frequency = self.frequency + shift
        if self.harmonics:
            orders = np.arange(1, self.harmonics + 1.0).repeat(2)
            size = self.amplitude * PRIOR.harmonic.at(axis(f"harmonic {name}"))
            return size[:, None] * orders ** -PRIOR.decay.at(axis(f"decay {name}"))[:, None]
        timing[BLUR] = frequency * blur
        for k, phase in enumerate(self.edges):
            shift = self.reach * (2 * axis(f"edge {k} {name}") - 1)
            timing[EDGES + k] = frequency * self.middle + phase + shift
        size = self.amplitude * PRIOR.plateau.at(axis(f"plateau {name}"))
        return size[:, None].repeat(len(self.edges), axis=1)


def find_season(times: np.ndarray, course: np.ndarray, interval: float) -> Season | None:
    """In a course of θ on the scale of its walk. Both arrays have the shape (row,)."""
    grid = np.arange(times[0], times[-1] + interval / 2, interval)
    if (count := len(grid)) < 2 * _LEAST_CYCLES * _LEAST_PERIOD or not np.isfinite(course).all():
        return None
    values, line = np.interp(grid, times, course), np.linspace(-1, 1, count)
    values -= values.mean() + line * (line @ values) / (line @ line)
    if not (values.std() > 1e-9 * np.abs(course).max() and (cycles := _count_cycles(values))):
        return None
    # The sharpest fold is at the right period.
    bins, places = (
        min(int(count / cycles), _MOST_BINS),
        (np.arange(count) - (count - 1) / 2) / count,
    )
    trials = cycles + _DOUBT * np.linspace(-1, 1, 13)
    folds = [_fold(values, trial * places, bins) for trial in trials]
    best = int(np.argmax([fold.var() for fold in folds]))
    return Season(
        frequency=float(trials[best] / (count * interval)),
        doubt=_DOUBT / (count * interval),
        amplitude=math.sqrt(2) * folds[best].std(),
        harmonics=min(MOST_HARMONICS, (bins - 1) // 2),
        middle=(grid[0] + grid[-1]) / 2,
        edges=_edges(folds[best]),
        reach=max(2 / bins, 0.07),
    )


def _count_cycles(values: np.ndarray) -> float | None:
    """(P3), much as in Fisher's test of a periodogram. The values are evenly spaced."""
    count = len(values)
    power = 2 * np.abs(np.fft.rfft(values, _FINENESS * count) / count) ** 2
    faster, power = np.cumsum(power[::-1])[::-1] / _FINENESS, np.pad(power, (0, 2 * len(power)))
    places = np.arange(math.ceil(_FINENESS * _LEAST_CYCLES), _FINENESS * count // _LEAST_PERIOD)
    held = power[np.outer(np.arange(1, _JUDGED + 1), places)].sum(axis=0)
    cycles, shares = places / _FINENESS, np.minimum(held / faster[places // 2], 0.99)
    # A period that holds next to nothing of the course is no season, however pure.
    scores = (-cycles * np.log1p(-shares) - np.log(cycles)) * (held > 1e-3 * faster[0])
    if not (scores >= _LEAST_SCORE).any():
        return None
    first = places[best := (power[places] * (scores >= _LEAST_SCORE)).argmax()]
    rest = faster[first // 4] - held[best]
    for longer in (2, 3):
        orders = np.array([k for k in range(1, 3 * longer) if k % longer])
        if first // longer >= places[0] and power[orders * first // longer].sum() > max(
            _OF_THE_REST * rest, 0.05 * held[best]
        ):
            return cycles[best] / longer
    return cycles[best]


def _fold(values: np.ndarray, phases: np.ndarray, bins: int) -> np.ndarray:
    """The mean at each of `bins` even phases from 0, with each value shared by the nearest two."""
    places = phases % 1 * bins
    near = np.append(places.astype(int), places.astype(int) + 1) % bins
    shares = np.append(1 - places % 1, places % 1)
    return np.bincount(near, shares * np.tile(values, 2), bins) / (
        np.bincount(near, shares, bins) + 1e-9
    )


def _edges(fold: np.ndarray) -> tuple[float, ...]:
    """The phases at which it rises or falls the fastest."""
    steps = np.roll(fold, -1) - fold
    sizes = np.abs(steps + (np.roll(steps, 1) + np.roll(steps, -1)) / 2)
    found: list[int] = []
    for place in np.argsort(-sizes):
        apart = np.abs((place - np.array(found) + len(fold) / 2) % len(fold) - len(fold) / 2)
        is_peak = sizes[place] >= max(sizes[place - 1], sizes[(place + 1) % len(fold)])
        if is_peak and sizes[place] > _STEEP * sizes.max() and (apart > 2).all():
            found.append(int(place))
    return tuple((place + 0.5) / len(fold) for place in sorted(found[:MOST_EDGES]))


@loop
def find_waves(
    timing: np.ndarray,  # (TIMING, lane)
    edges: int,
    leg: tuple[float, float],  # its start and length
    out: np.ndarray,  # (row, lane)
) -> None:
    """(P1): what a size of 1 adds to the ramp. The rows: cosine, sine, cosine, …, or plateaus."""
    start, length = leg
    per_time, frequency = 1 / length if length else 0.0, timing[FREQUENCY]
    for j in range((len(out) - edges) // 2):
        cosine, sine = out[2 * j], out[2 * j + 1]
        for i in range(len(frequency)):
            middle = (j + 1) * frequency[i] * (start + length / 2)
            size = 2 * per_time * sine_of_turns((j + 1) * frequency[i] * length / 2)
            cosine[i], sine[i] = -size * sine_of_turns(middle), size * sine_of_turns(middle + 0.25)
    for j in range(edges):
        plateau, blur = out[j], timing[BLUR]
        begins, ends = timing[EDGES + j], timing[EDGES + (j + 1) % edges]
        for i in range(len(frequency)):
            before, after = frequency[i] * start, frequency[i] * (start + length)
            begun = _passed(after - begins[i], blur[i]) - _passed(before - begins[i], blur[i])
            ended = _passed(after - ends[i], blur[i]) - _passed(before - ends[i], blur[i])
            plateau[i] = per_time * (begun - ended)


@inline
def _passed(cycles: float, blur: float) -> float:
    """How many edges lie behind, if each is a ramp."""
    nearest = np.floor(cycles + 0.5)
    return nearest + min(max((cycles - nearest) / blur, -0.5), 0.5)


def sharpening(timing: np.ndarray, sizes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """What θ gains if the edges are sharp again, in the shape (time, lane).

    `timing` is (TIMING, lane), and `sizes` (plateau, lane).
    """
    gain = np.zeros((len(times), sizes.shape[1]))
    for phase, step in zip(timing[EDGES:], sizes - np.roll(sizes, 1, axis=0), strict=False):
        since = (np.outer(times, timing[FREQUENCY]) - phase + 0.5) % 1 - 0.5
        gain += step * (np.copysign(0.5, since) - np.clip(since / timing[BLUR], -0.5, 0.5))
    return gain
