"""Whether the smoothed paths run through the readings: a posterior predictive test.

Each path's residuals get two scores, which chance alone leaves about standard normal, or lower.
One is for their size. The other is for their runs, which remain when a learned sd has swallowed
a signal that the paths miss. A column is judged by the larger, each at its median over the paths.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from pftvp.checks.alarms import for_a_missed_peak
from pftvp.checks.remedies import Remedies
from pftvp.checks.residuals import path_residuals
from pftvp.checks.wording import stretch
from pftvp.dynamics.remedies import try_one_of
from pftvp.methods.base import Check, Task, Track

# The chance that one path's score is too high in any column of a model that fits.
_FALSE_ALARM = 0.002
# Beyond so many sds lie 4.6% of sound readings, and a tenth of all may be wild besides.
_FAR, _USUAL_SHARE_FAR = 2.0, 0.14
# In sds. A wild reading then neither hides a run nor makes one.
_CLIP = 2.5
# A longer record counts as this many rows, so that it takes a correlation of about 0.3 to fail.
_MOST_ROWS = 100
PATHS_MISS = "The smoothed paths miss"


class SmoothedMisfit:
    """Of observation k. The track must have smoothed paths."""

    def __init__(self, task: Task, track: Track, k: int) -> None:
        assert track.draws
        self.schedule, self.observation = task.schedule, task.problem.observations[k]
        self.rows = task.schedule.places_of(k)[0]
        self.residuals = path_residuals(task.problem, task.schedule, track.draws, k)
        self.share_far = float(np.median((np.abs(self.residuals) > _FAR).mean(axis=0)))
        # Repeated readings are in order of value, so each row counts once, by their mean.
        self.read, firsts, repeats = np.unique(self.rows, return_index=True, return_counts=True)
        clipped = np.clip(self.residuals, -_CLIP, _CLIP)
        self.by_row = np.add.reduceat(clipped, firsts) / np.sqrt(repeats)[:, None]
        self.memory = float(np.median(_serial_correlation(self.by_row)))

    @property
    def size_score(self) -> float:
        """The root of the binomial deviance of the share of far readings, if that is too high."""
        share, usual = max(self.share_far, _USUAL_SHARE_FAR), _USUAL_SHARE_FAR
        pairs = (share, usual), (1 - share, 1 - usual)
        divergence = sum(p * math.log(p / q) for p, q in pairs if p)
        return math.sqrt(2 * len(self.rows) * max(divergence, 0))

    @property
    def run_score(self) -> float:
        """By Fisher's transformation. Among n rows, chance gives a correlation of 1/n."""
        count = len(self.read)
        return (math.atanh(np.clip(self.memory, -0.999, 0.999)) - 1 / count) * math.sqrt(
            min(count, _MOST_ROWS)
        )

    def doubt(self, remedies: Remedies) -> str:
        if self.size_score > self.run_score:
            fault = f"{self.share_far:.0%} of its readings are over {_FAR:g} sd from them"
            ways = remedies.more_scatter(self.observation) + remedies.more_motion()
        else:
            fault = (
                "its readings lie to one side of them for long stretches (correlation "
                f"{self.memory:.2f} from one to the next)"
            )
            ways = remedies.for_runs(self.observation)
        width = max(len(self.read) // 5, 1)
        squares = np.median(self.by_row, axis=1) ** 2
        worst = int(np.convolve(squares, np.ones(width), "valid").argmax())
        return (
            f"{PATHS_MISS} {self.observation.name!r}: {fault}, most of all "
            f"{stretch(self.schedule, self.read[worst], self.read[worst + width - 1])}. "
            f"Distrust the bands. {try_one_of(ways)} {if_the_model_is_right(remedies)}"
        )


def if_the_model_is_right(remedies: Remedies) -> str:
    return (
        "If the model is right, the smoother has missed the posterior's main peak. "
        + try_one_of(for_a_missed_peak(remedies.problem))
    )


def has_smoothed_paths(track: Track) -> bool:
    return "smoothed" in track.estimates and track.draws is not None and not track.draws.first_row


def check_smoothed_paths(task: Task, track: Track) -> Iterator[Check]:
    """One for each observation that has readings."""
    observations = task.problem.observations if has_smoothed_paths(track) else ()
    for k, observation in enumerate(observations):
        if len(task.schedule.places_of(k)[0]):
            misfit = SmoothedMisfit(task, track, k)
            score = max(misfit.size_score, misfit.run_score)
            limit = -NormalDist().inv_cdf(_FALSE_ALARM / len(observations))
            yield Check(f"smoothed_misfit:{observation.name}", score, score < limit)


def _serial_correlation(residuals: np.ndarray) -> np.ndarray:
    """By path, from von Neumann's ratio.

    Residuals far smaller than 1 have next to none, or a run of zeros among rare counts would fail.
    """
    squares = np.square(residuals).sum(axis=0)
    steps = np.square(np.diff(residuals, axis=0)).sum(axis=0)
    return (squares - steps / 2) / np.maximum(squares, len(residuals))
