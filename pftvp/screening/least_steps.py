"""How large a step in each candidate, halfway through the record, the readings would show.

The model is linearised about one fitted path. Whitened by the readings' errors, a step moves them
by s, and the other unknowns by the columns of A, each scaled to a standard normal prior. The step's
information is what they cannot mimic: min over a of |s − A·a|² + |a|².
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pftvp.dynamics.lingering import Instrument, forecast_errors
from pftvp.dynamics.model import Model
from pftvp.fitting import Result
from pftvp.methods.base import Draws
from pftvp.problem import Problem

# In sds of its estimate. A screen finds such a step about two times in three.
_VISIBLE = 6.0
_NUDGE = 1e-4
# A variable's random steps are lumped into so many stretches, or fewer if there are many variables.
_STRETCHES, _MOST_LANES = 100, 1000


class Step(NamedTuple):
    """`size` is in the parameter's units, or for a log walk that of its logarithm."""

    size: float
    value: float
    is_log: bool

    @property
    def in_own_units(self) -> float:
        return self.value * float(np.expm1(min(self.size, 700))) if self.is_log else self.size


class _Lane(NamedTuple):
    """A nudge to one variable before each of some legs."""

    column: int
    legs: range


def least_steps(problem: Problem, fit: Result, candidates: Sequence[str]) -> dict[str, Step]:
    """`problem` is as `fit` took it. A candidate that varies there counts as a constant here."""
    draws, schedule, variables = fit.track.draws, fit.schedule, problem.variables
    assert draws and draws.log_likelihoods is not None
    draw = int(np.where(draws.weights > 0, draws.log_likelihoods, -np.inf).argmax())
    path, legs = draws.values[: schedule.data_rows, :, draw], schedule.data_legs
    middle = int(schedule.row_legs[(schedule.data_rows - 1) // 2]) + 1
    columns = {variable.name: k for k, variable in enumerate(variables)}
    levels = problem.levels("noise") | problem.levels("drift")
    moving = [k for name, k in columns.items() if levels[name] != 0 and name not in candidates]
    width = -(-legs // max(min(_STRETCHES, _MOST_LANES // (len(moving) or 1)), 1))
    steps = [_Lane(columns[name], range(middle, middle + 1)) for name in candidates]
    starts = [_Lane(k, range(1)) for k, v in enumerate(variables) if not v.prior.is_known]
    kicks = [
        _Lane(k, range(first, first + width)) for k in moving for first in range(0, legs, width)
    ]

    solver = problem.override(solver=fit.settings["solver"], step=fit.settings["step"])
    with np.errstate(all="ignore"):
        slopes, kick_sds = _slopes(Model(solver, schedule), path, [*steps, *starts, *kicks])
        whitened = np.nan_to_num(_whitened(problem, fit, draws, draw, slopes), posinf=0, neginf=0)
    sds = [variables[k].prior.moments(variables[k].log)[1] for k, _ in starts]
    sds += [kick_sds[k] / width**0.5 for k, _ in kicks]
    others = np.vstack([whitened[:, len(steps) :] * sds, np.eye(len(sds))])
    own = np.pad(whitened[:, : len(steps)], ((0, len(sds)), (0, 0)))
    basis = np.linalg.qr(others)[0]
    information = np.square(own - basis @ (basis.T @ own)).sum(axis=0)
    return {
        name: Step(
            _VISIBLE / known**0.5 if known else np.inf,
            float(np.median(path[:, k])),
            variables[k].log,
        )
        for name, (k, _), known in zip(candidates, steps, information.tolist(), strict=True)
    }


def _slopes(model: Model, path: np.ndarray, lanes: list[_Lane]) -> tuple[np.ndarray, np.ndarray]:
    """Of what is expected, (row, observation, lane), and the sd of each variable's random steps."""
    schedule, variables, rows = model.schedule, model.problem.variables, model.variable_rows
    is_log = np.array([variable.log for variable in variables])
    spreads = np.array([variable.prior.moments()[1] for variable in variables])
    sizes = np.abs(path).mean(axis=0)
    nudges = _NUDGE * np.where(is_log, 1.0, np.where(sizes > 0, sizes, spreads + (spreads == 0)))
    values = np.zeros((model.rows, 1 + len(lanes)))
    values[rows] = path[0, :, None]
    for k, state in enumerate(model.problem.states):
        values[k] = state.prior.moments()[0]
    slopes, kicks = [], []
    for leg, row in enumerate(schedule.rows[: schedule.data_legs].tolist()):
        for lane, (k, legs) in enumerate(lanes, 1):
            if leg in legs:
                values[rows[k], lane] += nudges[k] * (values[rows[k], 0] if is_log[k] else 1)
        model.advance(values, np.zeros(values.shape[1]), leg)
        if row >= 0:
            # Every lane keeps its distance from the first, which goes back to the fitted path.
            solved = values[rows, 0]
            kicks.append(np.where(is_log, np.log(path[row] / solved), path[row] - solved))
            values[rows] += (path[row] - solved)[:, None]
            expected = model.expect(values, leg)
            slopes.append((expected[:, 1:] - expected[:, :1]) / nudges[[k for k, _ in lanes]])
    return np.array(slopes), np.sqrt(np.square(kicks[1:]).sum(axis=0) / schedule.data_legs)


def _whitened(
    problem: Problem, fit: Result, draws: Draws, draw: int, slopes: np.ndarray
) -> np.ndarray:
    """Shape (reading, lane). A censored reading counts for nothing."""
    schedule, parts = fit.schedule, []
    scales = schedule.scales if draws.scales is None else draws.scales
    for k, o in enumerate(problem.observations):
        rows, places = schedule.places_of(k)
        expected, sd = draws.expected[rows, :, draw], draws.weights @ draws.sd[k] * scales[places]
        sd = np.exp(expected[:, problem.sd_rows[k]]) if o.sd_formula else sd
        own = schedule.scaled[places], sd, schedule.shapes[places]
        sds = np.ones(len(scales))
        sds[places] = np.sqrt(o.law.working_variance(expected[:, k], *own))
        instrument = Instrument.of(problem, schedule, sds).at(places)
        correlation = 0.0 if draws.correlation is None else draws.weights @ draws.correlation[k]
        mean, variance, _ = forecast_errors(
            slopes[rows, k], instrument, np.ones(1), np.full(1, correlation)
        )
        parts.append((slopes[rows, k] - mean) / np.sqrt(variance + instrument.white[:, None]))
    return np.vstack(parts)
