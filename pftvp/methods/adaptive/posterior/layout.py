"""From a problem, and from points of the prior's cube, to the arrays that the kernels take."""

import math

import numpy as np

from pftvp.dynamics.likelihood import ON_LOG_SCALE, SD_ROW
from pftvp.methods.adaptive.gaussian import motion, update
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.posterior.arrays import SCORES, Hyperparameters, Layout
from pftvp.methods.adaptive.posterior.forward import Solver
from pftvp.problem.definition import Parameter, State

# Of a parameter's scale: the distance over which a bound makes itself felt to Gauss–Newton.
_SOFTNESS = 0.015


class Setting:
    """`constants` are the places, among the variables, of the unknowns that the chains move."""

    def __init__(self, members: Members, samples_constants: bool = True) -> None:
        self.members, self.model = members, members.model
        model, variables, schedule = self.model, members.problem.variables, self.model.schedule
        free, size = len(members.free), members.size
        self.constants = [
            k
            for k, v in enumerate(variables)
            if samples_constants
            and isinstance(v, Parameter)
            and v.is_constant
            # A rhythm's weights are near enough to Gaussian to be integrated out with the path.
            and v.name not in members.problem.hidden
            and not v.prior.is_known
        ]
        order = [*self.constants, *(k for k in range(len(variables)) if k not in self.constants)]
        rates, slopes, partners = np.arange(size - 3 * free, size).reshape(3, free)
        self._noisy = [
            row
            for row, v in zip(model.variable_rows, variables, strict=True)
            if row not in members.free_rows and (v.noise if isinstance(v, State) else v.drift) != 0
        ]
        self.series = 2 * free if members.hypotheses > 1 else 0
        rows = np.array([*rates, *self._noisy, *slopes, *partners], np.int64)
        series = np.full(len(rows), -1)
        if self.series:
            series[:free], series[-2 * free : -free] = np.arange(self.series).reshape(2, free)
        lengths = schedule.end - schedule.start
        per_time = np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        factors = np.ones((len(lengths), len(rows), 2))
        factors[:, :, 0] = lengths[:, None]
        of_rates = np.column_stack([members.spreads, lengths > 0]) * per_time[:, None]
        factors[:, :free] = of_rates[:, None] ** 2
        factors[:, free : free + len(self._noisy), 0] = schedule.kick[:, None] ** 2
        kept = np.ones((len(lengths), model.size))
        for leg, row in enumerate(kept):
            model.resets.apply_to_points(leg, row)
        positive = np.isin(np.arange(size), members.coordinates.logs[:, 0])
        positive[self._noisy] = False
        sensors = np.pad(model.kinds[:, [ON_LOG_SCALE, SD_ROW]], ((0, 0), (1, 0)))
        sensors[: len(model.laws), 0] = [law.is_count for law in model.laws]
        self.layout = Layout(
            model.size, members.free_rows, lengths, lengths / schedule.interval, kept,
            len(self.constants),
            np.array([*(model.variable_rows[k] for k in order), *slopes, *partners], np.int64),
            np.array([*(_prior_table(variables[k]) for k in order), *[SCORES] * (2 * free)]),
            rows, series, factors, positive, self._barriers(), model.equations.observed_rows,
            np.ascontiguousarray(sensors), model.index, model.readings("score"),
        )  # fmt: skip
        self.solver = Solver._make([*model.solver, *model.observer, model.kinds])

    def _barriers(self) -> np.ndarray:
        """A state reflects at its bounds too, but Gauss–Newton does not feel them."""
        barriers = []
        for row, variable in zip(
            self.model.variable_rows, self.members.problem.variables, strict=True
        ):
            low, high = working_bounds(variable)
            if (low, high) != (-math.inf, math.inf) and row in (
                *self._noisy,
                *self.members.free_rows,
            ):
                mean, sd = variable.prior.moments(variable.log)
                scale = min(max(sd, 0.3 if variable.log else 0.3 * abs(mean)), high - low)
                barriers.append(
                    (row, low, high, _SOFTNESS * scale * isinstance(variable, Parameter))
                )
        return np.array(barriers, float).reshape(-1, 4)

    def hyper(
        self, points: np.ndarray, constants: np.ndarray, jumps: np.ndarray
    ) -> Hyperparameters:
        """`points` has the shape (lane, level axis), and `constants` (lane, constant)."""
        beliefs, free = self.members.beliefs(points), len(self.members.free)
        traits, lanes = beliefs.traits.T, len(points)
        first_scales = np.ones((len(self.layout.first_rows), lanes))
        first_scales[len(first_scales) - 2 * free :] = np.tile(traits[motion.SLOPE], (2, 1))
        sds = np.zeros((len(self.layout.rows), 2, lanes))
        bends = traits[motion.BEND]
        sds[:, 0] = np.vstack([traits[motion.DRIFT], beliefs.noise.T[self._noisy], bends, bends])
        sds[:free, 1] = traits[motion.JUMP]
        sds[len(sds) - 2 * free : len(sds) - free, 1] = traits[motion.KINK]
        parts = (
            constants.T, first_scales, sds**2,
            traits[[motion.DAMPING, motion.FREQUENCY]].swapaxes(0, 1),
            beliefs.sd[:, :, update.VALUE].T, beliefs.sd[:, :, update.WILD].T,
            beliefs.jumps.T, jumps,
        )  # fmt: skip
        return Hyperparameters(*map(np.ascontiguousarray, parts))


def working_bounds(variable: State | Parameter) -> tuple[float, float]:
    low, high = variable.bounds
    return (
        (math.log(low) if low > 1e-299 else -math.inf, math.log(high))
        if variable.log
        else (low, high)
    )


def _prior_table(variable: State | Parameter) -> np.ndarray:
    values = variable.prior.at_scores(SCORES)
    return np.log(np.maximum(values, 1e-300)) if variable.log else values
