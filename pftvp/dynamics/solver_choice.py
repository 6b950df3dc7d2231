"""Choosing a solver and a step whose error is small beside the noise, by halving the step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pftvp.dynamics.model import Model
from pftvp.dynamics.schedule import Schedule
from pftvp.errors import SettingsError
from pftvp.numerics.compiler.blocks import STEP, STEPS
from pftvp.problem import Problem
from pftvp.problem.schema import Range, SolverName

# Of a state's spread, of its noise, and of an observation's sd.
TOLERANCE = 0.01
_TRIALS = 128
_OPENING_LEGS = 6
_CHECKED_ROWS = 30


def is_open(problem: Problem) -> bool:
    return problem.solver == "auto" or problem.step is None


def choose_solver(
    problem: Problem, schedule: Schedule, path: np.ndarray | None = None
) -> tuple[Problem, float]:
    """The cheapest choice that will do, or else the best, with its error over the tolerance.

    It is tried on draws from the prior, and around `path` if a fit has found one. Its shape is
    (row, variable, statistic), of which the first two are the mean and the sd.
    """
    if not (problem.states or any(schedule.slots)):
        return replace(problem, solver="rk4", step=problem.step or schedule.interval), 0.0
    tried: list[tuple[float, Problem]] = []
    for name, step in _candidates(problem, schedule.interval):
        candidate = replace(problem, solver=name, step=step)
        try:
            tried.append((solver_error(candidate, schedule, path), candidate))
        except SettingsError:
            if not tried:
                raise
        if tried[-1][0] <= 1:
            break
    error, best = min(tried, key=lambda trial: trial[0])
    return best, error


def _candidates(problem: Problem, interval: float) -> Iterator[tuple[SolverName, float]]:
    """In order of cost."""
    if problem.solver != "auto":
        yield from ((problem.solver, interval / 2**k) for k in range(10))
    elif problem.step:
        yield from (("rk4", problem.step), ("sdirk3", problem.step))
    else:
        yield from (("rk4", interval / 2**k) for k in range(6))
        yield from (("sdirk3", interval / 2**k) for k in range(5))
        yield from (("rk4", interval / 256), ("sdirk3", interval / 64))


def solver_error(problem: Problem, schedule: Schedule, path: np.ndarray | None) -> float:
    coarse = Model(problem, schedule, memory=False)
    fine = Model(problem, schedule, memory=False)
    fine.legs[:, STEP] /= 2
    fine.legs[:, STEPS] *= 2
    rng = np.random.default_rng(0)
    values = np.zeros((coarse.rows, _TRIALS))
    for row, variable in zip(coarse.variable_rows, problem.variables, strict=True):
        values[row] = variable.prior.sample(rng, _TRIALS)
    errors = [
        _leg_error(coarse, fine, values, leg)
        for leg in range(min(len(schedule.end), _OPENING_LEGS))
    ]
    if path is not None and schedule.data_rows > 1:
        low, high = np.array([variable.bounds for variable in problem.variables]).T[..., None]
        count = len(problem.variables)
        for row in np.unique(np.linspace(0, schedule.data_rows - 2, _CHECKED_ROWS).astype(int)):
            mean, sd = path[row, :count, :2].T[..., None]
            values[:] = 0.0
            draws = mean + sd * rng.standard_normal((count, _TRIALS))
            values[coarse.variable_rows] = np.clip(draws, low, high)
            errors.append(_leg_error(coarse, fine, values, int(schedule.row_legs[row]) + 1))
    return max(errors)


def _leg_error(coarse: Model, fine: Model, values: np.ndarray, leg: int) -> float:
    """What three in four trials stay within. Leaves the finer solution in `values`."""
    rough, problem = values.copy(), coarse.problem
    coarse.advance(rough, np.zeros(_TRIALS), leg)
    fine.advance(values, np.zeros(_TRIALS), leg)
    with np.errstate(all="ignore"):
        exact = np.vstack([values[: coarse.size], fine.expect(values, leg)])
        misses = np.abs(np.vstack([rough[: coarse.size], coarse.expect(rough, leg)]) - exact)
        low, high = np.sort(exact, axis=1)[:, [_TRIALS // 4, 3 * _TRIALS // 4]].T
        scales = high - low
        for row, state in enumerate(problem.states):
            if isinstance(state.noise, float):
                scales[row] += state.noise * coarse.schedule.kick[leg]
        for row, observation in enumerate(problem.observations, start=coarse.size):
            sd = observation.sd
            if isinstance(sd, Range):
                sd = np.sqrt(max(sd.low, 1e-4 * sd.high) * sd.high)
            shape = coarse.schedule.shapes.max(initial=0)  # the most trials ask the most
            scales[row] = observation.law.grain(high[row], sd or 0.0, shape)
            if not np.isfinite(high[row]):
                misses[row] = scales[row] = high[row] = 0.0
        ratios = misses / (TOLERANCE * scales + 1e-7 * np.abs(high) + 1e-300)[:, None]
    return float(np.sort(np.nan_to_num(ratios, nan=1e300).max(axis=0))[3 * _TRIALS // 4])
