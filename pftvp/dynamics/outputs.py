"""Named expressions of the variables, worked out draw by draw, so that they have joint bands."""

import numpy as np

from pftvp.dynamics.schedule import Schedule
from pftvp.numerics.quantile_levels import STATISTICS
from pftvp.numerics.summaries import Summariser
from pftvp.problem import Problem
from pftvp.problem.graph import evaluator, symbols_in

# An output that is undefined for more of the draws than lie beyond its band has no estimate.
_MOST_UNDEFINED = 0.025


class Outputs:
    """`columns` are the places, among the problem's variables, of those that any output reads."""

    def __init__(self, problem: Problem, schedule: Schedule, quantiles: bool = True) -> None:
        self.names, self._schedule, self._quantiles = tuple(problem.outputs), schedule, quantiles
        used = symbols_in(*problem.outputs.values())
        self._read = {v.name: k for k, v in enumerate(problem.variables) if v.name in used}
        self.columns = list(self._read.values())
        self._inputs = [measured.name for measured in problem.inputs]
        self._evaluate = evaluator(problem.outputs.values())

    def at(self, row: int, values: np.ndarray) -> np.ndarray:
        """From the shape (one of `columns`, draw) to (output, draw)."""
        schedule, out = self._schedule, np.empty((len(self.names), values.shape[1]))
        known = dict(zip(self._inputs, schedule.inputs[schedule.row_legs[row], 2::3], strict=False))
        known |= dict(zip(self._read, values, strict=True), t=schedule.times[row])
        for own, result in zip(out, self._evaluate(known), strict=True):
            own[:] = result
        return out

    def describe(self, row: int, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The same, on to the shape (output, statistic)."""
        drawn = self.at(row, values)
        out = np.full((len(drawn), len(STATISTICS)), np.nan)
        write = Summariser(np.zeros(1), len(weights), self._quantiles).write
        for k, own in enumerate(drawn):
            sound = weights * (np.abs(own) < 1e150)
            if sound.sum() > (1 - _MOST_UNDEFINED) * weights.sum():
                write(drawn[k : k + 1], sound, out[k : k + 1])
        return out
