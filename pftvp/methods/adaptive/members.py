"""A member of the bank is a point of the unit cube. Here it becomes beliefs, by the prior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pftvp.dynamics.lingering import Instrument
from pftvp.dynamics.model import Model
from pftvp.dynamics.scales import usual_kick, variable_scales
from pftvp.dynamics.schedule import Schedule
from pftvp.methods.adaptive.coordinates import Coordinates
from pftvp.methods.adaptive.gaussian import motion
from pftvp.methods.adaptive.prior import PRIOR, Axis, Trait, limits_of
from pftvp.methods.adaptive.seasons import Season
from pftvp.methods.adaptive.sensors import Sensors
from pftvp.methods.base import Task
from pftvp.problem.confounding import confounded
from pftvp.problem.definition import Parameter
from pftvp.problem.indexing import family_of
from pftvp.problem.schema import Range

HYPOTHESES = 5
# No part of a split prior is centred further out in a tail than this share of it.
_TAIL = 1e-4
# A corrected point keeps this far from the cube's faces, and from where a period is absent.
_MARGIN = 1e-3
# A member's frequency is taken to be at least this share of the one that it began with.
_LEAST_FREQUENCY = 0.1


@dataclass
class Beliefs:
    """What each member starts from. Every array's first axis is the member."""

    mean: np.ndarray
    variance: np.ndarray
    traits: np.ndarray
    noise: np.ndarray
    sd: np.ndarray
    # The rate of jumps in an interval, and the chance that one is followed by another.
    jumps: np.ndarray


class Rows(NamedTuple):
    """The filter's rows after the variables. Each of the first four has one for each free θ."""

    slopes: range
    excursions: range
    partners: range
    frequency_errors: range
    errors: range  # one for each observation whose errors may linger
    seasons: range


class Members:
    """A parameter is *free* if its drift is a range. Its motion is then learned.

    The first `level_axes` axes choose the motion and the levels. The others each choose a part of
    a prior that is too wide for one Gaussian.
    """

    def __init__(
        self, task: Task, slopes: bool, jumps: bool, seasons: Mapping[str, Season] | None = None
    ) -> None:
        self._task, self.problem = task, (problem := task.problem)
        schedule, self.threads = task.schedule, task.threads
        self.free = [p for p in problem.parameters if isinstance(p.drift, Range)]
        names = tuple(parameter.name for parameter in self.free)
        self.model = model = Model(problem, schedule, ramps=names)
        rows = dict(zip(problem.levels("drift"), model.parameter_rows, strict=True))
        self.free_rows = np.array([rows[name] for name in names], np.int64)
        self.seasons = dict(seasons or {})
        self._sensors = Sensors(
            problem, schedule, has_jumps=jumps and bool(names or problem.candidates)
        )
        self.correlations = self._sensors.correlations
        own = [self.seasons.get(name) for name in names]
        self.edges = np.array([len(season.edges) if season else 0 for season in own], np.int64)
        counts = [season.rows if season else 0 for season in own]
        # Where each free parameter's rows begin among those of the seasons, and where the last end.
        self.waves = np.cumsum([0, *counts])
        counts = [*[len(names)] * 4, len(self.correlations), sum(counts)]
        edges = accumulate(counts, initial=model.inputs - len(names))
        self.rows = Rows(*(range(*ends) for ends in pairwise(edges)))
        self.size = self.rows.seasons.stop
        self.instrument = Instrument.of(problem, schedule, schedule.scales)
        self.hypotheses = HYPOTHESES if jumps and names else 1
        self.spreads = _spreads(schedule)
        self.coordinates = coordinates = Coordinates(model)
        self.limits = coordinates.limits(model)
        self.readings = model.readings(
            ["score" if on else "update" for on in coordinates.log_links]
        )
        self.slopes, self._interval = slopes, schedule.interval
        lengths = schedule.end - schedule.start
        self._usual_leg = float(np.median(lengths[lengths > 0])) if self.seasons else 0.0
        self._kick = usual_kick(problem, schedule)
        scales = variable_scales(problem, schedule, list(names))
        self.scales = np.array([scales[name] for name in names])
        self._moments = np.array([coordinates.moments(k) for k in range(len(problem.variables))])
        self._narrowings = coordinates.narrowings(schedule.start[0], self._interval)
        self._confounded = confounded(problem, schedule.times[0], self._interval)
        # A slope would run away along a mixture of parameters that the data do not fix.
        self.sloped = [name for name in names if slopes and name not in self._confounded]
        self.axes: dict[str, int] = {}
        self._beliefs(
            lambda name: np.full(1, 0.5 + 0 * self.axes.setdefault(name, len(self.axes))), 1
        )
        self.level_axes = len(self.axes)
        self._split = np.flatnonzero(self._narrowings < 1).tolist()
        self.dimensions = self.level_axes + len(self._split)
        self.constants = constants = [
            k
            for k, p in enumerate(problem.parameters, start=len(problem.states))
            if p.is_constant and not p.prior.is_known and p.name not in problem.hidden
        ]
        equations, has_logs = model.equations, any(problem.variables[k].log for k in constants)
        self.is_linear = equations.is_linear and equations.is_read_linearly and not has_logs
        self.splits_constants = not set(constants).isdisjoint(self._split)
        self.widths = self._narrowings[self._split]
        # How many parts it would take to cover the constants' priors.
        self.parts = float(np.prod(1 / self._narrowings[constants]))

    def remade(
        self, schedule: Schedule | None = None, seasons: Mapping[str, Season] | None = None
    ) -> "Members":
        """The same on other legs, or with other seasons."""
        task = replace(self._task, schedule=schedule or self._task.schedule)
        return Members(task, self.slopes, self.hypotheses > 1, seasons or self.seasons)

    def beliefs(self, points: np.ndarray) -> Beliefs:
        """(F2). `points` is (member, axis). With the level axes alone, no prior is split."""
        beliefs = self._beliefs(lambda name: points[:, self.axes[name]], len(points))
        for column, places in zip(self._split, points[:, self.level_axes :].T, strict=False):
            row, share = self.model.variable_rows[column], self._narrowings[column]
            values = self.problem.variables[column].prior.quantiles(
                np.clip(places, _TAIL, 1 - _TAIL)
            )
            offsets = self.coordinates.carried(column, values) - beliefs.mean[:, row]
            beliefs.mean[:, row] += math.sqrt(1 - share**2) * offsets
            beliefs.variance[:, row] *= share**2
        return beliefs

    def corrected(self, points: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The level axes, moved to the frequencies and sds that the members have come to."""
        points, period = points[:, : self.level_axes].copy(), PRIOR.period
        for k, parameter in enumerate(self.free):
            if (name := f"period {parameter.name}") in self.axes:
                own, error = points[:, self.axes[name]], mean[:, self.rows.frequency_errors[k]]
                shift = np.log(np.maximum(1 + error, _LEAST_FREQUENCY)) / math.log(
                    period.high / period.low
                )
                moved = np.maximum(own - shift * (1 - period.absent), period.absent + _MARGIN)
                points[:, self.axes[name]] = np.where(own >= period.absent, moved, own)
        for name, places in self._sensors.places_of(sd).items():
            points[:, self.axes[name]] = places
        return np.clip(points, _MARGIN, 1 - _MARGIN)

    def _beliefs(self, axis: Axis, count: int) -> Beliefs:
        model, free = self.model, len(self.free)
        mean, variance = np.zeros((2, count, self.size))
        mean[:, model.variable_rows] = self._moments[:, 0]
        variance[:, model.variable_rows] = self._moments[:, 1] ** 2
        traits = np.zeros((count, free, motion.TRAITS))
        for k, (parameter, scale) in enumerate(zip(self.free, self.scales, strict=True)):
            own, name, rows = traits[:, k].T, parameter.name, self.rows
            self._level_traits(own, parameter, scale, axis)
            if name not in self.sloped:
                continue
            self._slope_traits(own, name, scale, axis)
            variance[:, rows.slopes[k]] = variance[:, rows.partners[k]] = own[motion.SLOPE] ** 2
            variance[:, rows.frequency_errors[k]] = PRIOR.frequency_doubt**2
            waves = variance[:, rows.seasons.start :][:, self.waves[k] : self.waves[k + 1]]
            if season := self.seasons.get(name):
                # θ runs straight within a leg, so the ODE feels an edge rightly if it is spread
                # over one. A reading of θ itself does not.
                is_read = self.free_rows[k] in model.equations.observed_rows
                blur = self._usual_leg / (1 + 9 * is_read)
                waves[:] = season.at(axis, name, blur, own[motion.SEASON :]) ** 2
                own[motion.REVERSION] *= not season.edges  # It would make a plateau sag.
            variance[:, rows.excursions[k]] = scale**2
        jumps = np.zeros((count, 2))
        if self.hypotheses > 1:
            # Larger jumps are rarer, and do not come in spells.
            large = np.maximum((traits[:, :, motion.JUMP] / self.scales).max(axis=1) / 2, 1) ** 2
            spell = PRIOR.spell.at(axis("spell")) / large**2
            jumps[:, 0] = PRIOR.jump_rate.at(axis("jump rate")) / large
            jumps[:, 1] = spell / (1 + spell)
        noise, sd = self._state_noise(axis, count), self._sensors.beliefs(axis, count)
        return Beliefs(mean, variance, traits, noise, sd, jumps)

    def _level_traits(
        self, own: np.ndarray, parameter: Parameter, scale: float, axis: Axis
    ) -> None:
        name, (low, high) = parameter.name, limits_of(parameter.drift)
        drift = PRIOR.drift._replace(low=low, high=high)
        if name in self._confounded:
            # The data cannot show that it stands still, so no member may assume it.
            least = min(max(PRIOR.least_confounded_drift * scale / self._kick, low), high)
            drift = Trait(0.0, least, high)
        if season := self.seasons.get(name):
            least = (
                PRIOR.least_change * season.amplitude * (season.frequency * self._interval) ** 0.5
            )
            low = min(max(least / self._kick, low), high)
        own[motion.DRIFT] = np.maximum(drift.at(axis(f"drift {name}")), low)
        if self.hypotheses > 1:
            jump, unit = (PRIOR.jump_of_log, 1.0) if parameter.log else (PRIOR.jump, scale)
            own[motion.JUMP] = unit * jump.at(axis(f"jump {name}"))
            if parameter.log:
                unrest = PRIOR.unrest * own[motion.JUMP] * (own[motion.JUMP] > PRIOR.restless_jump)
                own[motion.DRIFT] = np.clip(unrest / self._kick, own[motion.DRIFT], high)

    def _slope_traits(self, own: np.ndarray, name: str, scale: float, axis: Axis) -> None:
        interval = self._interval
        own[motion.SLOPE] = slope = PRIOR.slope.at(axis(f"slope {name}")) * scale / interval
        bends = PRIOR.bend.at(axis(f"bend {name}"))
        own[motion.BEND] = slope * bends / interval**0.5
        own[motion.FREQUENCY_DRIFT] = PRIOR.frequency_drift / interval**0.5
        own[motion.DAMPING] = PRIOR.damping.at(axis(f"damping {name}")) / interval
        period = PRIOR.period.at(axis(f"period {name}"))
        own[motion.FREQUENCY] = 2 * math.pi / np.where(period > 0, period, np.inf) / interval
        own[motion.REVERSION] = PRIOR.reversion.at(axis(f"reversion {name}")) / interval
        if self.hypotheses > 1:
            own[motion.KINK] = (axis(f"kink {name}") < PRIOR.kink) * slope

    def _state_noise(self, axis: Axis, count: int) -> np.ndarray:
        """With the known drifts, which act in the same way."""
        problem, model = self.problem, self.model
        noise = np.zeros((count, model.parameter_rows.stop))
        for row, state in enumerate(problem.states):
            low, high = limits_of(state.noise)
            noise[:, row] = low
            if low < high:
                learned = Trait(0.0, low, high).at(axis(f"noise {family_of(state.name)}"))
                noise[:, row] = np.where(axis("quiet") < PRIOR.quiet_states, low, learned)
        for row, parameter in zip(model.parameter_rows, problem.parameters, strict=True):
            noise[:, row] = 0.0 if isinstance(parameter.drift, Range) else parameter.drift
        return noise


def _spreads(schedule: Schedule) -> list[float]:
    """A free parameter moves all along, so each kick is shared among the legs that lead to it."""
    lengths, kicked = schedule.end - schedule.start, schedule.kick > 0
    group: np.ndarray = np.cumsum(kicked) - kicked
    whole = np.bincount(group, lengths)[group]
    kick = np.bincount(group, schedule.kick)[group]
    return (kick * np.sqrt(lengths / np.where(whole > 0, whole, 1))).tolist()
