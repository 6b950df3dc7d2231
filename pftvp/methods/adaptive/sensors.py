"""What a member believes of each observation's errors: their size, memory and wild share."""

import math

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.methods.adaptive.gaussian import update
from pftvp.methods.adaptive.prior import PRIOR, Axis, Trait, limits_of
from pftvp.problem import Problem
from pftvp.problem.schema import ANY_CORRELATION, Range


class Sensors:
    def __init__(self, problem: Problem, schedule: Schedule, has_jumps: bool) -> None:
        self._problem, self._has_jumps = problem, has_jumps
        self.correlations = _correlations(problem, schedule)

    def beliefs(self, axis: Axis, count: int) -> np.ndarray:
        """Shape (member, observation, update.COLUMNS)."""
        sd = np.zeros((count, len(self._problem.observations), update.COLUMNS))
        sd[:, :, update.PRECISION], sd[:, :, update.FRESH] = PRIOR.sd_doubt**-2, 1.0
        for k, observation in enumerate(self._problem.observations):
            low, high = limits_of(observation.sd)
            sd[:, k, update.VALUE] = low
            if low < high:  # most often near the middle of its range
                offset = 2 * axis(f"sd {k}") - 1
                sd[:, k, update.VALUE] = Trait(0.0, low, high).at((1 + offset * np.abs(offset)) / 2)
            # Without wild readings, a single one would pass for a jump.
            law = observation.law
            if (low < high or self._has_jumps) and (law.is_continuous or law.is_count):
                sd[:, k, update.WILD] = PRIOR.wild_share.at(axis(f"wild {k}"))
            if low < high and law.is_gaussian:
                sd[:, k, update.WANDER] = PRIOR.wander.at(axis(f"wander {k}"))
            if level := self.correlations.get(k):
                own = (
                    _correlation_at(level, axis(f"correlation {k}"))
                    if isinstance(level, Range)
                    else level
                )
                sd[:, k, update.CORRELATION] = own
                sd[:, k, update.VALUE] = np.minimum(sd[:, k, update.VALUE] / _roughness(own), high)
        return sd

    def places_of(self, sd: np.ndarray) -> dict[str, np.ndarray]:
        """The way back from such beliefs: by axis, where each learned sd lies."""
        places = {}
        for k, observation in enumerate(self._problem.observations):
            low, high = limits_of(observation.sd)
            if low < high:
                rough = sd[:, k, update.VALUE] * _roughness(sd[:, k, update.CORRELATION])
                offset = 2 * np.log(rough / low) / math.log(high / low) - 1
                places[f"sd {k}"] = (1 + np.sign(offset) * np.abs(offset) ** 0.5) / 2
        return places


def _correlation_at(limits: Range, uniform: np.ndarray) -> np.ndarray:
    """Its density is a triangle over its range. A range from 0 includes independent errors."""
    absent, peak = PRIOR.independent_errors * (limits.low == 0), PRIOR.likeliest_correlation
    place = np.maximum(uniform - absent, 0) / (1 - absent)
    share = np.where(place < peak, np.sqrt(peak * place), 1 - np.sqrt((1 - peak) * (1 - place)))
    return limits.low + (limits.high - limits.low) * share


def _roughness(correlation: np.ndarray | float) -> np.ndarray:
    """The size of the errors' second differences, as a share of that of independent ones.

    The readings fix an sd times this, whatever the correlation, so an sd's axis stands for that.
    """
    return np.sqrt((1 - correlation) * (1 - correlation / 3))


def _correlations(problem: Problem, schedule: Schedule) -> dict[int, float | Range]:
    """By observation, of those whose errors may linger. Repeats at one time show they do not."""
    found = {}
    for k, o in enumerate(problem.observations):
        is_open = o.correlation is None and isinstance(o.sd, Range) and o.law.is_continuous
        if level := ANY_CORRELATION if is_open and schedule.gaps_of(k).all() else o.correlation:
            found[k] = level
    return found
