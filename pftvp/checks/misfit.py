"""Doubts that come from comparing one column's readings with their forecasts."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from pftvp.checks.remedies import Remedies
from pftvp.checks.residuals import reading_residuals
from pftvp.checks.weekdays import about_weekdays
from pftvp.checks.wording import later, stretch, when
from pftvp.dynamics.remedies import try_one_of
from pftvp.dynamics.schedule import Schedule

# The chance of a false alarm from one test, in a whole column that fits.
_FALSE_ALARM = 0.001
_LOST_AFTER = 5
_FEWEST_SCORES = 20
# A score knows two moments of the forecast. Where the model's own spread makes up all of that, its
# tail may be long, and an outlier must lie this much further out.
_ROOM_FOR_SKEW = 0.5
# A count is out of nowhere after this many zeros, if less than this was expected.
_QUIET_ZEROS, _NEXT_TO_NONE = 5, 0.1
# Looser than _FALSE_ALARM, since the parameters go astray after even one such count.
_LONE_COUNT = 0.005
# How the doubts begin that speak of a stretch of readings, and not of single ones.
DOES_NOT_FIT, LOST_TRACK = "The model does not fit", "The filter lost the track of"


class Misfit:
    """Arrays have an entry for each row that has a score."""

    def __init__(
        self, schedule: Schedule, k: int, scores: np.ndarray, predicted: np.ndarray,
        remedies: Remedies,
    ) -> None:  # fmt: skip
        """For observation k. The shapes are (row,) and, of `predicted`, (row, observation, 3)."""
        self.schedule, self.remedies = schedule, remedies
        self.observation = remedies.problem.observations[k]
        self.name, law = repr(self.observation.name), self.observation.law
        self.rows = np.flatnonzero(~np.isnan(scores))
        self.scores = scores[self.rows]
        # A mean may look right where the readings themselves do not.
        own_rows = schedule.places_of(k)[0]
        own = reading_residuals(remedies.problem, schedule, predicted, k, scores)
        worst = np.abs(scores)
        np.fmax.at(worst, own_rows, np.abs(own))
        self.worst, self.count = worst[self.rows], len(own)
        # Repeated readings go in order of value, so this is the largest of each row.
        last = schedule.index[schedule.row_legs[self.rows], k, 2] - 1
        self.readings, shapes = schedule.readings[last], schedule.shapes[last]
        self.readings = np.where(schedule.sides[last] < 0, 0.0, self.readings)
        mean, variance, sd = predicted[self.rows, k].T
        sd = sd * schedule.scales[last]
        with np.errstate(all="ignore"):
            self.expected, spread = law.forecast(mean, variance, sd, shapes)
            noise = law.forecast(mean, 0 * variance, sd, shapes)[1]
            # How much of a forecast's variance is the model's, and not the reading's own.
            self.model_share = np.fmax(1 - (noise / spread) ** 2, 0.0)
        # The score of a count that is nearly always the same is far from normal.
        self.is_graded = (noise >= 1) | law.is_continuous

    def doubts(self, explained: np.ndarray) -> Iterator[str]:
        """`explained` marks, among all rows, those at which a surprise is no outlier."""
        weekly = about_weekdays(
            self.observation,
            self.remedies,
            self.schedule,
            self.rows,
            self.scores,
            self.readings,
        )
        if weekly:
            yield weekly
        if len(self.rows):
            yield from self._about_surprises(explained[self.rows])
        if self.is_graded.sum() >= _FEWEST_SCORES and not weekly:
            yield from self._about_the_whole()

    def rows_beyond(self, limit: float) -> np.ndarray:
        """Marks, among all rows, those with a reading so many sds from its forecast."""
        return np.isin(np.arange(self.schedule.data_rows), self.rows[self.worst > limit])

    def _about_surprises(self, explained: np.ndarray) -> Iterator[str]:
        schedule, rows, remedies = self.schedule, self.rows, self.remedies
        sizes = np.abs(self.scores)
        limit = max(-NormalDist().inv_cdf(_FALSE_ALARM / 2 / self.count), 4.0)
        wild = (self.worst > limit * (1 + _ROOM_FOR_SKEW * self.model_share)) & ~explained
        if (arrivals := self._out_of_nowhere()).any():
            wild &= ~arrivals
            yield (
                f"{self.name} has counts at {when(schedule, rows[arrivals])}, after a run of zeros "
                "and where the model expects next to none. The model may lack a source, and the "
                "parameters then take wild values to make up for it. Try an import term: a small "
                "rate of arrivals from outside, added to a state's rate."
            )
        if self.worst.max() <= 3:
            return
        edges = np.flatnonzero(np.diff(sizes > 3, prepend=False, append=False)).reshape(-1, 2)
        if len(lost := edges[edges[:, 1] - edges[:, 0] >= _LOST_AFTER]):
            ways = remedies.more_scatter(self.observation) + remedies.more_motion()
            if lost[0, 0] == 0:
                ways.insert(0, "priors that cover the first readings")
            yield (
                f"{LOST_TRACK} {self.name} "
                f"{stretch(schedule, rows[lost[0, 0]], rows[lost[0, 1] - 1])}{later(len(lost))}: "
                f"its bands there cannot be trusted. {try_one_of(ways + remedies.other_method())}"
            )
        for first, last in lost:
            wild[first:last] = False
        if wild.any():
            ways = ["emptying the cell if the reading is wrong"]
            ways += ["priors that cover the first reading"] if wild[0] else []
            yield (
                f"{self.name} has an outlier or a sudden change at {when(schedule, rows[wild])}, "
                f"up to {self.worst[wild].max():.3g} sd from its forecast. "
                + try_one_of(ways + remedies.for_outliers(self.observation))
            )

    def _out_of_nowhere(self) -> np.ndarray:
        """The counts that end a run of zeros, if they are more than the forecasts allow."""
        positive = self.readings > 0
        if self.observation.law.is_continuous or positive.all():
            return np.zeros(len(positive), bool)
        from scipy.special import gammainc

        places = np.arange(len(positive))
        zeros = places - np.maximum.accumulate(np.where(positive, places, -1))
        quiet = (np.append(0, zeros[:-1]) >= _QUIET_ZEROS) & (self.expected < _NEXT_TO_NONE)
        arrivals = quiet & positive
        # Poisson's upper tail. A row's chance of any count is at most its expected count.
        hopes = np.sort(np.maximum(self.expected[quiet], 0))
        if gammainc(arrivals.sum(), hopes.sum()) < _FALSE_ALARM:
            return arrivals
        # One count is judged against all the rows that expected about as little, or less.
        alike = np.append(0, hopes.cumsum())[np.searchsorted(hopes, 1.3 * self.expected, "right")]
        return arrivals & (self.scores > 3) & (gammainc(self.readings, alike) < _LONE_COUNT)

    def _about_the_whole(self) -> Iterator[str]:
        """A fault must be both beyond chance and large enough to matter."""
        scores, rows = np.clip(self.scores[self.is_graded], -4, 4), self.rows[self.is_graded]
        chance, mean = 1 / math.sqrt(len(scores)), scores.mean()
        size = math.sqrt(scores @ scores / len(scores))
        if size < min(0.6, 1 - 3 * chance):
            yield (
                f"The forecasts of {self.name} {stretch(self.schedule, rows[0], rows[-1])} are too "
                f"wide: its residuals are only {size:.2g} times as large as they should be. "
                + self._why_too_wide()
            )
            return
        memory = scores[1:] @ scores[:-1] / (scores @ scores)
        is_large, limit = size > max(1.25, 1 + 3 * chance), max(0.3, 4 * chance)
        if not (is_large or abs(mean) > limit or abs(memory) > limit):
            return
        scatter, motion = self.remedies.more_scatter(self.observation), self.remedies.more_motion()
        if is_large:
            fault, ways = f"are {size:.2g} times as large as they should be", scatter + motion
        elif abs(mean) > limit:
            fault = f"are {'above' if mean > 0 else 'below'} zero by {abs(mean):.2g} sd on average"
            ways = motion
        else:
            fault = f"follow a pattern (correlation {memory:.2f} from one reading to the next)"
            # Residuals alternate where the filter takes scatter for change.
            for_runs = self.remedies.for_runs(self.observation)
            ways = for_runs if memory > 0 else scatter + self.remedies.less_motion()
        width = len(scores) // 10
        worst = int(np.convolve(scores**2, np.ones(width), "valid").argmax())
        yield (
            f"{DOES_NOT_FIT} {self.name}: its residuals {fault}. They are largest "
            f"{stretch(self.schedule, rows[worst], rows[worst + width - 1])}. Distrust the bands. "
            + try_one_of(ways or ["a term for any rhythm in the readings"])
        )

    def _why_too_wide(self) -> str:
        if np.median(self.model_share[self.is_graded]) > 0.5:
            return (
                "Most of the width is the model's own, as from a wide prior, and not the readings' "
                f"noise. {try_one_of([*self.remedies.less_motion(), 'narrower priors'])}"
            )
        cause = "The readings scatter less than their family says, as smoothed ones do."
        ways = self.remedies.less_scatter(self.observation)
        return f"{cause} {try_one_of([*ways, 'the raw readings if these were smoothed'])}"
