"""The levels to learn, with ranges from the problem's own scales where it gives none."""

import math
from dataclasses import replace

import numpy as np

from pftvp.dynamics.model import Model
from pftvp.dynamics.schedule import Schedule
from pftvp.problem import Problem
from pftvp.problem.schema import Range

# Only so many readings set a scale, so that a filter does not look far ahead.
OPENING_READINGS = 20


def with_ranges(problem: Problem, schedule: Schedule) -> Problem:
    """The problem with a range for each `drift`, `noise` and `sd` that had none.

    Its events and inputs also learn whether their cells can be negative.
    """
    if negative := schedule.negative_events:
        events = (replace(e, has_negative_cells=e.name in negative) for e in problem.events)
        problem = replace(problem, events=tuple(events))
    if problem.inputs:
        inputs = (
            replace(measured, has_negative_cells=schedule.is_negative(k))
            for k, measured in enumerate(problem.inputs)
        )
        problem = replace(problem, inputs=tuple(inputs))
    missing = {
        kind: [name for name, level in problem.levels(kind).items() if level is None]
        for kind in ("drift", "noise", "sd")
    }
    if not any(missing.values()):
        return problem
    kick = usual_kick(problem, schedule)
    scales = variable_scales(problem, schedule, missing["drift"] + missing["noise"])
    return problem.override(
        drift={name: _below(scales[name] / kick, 1e-4) for name in missing["drift"]},
        noise={name: _below(0.3 * scales[name] / kick, 1e-4) for name in missing["noise"]},
        sd={
            observation.name: _sd_range(problem, schedule, k)
            for k, observation in enumerate(problem.observations)
            if observation.sd is None
        },
    )


def learned_drifts(problem: Problem, shared: bool) -> dict[str, tuple[Range, list[str]]]:
    """Each drift to learn, by its name in the results: its range, and the parameters it serves."""
    ranges = {p.name: p.drift for p in problem.parameters if isinstance(p.drift, Range)}
    if len(ranges) > 1 and not shared:
        return {f"drift:{name}": (limits, [name]) for name, limits in ranges.items()}
    if not ranges:
        return {}
    lows, highs = zip(*ranges.values(), strict=True)
    return {"drift": (Range(min(lows), max(highs)), list(ranges))}


def usual_kick(problem: Problem, schedule: Schedule) -> float:
    """What multiplies a drift over the usual interval."""
    if problem.noise_per == "step" and problem.step:
        return math.sqrt(math.ceil(schedule.interval / problem.step - 1e-9))
    return math.sqrt(schedule.interval) if problem.noise_per == "time" else 1.0


def _below(high: float, factor: float) -> Range:
    return Range(high * factor, high)


def variable_scales(problem: Problem, schedule: Schedule, names: list[str]) -> dict[str, float]:
    """The size of a large change in each named variable, on the scale of its walk."""
    scales = {}
    for column, variable in enumerate(problem.variables):
        if variable.name in names:
            mean, sd = variable.prior.moments(variable.log)
            scale = max(sd, 0.3 if variable.log else 0.3 * abs(mean))
            scales[variable.name] = scale or _scale_by_effect(problem, schedule, column)
    return scales


def _scale_by_effect(problem: Problem, schedule: Schedule, column: int) -> float:
    """For a variable known to start at zero: the least value that would show in the first rows."""
    stable = replace(problem, solver="rk4", step=problem.step or schedule.interval / 8)
    model = Model(stable if problem.solver == "auto" or not problem.step else problem, schedule)
    trials = np.append(0.0, np.logspace(-30, 30, 121))
    values = np.zeros((model.rows, len(trials)))
    values[model.variable_rows] = [[v.prior.moments()[0]] for v in problem.variables]
    values[model.variable_rows[column]] = trials
    spreads = np.array([_spread(schedule, k) for k in range(len(problem.observations))])
    shows = np.zeros(len(trials), bool)
    for leg in range(min(schedule.data_legs, OPENING_READINGS)):
        model.advance(values, np.zeros(len(trials)), leg)
        expected = model.expect(values, leg)[: len(spreads)]
        with np.errstate(invalid="ignore"):
            shows |= (np.abs(expected - expected[:, :1]) > 3 * spreads[:, None]).any(axis=0)
    return float(trials[shows.argmax()]) if shows.any() else 1.0


def _opening(schedule: Schedule, observation: int) -> np.ndarray:
    """The first readings, or as many as it takes to see some changes."""
    places = schedule.places_of(observation)[1]
    measured = places[schedule.sides[places] == 0]
    values = schedule.scaled[measured if len(measured) else places]
    changes = np.flatnonzero(np.diff(values))[:5]
    return values[: max(OPENING_READINGS, changes.max(initial=0) + 2)]


def _spread(schedule: Schedule, observation: int) -> float:
    values = _opening(schedule, observation)
    return float(values.std() or 0.1 * abs(values[0]) or 1.0) if len(values) else math.inf


def _sd_range(problem: Problem, schedule: Schedule, observation: int) -> Range:
    if known := problem.observations[observation].law.sd_range:
        return Range(*known)
    values = _opening(schedule, observation)
    # Second differences cancel a trend, and leave noise that is √6 times as large.
    bends = np.abs(np.diff(values, 2))
    if len(bends) >= 4 and bends.max() > 1e-12 * np.abs(values).max():
        roughness = float(np.median(bends[bends > 0]) / 0.6745 / math.sqrt(6))
        return Range(roughness / 100, roughness * 50)
    spread = _spread(schedule, observation)
    return _below(10 * spread if spread < math.inf else 1.0, 1e-4)
