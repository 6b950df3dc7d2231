"""The prior over a bank's members. A member is a point of the unit cube, drawn uniformly.

Sizes are relative to each parameter's scale and times to the usual interval, so units do not
matter. The numbers here were chosen on seeds from 1001 up, which the study does not report.
"""

import math
from dataclasses import dataclass

import numpy as np

from pftvp.methods.base import Task
from pftvp.methods.model import Model
from pftvp.methods.scales import usual_kick, variable_scales
from pftvp.numerics.gaussian import motion
from pftvp.problem.indexing import family_of
from pftvp.problem.schema import Level, Range

HYPOTHESES = 5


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
        self.model = model = Model(problem, task.schedule, ramps=names, memory=False)
        rows = dict(zip((p.name for p in problem.parameters), model.parameter_rows, strict=True))
        self.free_rows = np.array([rows[name] for name in names], np.int64)
        self.size = model.inputs + 2 * len(names)
        self.hypotheses = HYPOTHESES if jumps and names else 1
        self._slopes, self._interval = slopes, task.schedule.interval
        self._kick = usual_kick(problem, task.schedule)
        scales = variable_scales(problem, task.schedule, list(names))
        self.scales = np.array([scales[name] for name in names])
        self._moments = np.array(
            [
                variable.prior.moments(getattr(variable, "log", False))
                for variable in problem.variables
            ]
        )
        self._axes: dict[str, int] = {}
        self.beliefs(np.full((1, 10 * len(problem.variables) + len(problem.observations) + 9), 0.5))
        self.dimensions = len(self._axes)

    def beliefs(self, points: np.ndarray) -> Beliefs:
        problem, model, count = self.problem, self.model, len(points)

        def axis(name: str) -> np.ndarray:
            return points[:, self._axes.setdefault(name, len(self._axes))]

        mean, variance = np.zeros((2, count, self.size))
        mean[:, model.variable_rows] = self._moments[:, 0]
        variance[:, model.variable_rows] = self._moments[:, 1] ** 2
        traits = np.zeros((count, len(self.free), motion.TRAITS))
        for k, parameter in enumerate(self.free):
            own, scale, name = traits[:, k].T, self.scales[k], parameter.name
            assert isinstance(parameter.drift, Range)
            own[motion.WITHIN] = axis("within") < 0.7
            low, high = _positive(parameter.drift)
            wandering = _either(axis(f"drift {name}"), 0.5 if self._slopes else 0.3)
            own[motion.DRIFT] = np.where(wandering < 0, low, _mostly_high(wandering, low, high))
            if self.hypotheses > 1:
                own[motion.JUMP] = scale * _mostly_high(axis(f"jump {name}"), 0.003, 8)
            if self._slopes:
                slope, error = self._slope_traits(
                    own, scale, lambda key, n=name: axis(f"{key} {n}")
                )
                rows = model.inputs - len(self.free) + k + len(self.free) * np.arange(3)
                variance[:, rows] = np.square([slope, slope, error]).T

        noise = np.zeros((count, model.size + len(problem.parameters)))
        for row, state in enumerate(problem.states):
            if isinstance(state.noise, Range):
                low, high = _positive(state.noise)
                learned = _between(axis(f"noise {family_of(state.name)}"), low, high)
                noise[:, row] = np.where(axis("quiet") < 0.5, low, learned)
            else:
                noise[:, row] = state.noise
        for row, parameter in zip(model.parameter_rows, problem.parameters, strict=True):
            noise[:, row] = 0.0 if isinstance(parameter.drift, Range) else parameter.drift

        sd = np.full((count, len(problem.observations), 2), 2.0)
        for k, observation in enumerate(problem.observations):
            level = observation.sd
            sd[:, k, 0] = (
                _between(axis(f"sd {k}"), *_positive(level)) if isinstance(level, Range) else level
            )
        rate = np.zeros(count)
        if self.hypotheses > 1:
            rate = _between(axis("jump rate"), 1e-4, 0.03) / self._interval
        return Beliefs(mean, variance, traits, noise, sd, rate)

    def _slope_traits(self, own, scale, axis):
        """Fill in how the slope moves. Returns the first sd of the slope and of the frequency."""
        interval = self._interval
        sloping = _either(axis("slope"), 0.25)
        slope = np.where(sloping < 0, 0.0, _mostly_high(sloping, 1e-4, 0.7) * scale / interval)
        bending = _either(axis("slope drift"), 0.4)
        own[motion.SLOPE_DRIFT] = (
            (bending >= 0) * slope * _between(bending, 0.01, 1) / math.sqrt(interval)
        )
        damped = _either(axis("damping"), 0.5)
        own[motion.DAMPING] = (damped >= 0) * _between(damped, 0.01, 0.5) / interval
        cycling = _either(axis("period"), 0.55)
        own[motion.FREQUENCY] = (cycling >= 0) * 2 * math.pi / _between(cycling, 8, 200) / interval
        own[motion.FREQUENCY_DRIFT] = (bending >= 0) * 0.002 / math.sqrt(interval)
        if self.hypotheses > 1:
            own[motion.SLOPE_JUMP] = (axis("kink") < 0.4) * slope
        return slope, np.full(len(slope), 0.15)


def sd_limits(level: Level) -> Range:
    assert level is not None
    return _positive(level) if isinstance(level, Range) else Range(level, level)


def _positive(limits: Range) -> Range:
    return Range(limits.low or 1e-5 * limits.high, limits.high)


def _either(uniform: np.ndarray, chance: float) -> np.ndarray:
    """Negative with the given chance, and otherwise uniform on [0, 1] again."""
    return (uniform - chance) / (1 - chance)


def _between(uniform: np.ndarray, low: float, high: float) -> np.ndarray:
    return low * (high / low) ** uniform


def _mostly_high(uniform: np.ndarray, low: float, high: float) -> np.ndarray:
    """The logarithm's density rises evenly from `low` to `high`."""
    return _between(np.abs(uniform) ** 0.5, low, high)
