"""Choosing a solver and a step whose error is small beside the noise, by halving the step."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pftvp.dynamics.model import Model
from pftvp.dynamics.pulses import Pulse
from pftvp.dynamics.schedule import Schedule
from pftvp.errors import SettingsError
from pftvp.problem import Problem
from pftvp.problem.compiled import Equations, equations_of
from pftvp.problem.graph import symbols_in
from pftvp.problem.schema import Range, SolverName

# Of a state's spread, of its noise, and of an observation's sd.
TOLERANCE = 0.01
# An error is worth a warning at so many times that, and a state's spread then counts as at least
# this share of its peak.
_NOTICEABLE, _SHARE_OF_PEAK = 10, 0.05
_TRIALS = 128
_OPENING_LEGS = 6
_CHECKED_ROWS = 30
_CHECKED_PULSES = 3
# How many switches a check follows, so as to reach the long leg behind a short dose.
_CHECKED_SWITCHES = 4
# For a pulse we pay up to this many steps in an interval, or in the whole record.
_STEPS_PER_INTERVAL, _STEPS_IN_ALL = 256, 200_000


def is_open(problem: Problem) -> bool:
    return problem.solver == "auto" or problem.step is None


def choose_solver(
    problem: Problem, schedule: Schedule, path: np.ndarray | None = None, controlled: bool = False
) -> Problem:
    """The cheapest choice that will do, or else the best.

    It is tried on draws from the prior, and around `path` if a fit has found one. Its shape is
    (row, variable, statistic). With `controlled`, the choice may be rodas3.
    """
    if not (problem.states or any(schedule.slots)):
        return replace(problem, solver="rk4", step=problem.step or schedule.interval)
    tried: list[tuple[float, Problem]] = []
    for name, step in _candidates(problem, schedule, controlled):
        candidate = replace(problem, solver=name, step=step)
        if name == "rodas3" and path is None:
            return candidate  # it minds its own error, and the prior's far ends do not matter
        try:
            tried.append((solver_error(candidate, schedule, path), candidate))
        except SettingsError:
            if not tried:
                raise
        if tried[-1][0] <= 1:
            break
    # A fit has shown that the model can be solved, so where all fail the sturdiest is best.
    return min(tried if path is None else reversed(tried), key=lambda trial: trial[0])[1]


def finer(asked: Problem, chosen: Problem, schedule: Schedule) -> Problem:
    """With a third of the step, and with rodas3 if `asked` leaves us the choice."""
    assert chosen.step
    is_free = asked.solver == "auto" and equations_of(asked, schedule.slots).is_sparse
    return replace(chosen, solver="rodas3" if is_free else chosen.solver, step=chosen.step / 3)


def missed_pulses(problem: Problem, schedule: Schedule) -> list[Pulse]:
    """Those that the problem's step is too long for."""
    assert problem.step
    lengths, step = schedule.lengths, problem.step * (1 + 1e-9)
    return [
        pulse
        for pulse in schedule.pulses
        if math.ceil(lengths[pulse.leg] / step) < round(lengths[pulse.leg] / pulse.width)
    ]


def _affordable_pulses(schedule: Schedule) -> list[Pulse]:
    """The narrowest first."""
    span = schedule.end[-1] - schedule.start[0]
    least = min(schedule.interval / _STEPS_PER_INTERVAL, span / _STEPS_IN_ALL)
    return sorted((p for p in schedule.pulses if p.width >= least), key=lambda p: p.width)


def _longest_step(schedule: Schedule) -> float:
    """Halving cannot judge a step that misses a pulse, since half of it may miss the pulse too."""
    step = schedule.interval
    for pulse in _affordable_pulses(schedule)[:1]:
        while step > pulse.width * (1 + 1e-9):
            step /= 2
    return step


def _candidates(
    problem: Problem, schedule: Schedule, controlled: bool
) -> Iterator[tuple[SolverName, float]]:
    """In order of cost."""
    steps = [_longest_step(schedule) / 2**k for k in range(10)]
    if problem.solver != "auto":
        yield from ((problem.solver, step) for step in steps)
        return

    def of(name: SolverName, places: slice) -> list[tuple[SolverName, float]]:
        return [(name, step) for step in ([problem.step] if problem.step else steps[places])]

    equations = equations_of(problem, schedule.slots)
    if controlled and _needs_steps_of_its_own(problem, equations) and equations.is_sparse:
        yield from of("rodas3", slice(4))
        return
    yield from of("rk4", slice(6)) + of("sdirk3", slice(5))
    if controlled and equations.is_sparse:
        yield from of("rodas3", slice(6))
    elif not problem.step:
        yield from (("rk4", steps[8]), ("sdirk3", steps[6]))


def _needs_steps_of_its_own(problem: Problem, equations: Equations) -> bool:
    """Whether no one step suits all draws: under a rate's wide prior, or with an unknown lag."""
    in_rates = symbols_in(*(state.rate for state in problem.states))
    return equations.has_moving_switches or any(
        p.name in in_rates and p.is_constant and p.prior.is_wide for p in problem.parameters
    )


def errs_noticeably(problem: Problem, schedule: Schedule, path: np.ndarray) -> bool:
    """The choice asks seven digits of a state that has no spread. No reading needs so many."""
    peaks = np.abs(path[:, : len(problem.states), 0]).max(axis=0)
    # A running total is judged as the reading that it makes.
    least = np.append(_SHARE_OF_PEAK * peaks, np.full(sum(schedule.slots), np.inf))
    return solver_error(problem, schedule, path, least) > _NOTICEABLE


def solver_error(
    problem: Problem, schedule: Schedule, path: np.ndarray | None, least: np.ndarray | float = 0.0
) -> float:
    """Over the tolerance. `least` is added to each state's spread."""
    coarse = Model(problem, schedule, memory=False)
    fine = coarse.halved()
    rng = np.random.default_rng(0)
    values = np.zeros((coarse.rows, _TRIALS))
    for row, variable in zip(coarse.variable_rows, problem.variables, strict=True):
        values[row] = variable.prior.sample(rng, _TRIALS)
    opening = _legs_from(schedule, 0, _OPENING_LEGS)
    error_of = partial(_leg_error, coarse, fine, least)
    errors = [error_of(values, leg) for leg in opening]
    for legs in _hard_legs(problem, schedule, opening.stop):
        own = values.copy()
        errors += [error_of(own, leg) for leg in legs]
    if path is not None and schedule.data_rows > 1:
        low, high = np.array([variable.bounds for variable in problem.variables]).T[..., None]
        count = len(problem.variables)
        for row in np.unique(np.linspace(0, schedule.data_rows - 2, _CHECKED_ROWS).astype(int)):
            mean, sd, _, q16, median, q84, _ = path[row, :count].T[..., None]
            # A long tail can put the mean and the sd far from all that is likely.
            is_skewed = sd > q84 - q16
            mean, sd = np.where(
                is_skewed, [median, np.minimum(median - q16, q84 - median)], [mean, sd]
            )
            values[:] = 0.0
            draws = mean + sd * rng.standard_normal((count, _TRIALS))
            values[coarse.variable_rows] = np.clip(draws, low, high)
            legs = _legs_from(schedule, int(schedule.row_legs[row]) + 1, 1)
            errors += [error_of(values, leg) for leg in legs]
    return max(errors)


def _legs_from(schedule: Schedule, first: int, count: int) -> range:
    """Legs that a switch parts count as one."""
    last = min(first + count * (1 + _CHECKED_SWITCHES), len(schedule.end))
    fresh = first + 1 + np.flatnonzero(~schedule.after_switch[first + 1 : last])
    return range(first, fresh[count - 1] if len(fresh) >= count else last)


def _hard_legs(problem: Problem, schedule: Schedule, checked: int) -> list[range]:
    """Later legs unlike the first: with pulses, after an opening burst, or an event's first."""
    legs = [pulse.leg for pulse in _affordable_pulses(schedule)[:_CHECKED_PULSES]]
    lengths = schedule.end - schedule.start
    if lengths[:checked].max() < schedule.interval / 4:
        legs.append(int(lengths.argmax()))
    flows = schedule.inputs[:, 3 * len(problem.inputs) + 3 :: 6]
    return [range(leg, leg + 1) for leg in legs if leg >= checked] + [
        _legs_from(schedule, leg, 2) for leg in (flows > 0).argmax(axis=0) if leg >= checked
    ]


def _leg_error(
    coarse: Model, fine: Model, least: np.ndarray | float, values: np.ndarray, leg: int
) -> float:
    """What three in four trials stay within. Leaves the finer solution in `values`."""
    rough, problem = values.copy(), coarse.problem
    coarse.advance(rough, np.zeros(_TRIALS), leg)
    fine.advance(values, np.zeros(_TRIALS), leg)
    with np.errstate(all="ignore"):
        exact = np.vstack([values[: coarse.size], fine.expect(values, leg)])
        misses = np.abs(np.vstack([rough[: coarse.size], coarse.expect(rough, leg)]) - exact)
        low, high = np.sort(exact, axis=1)[:, [_TRIALS // 4, 3 * _TRIALS // 4]].T
        scales = high - low
        scales[: coarse.size] += least
        for row, state in enumerate(problem.states):
            if isinstance(state.noise, float):
                scales[row] += state.noise * coarse.schedule.kick[leg]
        for k, observation in enumerate(problem.observations):
            row, sd = coarse.size + k, observation.sd
            if observation.sd_formula:
                sd = np.exp(high[coarse.size + problem.sd_rows[k]])
                misses[coarse.size + problem.sd_rows[k]] = 0.0
            elif observation.own_sd and len(places := coarse.schedule.places_of(k)[1]):
                sd = coarse.schedule.scales[places].min()
            if isinstance(sd, Range):
                sd = np.sqrt(max(sd.low, 1e-4 * sd.high) * sd.high)
            shape = coarse.schedule.shapes.max(initial=0)  # the most trials ask the most
            scales[row] = observation.law.grain(high[row], sd or 0.0, shape)
            if not np.isfinite(high[row]):
                misses[row] = scales[row] = high[row] = 0.0
        ratios = misses / (TOLERANCE * scales + 1e-7 * np.abs(high) + 1e-300)[:, None]
    return float(np.sort(np.nan_to_num(ratios, nan=1e300).max(axis=0))[3 * _TRIALS // 4])
