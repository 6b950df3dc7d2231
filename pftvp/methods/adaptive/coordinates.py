"""The scale on which the bank carries each row, so that a Gaussian can stand for it."""

import math

import numpy as np

from pftvp.dynamics.model import Model
from pftvp.dynamics.positivity import (
    ceilings,
    is_multiplicative,
    multiplicative_states,
    nonnegative_states,
)
from pftvp.methods.adaptive.gaussian.bands import MOST_LOGARITHM
from pftvp.problem import Problem
from pftvp.problem.calculus import jacobian
from pftvp.problem.graph import ZERO, Node, evaluator, symbol, symbols_in

# An expected count below this is as good as none.
LEAST_COUNT = 1e-6
# One Gaussian follows the model while a rate of decay is unsure by less than this in an interval,
# and a logarithm by less than that.
_WIDEST_DECAY, _WIDEST_LOGARITHM = 0.5, 1.0
# A prior is split if it is so many times wider than that, into parts of at least this share.
_WORTH_SPLITTING, _NARROWEST = 1.4, 0.05
# A state's unit, as a share of its start: far below any value that matters.
_UNIT = 1e-9
# A log walk without a lower bound has one below this.
_NO_BOUND = 1e-299
_PROBABILITIES = (np.arange(2001) + 0.5) / 2001


class Coordinates:
    """A state x that stays positive is carried as z = log(1 + x/unit), which maps 0 to 0: (F1).

    So is a running total that is read as a count or on the log scale. `logs` has a line for each
    such row: the row, and its unit. `forms` has one for each variable, as `describe_bank` takes it.
    `positive` lists those rows, and the positive states that keep their natural scale.
    """

    def __init__(self, model: Model) -> None:
        self._problem = problem = model.problem
        states, names = problem.states, multiplicative_states(problem)
        starts = [state.prior.moments()[0] for state in states]
        least = min((start for start in starts if start > 0), default=1.0)
        units = {
            row: _UNIT * (start if start > 0 else least)
            for row, (state, start) in enumerate(zip(states, starts, strict=True))
            if state.name in names
        }
        self.positive = list(units)
        units = {row: units[row] for row in sorted(_needing_logs(problem, set(units)))}
        self._plain = set(self.positive) - set(units)
        names |= {parameter.name for parameter in problem.parameters if parameter.log}
        self.log_links, row = [], len(states)
        for o, slots in zip(problem.observations, model.schedule.slots, strict=True):
            suits = bool(names & symbols_in(o.mean)) and is_multiplicative(o.mean, problem)
            self.log_links.append(suits and o.law.is_count)
            if suits and (o.law.is_count or o.law.on_log_scale):
                unit = LEAST_COUNT if o.law.is_count else _UNIT * least
                units |= dict.fromkeys(range(row, row + slots), unit)
                self.positive += range(row, row + slots)
            row += slots
        self.logs = np.array(list(units.items()), float).reshape(-1, 2)
        self._units = [units.get(row, 0.0) for row in model.variable_rows]
        self.forms = np.column_stack([model.forms, self._units])
        self.forms[:, 0] += self.forms[:, 3] > 0
        nonnegative, tops = nonnegative_states(problem), ceilings(problem)
        for form, state in zip(self.forms, states, strict=False):
            form[1] = max(form[1], 0) if state.name in nonnegative else form[1]
            form[2] = min(form[2], tops.get(state.name, math.inf))

    def carried(self, column: int, values: np.ndarray) -> np.ndarray:
        """A variable's natural values as the bank has them."""
        with np.errstate(divide="ignore"):
            if unit := self._units[column]:
                return np.log1p(np.maximum(values, 0) / unit)
            return np.log(values) if self.forms[column, 0] else values

    def natural(self, column: int, carried: np.ndarray) -> np.ndarray:
        """The way back, within the variable's bounds."""
        is_log, low, high, unit = self.forms[column]
        values = np.exp(np.minimum(carried, MOST_LOGARITHM)) if is_log else carried
        return np.clip(unit * (values - 1) if unit else values, low, high)

    def moments(self, column: int) -> tuple[float, float]:
        """The prior's mean and sd, as carried."""
        variable = self._problem.variables[column]
        if not self._units[column]:
            return variable.prior.moments(variable.log)
        values = self.carried(column, variable.prior.quantiles(_PROBABILITIES))
        return float(values.mean()), 0.0 if variable.prior.is_known else float(values.std())

    def limits(self, model: Model) -> np.ndarray:
        """The table that `restrain` takes. A state that the model keeps positive has a soft one."""
        limits = []
        for column, (row, variable) in enumerate(
            zip(model.variable_rows, self._problem.variables, strict=True)
        ):
            if row in self._plain and model.equations.is_linear:
                continue  # the Kalman filter is exact, and needs no help
            is_log, low, high = *self.forms[column, :2], model.forms[column, 2]
            if not is_log and variable.prior.kind.startswith("log") and row < model.size:
                low = max(low, 0.0)
            soft = low != variable.bounds.low and not is_log
            ends = self.carried(column, np.array([low, high]))
            low, high = -math.inf if is_log and low <= _NO_BOUND else ends[0], ends[1]
            if (low, high) != (-math.inf, math.inf):
                limits.append((row, low, high, soft))
        return np.array(limits, dtype=float).reshape(-1, 4)

    def narrowings(self, start: float, interval: float) -> np.ndarray:
        """For each variable, the share of its prior's sd over which the model is near linear."""
        problem = self._problem
        sds = np.array([self.moments(column)[1] for column in range(len(problem.variables))])
        widths = np.where(self.forms[:, 0], sds / _WIDEST_LOGARITHM, 0.0)
        decays = _unsure_decay(problem, start, interval) / _WIDEST_DECAY
        # Anchors linearise a log constant where it lies, and narrower parts would leave gaps.
        decays[len(problem.states) :][[p.is_constant and p.log for p in problem.parameters]] = 0.0
        widths = np.maximum(widths, decays)
        return np.where(
            widths > _WORTH_SPLITTING, np.maximum(1 / np.maximum(widths, 1), _NARROWEST), 1.0
        )


def _needing_logs(problem: Problem, positive: set[int]) -> set[int]:
    """Of the positive states, those that are better carried as logarithms.

    One that starts empty may be 0 at one sigma point and not at the next, as after a lag, and no
    line fits the logarithms of those. So it keeps its natural scale, unless it feeds a reading that
    must be positive, or grows together with a state that did not start empty.
    """
    states = problem.states
    sources = {state.name: _sources(problem, state.rate) for state in states}
    means = [o.mean for o in problem.observations if o.law.is_count or o.law.on_log_scale]
    needing = _sources(problem, *means)
    for name in (states[row].name for row in positive if states[row].prior.moments()[0] > 0):
        needing |= {name} | {s for s in sources if s in sources[name] and name in sources[s]}
    return {row for row in positive if states[row].name in needing}


def _sources(problem: Problem, *nodes: Node) -> set[str]:
    """The symbols that these read, directly or through the rates of states."""
    found = set(symbols_in(*nodes))
    while more := symbols_in(*(s.rate for s in problem.states if s.name in found)) - found:
        found |= more
    return found


def _unsure_decay(problem: Problem, start: float, interval: float) -> np.ndarray:
    """By how much one sd of each variable changes a state's own rate of growth in an interval."""
    count, variables = len(problem.variables), problem.variables
    rows = jacobian([s.rate for s in problem.states], [symbol(s.name) for s in problem.states])
    diagonal = [row.get(k, ZERO) for k, row in enumerate(rows)]
    if symbols_in(*diagonal).isdisjoint(variable.name for variable in variables):
        return np.zeros(count)
    point: dict[str, float | np.ndarray] = {
        "t": start,
        **dict.fromkeys(problem.given_symbols, 1.0),
    }
    for k, variable in enumerate(variables):
        low, middle, high = variable.prior.quantiles(np.array([0.16, 0.5, 0.84]))
        point[variable.name] = values = np.full((3, count), middle)
        values[1:, k] = low, high
    growth = interval * np.array(
        [np.broadcast_to(g, (3, count)) for g in evaluator(diagonal)(point)]
    )
    # A state that settles within the interval either way does not care how fast.
    settled = np.maximum(-growth.max(axis=1), 0)
    return np.nan_to_num(np.abs(growth[:, 1] - growth[:, 2]) / 2 / (1 + settled), posinf=0).max(
        axis=0
    )
