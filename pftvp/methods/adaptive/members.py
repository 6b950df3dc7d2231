"""A member of the bank is a point of the unit cube. Here it becomes beliefs, by the prior."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pftvp.dynamics.model import Model
from pftvp.dynamics.scales import usual_kick, variable_scales
from pftvp.methods.adaptive.gaussian import motion, update
from pftvp.methods.adaptive.prior import PRIOR, Trait
from pftvp.methods.base import Task
from pftvp.problem.confounding import confounded
from pftvp.problem.definition import Parameter
from pftvp.problem.indexing import family_of
from pftvp.problem.schema import Level, Range

HYPOTHESES = 5

# The members' coordinates along the axis of a given name.
Axis = Callable[[str], np.ndarray]


@dataclass
class Beliefs:
    """What each member starts from. Every array's first axis is the member."""

    mean: np.ndarray
    variance: np.ndarray
    traits: np.ndarray
    noise: np.ndarray
    sd: np.ndarray
    jump_rate: np.ndarray


class Members:
    """A parameter is *free* if its drift is a range. Its motion is then learned."""

    def __init__(self, task: Task, slopes: bool, jumps: bool) -> None:
        self.problem = problem = task.problem
        self.free = [p for p in problem.parameters if isinstance(p.drift, Range)]
        names = tuple(parameter.name for parameter in self.free)
        self.model = model = Model(problem, task.schedule, ramps=names)
        rows = dict(zip(problem.levels("drift"), model.parameter_rows, strict=True))
        self.free_rows = np.array([rows[name] for name in names], np.int64)
        self.size = model.inputs + 2 * len(names)
        self.hypotheses = HYPOTHESES if jumps and names else 1
        self._slopes, self._interval = slopes, task.schedule.interval
        self._kick = usual_kick(problem, task.schedule)
        scales = variable_scales(problem, task.schedule, list(names))
        self.scales = np.array([scales[name] for name in names])
        self._moments = np.array([v.prior.moments(v.log) for v in problem.variables])
        self._confounded = confounded(problem, task.schedule.times[0], self._interval)
        self._axes: dict[str, int] = {}
        self._beliefs(
            lambda name: np.full(1, 0.0 * self._axes.setdefault(name, len(self._axes))), 1
        )
        self.dimensions = len(self._axes)

    def beliefs(self, points: np.ndarray) -> Beliefs:
        return self._beliefs(lambda name: points[:, self._axes[name]], len(points))

    def _beliefs(self, axis: Axis, count: int) -> Beliefs:
        model, free = self.model, len(self.free)
        mean, variance = np.zeros((2, count, self.size))
        mean[:, model.variable_rows] = self._moments[:, 0]
        variance[:, model.variable_rows] = self._moments[:, 1] ** 2
        traits = np.zeros((count, free, motion.TRAITS))
        for k, (parameter, scale) in enumerate(zip(self.free, self.scales, strict=True)):
            own = traits[:, k].T
            self._level_traits(own, parameter, scale, axis)
            # A slope would run away along a mixture of parameters that the data do not fix.
            if self._slopes and parameter.name not in self._confounded:
                row = model.inputs - free + k
                slope = self._slope_traits(own, parameter.name, scale, axis)
                variance[:, row] = variance[:, row + free] = slope**2
                variance[:, row + 2 * free] = PRIOR.frequency_doubt**2
        rate = np.zeros(count)
        if self.hypotheses > 1:
            # Larger jumps are rarer.
            largest = (traits[:, :, motion.JUMP] / self.scales).max(axis=1)
            rate = _drawn(axis("jump rate"), PRIOR.jump_rate) / np.maximum(largest / 2, 1) ** 2
        noise, sd = self._state_noise(axis, count), self._observation_noise(axis, count)
        return Beliefs(mean, variance, traits, noise, sd, rate / self._interval)

    def _level_traits(
        self, own: np.ndarray, parameter: Parameter, scale: float, axis: Axis
    ) -> None:
        name, (low, high) = parameter.name, limits_of(parameter.drift)
        own[motion.WITHIN] = axis("within") < PRIOR.change_within_leg
        if name in self._confounded:
            # The data cannot show that it stands still, so no member may assume it.
            least = min(max(PRIOR.least_confounded_drift * scale / self._kick, low), high)
            own[motion.DRIFT] = _between(axis(f"drift {name}"), least, high)
        else:
            drift = PRIOR.drift if self._slopes else PRIOR.drift_without_slopes
            wanders = _unless(axis(f"drift {name}"), drift.absent)
            own[motion.DRIFT] = np.where(wanders < 0, low, _mostly_high(wanders, low, high))
        if self.hypotheses > 1:
            jump, unit = (PRIOR.jump_of_log, 1.0) if parameter.log else (PRIOR.jump, scale)
            own[motion.JUMP] = _between(axis(f"jump {name}"), jump.low * unit, jump.high * unit)

    def _slope_traits(self, own: np.ndarray, name: str, scale: float, axis: Axis) -> np.ndarray:
        """Fill in how the slope moves, and return its first sd."""
        interval = self._interval
        slopes = _unless(axis(f"slope {name}"), PRIOR.slope.absent)
        slope = (slopes >= 0) * _mostly_high(slopes, *PRIOR.slope[1:]) * scale / interval
        bends = _drawn(axis(f"slope drift {name}"), PRIOR.slope_drift)
        own[motion.SLOPE_DRIFT] = slope * bends / interval**0.5
        own[motion.FREQUENCY_DRIFT] = (bends > 0) * PRIOR.frequency_drift / interval**0.5
        own[motion.DAMPING] = _drawn(axis(f"damping {name}"), PRIOR.damping) / interval
        period = _drawn(axis(f"period {name}"), PRIOR.period)
        own[motion.FREQUENCY] = 2 * math.pi / np.where(period > 0, period, np.inf) / interval
        if self.hypotheses > 1:
            own[motion.SLOPE_JUMP] = (axis(f"kink {name}") < PRIOR.kink) * slope
        return slope

    def _state_noise(self, axis: Axis, count: int) -> np.ndarray:
        """With the known drifts, which act in the same way."""
        problem, model = self.problem, self.model
        noise = np.zeros((count, model.parameter_rows.stop))
        for row, state in enumerate(problem.states):
            low, high = limits_of(state.noise)
            noise[:, row] = low
            if low < high:
                learned = _between(axis(f"noise {family_of(state.name)}"), low, high)
                noise[:, row] = np.where(axis("quiet") < PRIOR.quiet_states, low, learned)
        for row, parameter in zip(model.parameter_rows, problem.parameters, strict=True):
            noise[:, row] = 0.0 if isinstance(parameter.drift, Range) else parameter.drift
        return noise

    def _observation_noise(self, axis: Axis, count: int) -> np.ndarray:
        sd = np.zeros((count, len(self.problem.observations), 3))
        sd[:, :, update.PRECISION] = PRIOR.sd_doubt**-2
        for k, observation in enumerate(self.problem.observations):
            low, high = limits_of(observation.sd)
            sd[:, k, update.VALUE] = low
            if low < high:
                offset = 2 * axis(f"sd {k}") - 1
                sd[:, k, update.VALUE] = _between((1 + offset * np.abs(offset)) / 2, low, high)
            # Without wild readings, a single one would pass for a jump.
            if low < high or self.hypotheses > 1:
                sd[:, k, update.WILD] = _drawn(axis(f"wild {k}"), PRIOR.wild_share)
        return sd


def limits_of(level: Level) -> Range:
    assert level is not None
    if isinstance(level, Range):
        return Range(level.low or 1e-5 * level.high, level.high)
    return Range(level, level)


def _unless(uniform: np.ndarray, chance: float) -> np.ndarray:
    """Negative with the given chance, and otherwise uniform on [0, 1] again."""
    return (uniform - chance) / (1 - chance)


def _between(uniform: np.ndarray, low: float, high: float) -> np.ndarray:
    return low * (high / low) ** uniform


def _drawn(uniform: np.ndarray, trait: Trait) -> np.ndarray:
    """Zero where the trait is absent."""
    place = _unless(uniform, trait.absent)
    return (place >= 0) * _between(place, trait.low, trait.high)


def _mostly_high(uniform: np.ndarray, low: float, high: float) -> np.ndarray:
    """The logarithm's density rises evenly from `low` to `high`."""
    return _between(np.sqrt(np.abs(uniform)), low, high)
