"""The prior over a bank's members. A member is a point of the unit cube, drawn uniformly.

Sizes are relative to each parameter's scale and times to the usual interval, so units do not
matter. The numbers here were chosen on seeds from 1001 up, which the study does not report.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pftvp.dynamics.model import Model
from pftvp.dynamics.scales import usual_kick, variable_scales
from pftvp.methods.adaptive.gaussian import motion, update
from pftvp.methods.base import Task
from pftvp.problem.confounding import confounded
from pftvp.problem.definition import Parameter
from pftvp.problem.indexing import family_of
from pftvp.problem.schema import Level, Range

HYPOTHESES = 5
# A member corrects its own frequency and its own sd, starting this unsure of their logarithms.
_FREQUENCY_DOUBT = 0.15
_SD_DOUBT = 0.7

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
                variance[:, row + 2 * free] = _FREQUENCY_DOUBT**2
        rate = np.zeros(count)
        if self.hypotheses > 1:
            # Larger jumps are rarer.
            largest = (traits[:, :, motion.JUMP] / self.scales).max(axis=1)
            rate = _between(axis("jump rate"), 1e-4, 0.03) / np.maximum(largest / 2, 1) ** 2
        noise, sd = self._state_noise(axis, count), self._observation_noise(axis, count)
        return Beliefs(mean, variance, traits, noise, sd, rate / self._interval)

    def _level_traits(
        self, own: np.ndarray, parameter: Parameter, scale: float, axis: Axis
    ) -> None:
        name, (low, high) = parameter.name, limits_of(parameter.drift)
        own[motion.WITHIN] = axis("within") < 0.5
        if name in self._confounded:
            # The data cannot show that it stands still, so no member may assume it.
            least = min(max(0.1 * scale / self._kick, low), high)
            own[motion.DRIFT] = _between(axis(f"drift {name}"), least, high)
        else:
            wanders = _unless(axis(f"drift {name}"), 0.5 if self._slopes else 0.3)
            own[motion.DRIFT] = np.where(wanders < 0, low, _mostly_high(wanders, low, high))
        if self.hypotheses > 1:
            sizes = (0.1, 0.5) if parameter.log else (0.5 * scale, 12 * scale)
            own[motion.JUMP] = _between(axis(f"jump {name}"), *sizes)

    def _slope_traits(self, own: np.ndarray, name: str, scale: float, axis: Axis) -> np.ndarray:
        """Fill in how the slope moves, and return its first sd."""
        interval = self._interval
        slopes = _unless(axis(f"slope {name}"), 0.15)
        slope = (slopes >= 0) * _mostly_high(slopes, 1e-3, 0.4) * scale / interval
        bends = _unless(axis(f"slope drift {name}"), 0.5)
        own[motion.SLOPE_DRIFT] = (bends >= 0) * slope * _between(bends, 0.01, 1) / interval**0.5
        own[motion.FREQUENCY_DRIFT] = (bends >= 0) * 0.002 / interval**0.5
        fades = _unless(axis(f"damping {name}"), 0.5)
        own[motion.DAMPING] = (fades >= 0) * _between(fades, 0.01, 0.5) / interval
        cycles = _unless(axis(f"period {name}"), 0.5)
        own[motion.FREQUENCY] = (cycles >= 0) * 2 * math.pi / _between(cycles, 12, 200) / interval
        if self.hypotheses > 1:
            own[motion.SLOPE_JUMP] = (axis(f"kink {name}") < 0.4) * slope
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
                noise[:, row] = np.where(axis("quiet") < 0.5, low, learned)
        for row, parameter in zip(model.parameter_rows, problem.parameters, strict=True):
            noise[:, row] = 0.0 if isinstance(parameter.drift, Range) else parameter.drift
        return noise

    def _observation_noise(self, axis: Axis, count: int) -> np.ndarray:
        sd = np.zeros((count, len(self.problem.observations), 3))
        sd[:, :, update.PRECISION] = _SD_DOUBT**-2
        for k, observation in enumerate(self.problem.observations):
            low, high = limits_of(observation.sd)
            sd[:, k, update.VALUE] = low
            if low < high:
                offset = 2 * axis(f"sd {k}") - 1
                sd[:, k, update.VALUE] = _between((1 + offset * np.abs(offset)) / 2, low, high)
            # Without wild readings, a single one would pass for a jump.
            if low < high or self.hypotheses > 1:
                wild = _unless(axis(f"wild {k}"), 0.5)
                sd[:, k, update.WILD] = (wild >= 0) * _between(wild, 0.002, 0.1)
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


def _mostly_high(uniform: np.ndarray, low: float, high: float) -> np.ndarray:
    """The logarithm's density rises evenly from `low` to `high`."""
    return _between(np.sqrt(np.abs(uniform)), low, high)
