"""From a problem, and from points of the prior's cube, to the arrays that the kernels take."""

import copy
import math

import numpy as np

from pftvp.dynamics.likelihood import ON_LOG_SCALE, SD_ROW
from pftvp.dynamics.lingering import Instrument
from pftvp.methods.adaptive.gaussian import motion, update
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.posterior.arrays import SCORES, Hyperparameters, Layout
from pftvp.methods.adaptive.posterior.forward import Solver
from pftvp.methods.adaptive.posterior.unknowns import Unknowns
from pftvp.problem.definition import Parameter, State

# Of a parameter's scale: the distance over which its barrier grows by a factor of e. It is small
# enough to leave the inside alone, and wide enough for Gauss–Newton to see the bound coming.
_SOFTNESS = 0.015
# That scale is at least this share of the prior's mean, since a narrow prior binds only the start.
_LEAST_SCALE = 0.3
# Stands for 0 where a logarithm is taken. A lower bound that is about as small is none.
_TINY = 1e-300
_TURNING = [
    motion.DAMPING,
    motion.FREQUENCY,
    motion.REVERSION,
    *range(motion.SEASON, motion.TRAITS),
]


class Setting:
    """`constants` are the places, among the variables, of the unknowns that the chains move.

    `starts` are the variables in the order of their controls, in which those come first.
    """

    def __init__(self, members: Members, samples_constants: bool = True) -> None:
        self.members, self.model = members, members.model
        model, variables, schedule = self.model, members.problem.variables, self.model.schedule
        free, rows_of = len(members.free), members.rows
        # The filter's row for each of a path's. A ramp takes its slope's.
        after = [*rows_of.slopes, *rows_of.excursions, *rows_of.partners, *rows_of.seasons]
        self.filter_rows = np.array([*range(model.inputs), *after], np.int64)
        self.size = size = len(self.filter_rows)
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
        self.starts = [variables[k] for k in order]
        own = self.starts[: len(self.constants)]
        self.unknowns = Unknowns(members.level_axes, [constant.prior for constant in own])
        tables = [Unknowns(0, [v.prior]).values(SCORES[:, None])[:, 0] for v in own]
        tables += [variable.prior.at_scores(SCORES) for variable in self.starts[len(own) :]]
        ramps, slopes, _, partners = (model.inputs + np.arange(-free, 3 * free)).reshape(4, free)
        self._noisy = [
            row
            for row, v in zip(model.variable_rows, variables, strict=True)
            if row not in members.free_rows and (v.noise if isinstance(v, State) else v.drift) != 0
        ]
        self.series = 2 * free if members.hypotheses > 1 else 0
        rows = np.array([*ramps, *self._noisy, *slopes, *partners], np.int64)
        series = np.full(len(rows), -1)
        if self.series:  # The jumps go with the ramps, and the kinks with the slopes.
            series[:free], series[-2 * free : -free] = np.arange(self.series).reshape(2, free)
        lengths = schedule.end - schedule.start
        kept = np.ones((len(lengths), model.size))
        for leg, row in enumerate(kept):
            model.resets.apply_to_points(leg, row)
        positive = np.isin(np.arange(size), members.coordinates.positive)
        positive[self._noisy] = False  # Noise is added on the natural scale.
        sensors = np.pad(model.kinds[:, [ON_LOG_SCALE, SD_ROW]], ((0, 0), (1, 0)))
        sensors[: len(model.laws), 0] = [law.is_count for law in model.laws]
        first_rows = [*(model.variable_rows[k] for k in order), *range(model.inputs, size)]
        self.layout = Layout(
            equations=model.size,
            free=members.free_rows,
            inputs=model.inputs,
            waves=model.inputs + 3 * free + members.waves,
            edges=members.edges,
            times=schedule.start,
            lengths=lengths,
            intervals=lengths / schedule.interval,
            kept=kept,
            constants=len(self.constants),
            first_rows=np.array(first_rows, np.int64),
            priors=np.array([*map(as_row, self.starts, tables), *[SCORES] * len(after)]),
            rows=rows,
            series=series,
            factors=self._factors(lengths, len(rows)),
            positive=positive,
            barriers=self._barriers(),
            observed=model.equations.observed_rows,
            sensors=np.ascontiguousarray(sensors),
            places=model.index,
            readings=model.readings("score", as_intervals=False),
            instrument=instrument_table(members.instrument, adds_white=True),
            lingering=np.array(list(members.correlations), np.int64),
        )
        self.solver = Solver._make([*model.solver, *model.observer, model.kinds])

    def halved(self) -> "Setting":
        """The same with half of each of the solver's steps."""
        finer, model = copy.copy(self), self.model.halved()
        finer.solver = Solver._make([*model.solver, *model.observer, model.kinds])
        return finer

    def _factors(self, lengths: np.ndarray, controls: int) -> np.ndarray:
        """Shape (leg, control, 2): what turns the squares of two levels into σ², in (S2)."""
        free, factors = len(self.members.free), np.ones((len(lengths), controls, 2))
        factors[:, :, 0] = lengths[:, None]
        per_time = np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        of_ramps = np.column_stack([self.members.spreads, lengths > 0]) * per_time[:, None]
        factors[:, :free] = of_ramps[:, None] ** 2
        factors[:, free : free + len(self._noisy), 0] = self.model.schedule.kick[:, None] ** 2
        return factors

    def _barriers(self) -> np.ndarray:
        """A state reflects at its bounds too, but Gauss–Newton does not feel them."""
        barriers, moving = [], (*self._noisy, *self.members.free_rows)
        variables = self.members.problem.variables
        for row, variable in zip(self.model.variable_rows, variables, strict=True):
            low, high = working_bounds(variable)
            if (low, high) != (-math.inf, math.inf) and row in moving:
                mean, sd = variable.prior.moments(variable.log)
                least = _LEAST_SCALE * (1 if variable.log else abs(mean))
                softness = _SOFTNESS * min(max(sd, least), high - low)
                barriers.append((row, low, high, softness * isinstance(variable, Parameter)))
        return np.array(barriers, float).reshape(-1, 4)

    def hyper(
        self, points: np.ndarray, constants: np.ndarray, jumps: np.ndarray
    ) -> Hyperparameters:
        """`points` has the shape (lane, level axis), and `constants` (lane, constant)."""
        beliefs, free = self.members.beliefs(points), len(self.members.free)
        traits, lanes = beliefs.traits.T, len(points)
        first_scales = np.ones((len(self.layout.first_rows), lanes))
        after = self.filter_rows[self.model.inputs :]
        first_scales[len(first_scales) - len(after) :] = np.sqrt(beliefs.variance.T[after])
        sds = np.zeros((len(self.layout.rows), 2, lanes))
        bends = traits[motion.BEND]
        sds[:, 0] = np.vstack([traits[motion.DRIFT], beliefs.noise.T[self._noisy], bends, bends])
        sds[:free, 1] = traits[motion.JUMP]
        sds[len(sds) - 2 * free : len(sds) - free, 1] = traits[motion.KINK]
        parts = Hyperparameters(
            constants=constants.T,
            first_scales=first_scales,
            variances=sds**2,
            turning=traits[_TURNING].swapaxes(0, 1),
            sd=beliefs.sd[:, :, update.VALUE].T,
            wild=beliefs.sd[:, :, update.WILD].T,
            correlation=beliefs.sd[:, :, update.CORRELATION].T,
            jump_law=beliefs.jumps.T,
            jumps=jumps,
        )
        return Hyperparameters(*map(np.ascontiguousarray, parts))


def instrument_table(instrument: Instrument, adds_white: bool) -> np.ndarray:
    """A routine that takes a reading for its interval is not to be given its white part again."""
    white = np.where(np.isfinite(instrument.white), instrument.white, 0.0)
    return np.column_stack([*instrument, adds_white * white])


def working_bounds(variable: State | Parameter) -> tuple[float, float]:
    """On the scale of the variable's row, which for a log walk is the logarithm's."""
    low, high = variable.bounds
    if not variable.log:
        return low, high
    return math.log(low) if low > 10 * _TINY else -math.inf, math.log(high)


def as_row(variable: State | Parameter, values: np.ndarray) -> np.ndarray:
    """Natural values as a path holds them."""
    return np.log(np.maximum(values, _TINY)) if variable.log else values
