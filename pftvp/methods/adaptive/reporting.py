"""From a bank to estimates."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pftvp.dynamics.outputs import Outputs
from pftvp.dynamics.scales import learned_drifts
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian.arrays import Mixtures, direct
from pftvp.methods.adaptive.gaussian.bands import Request, describe_bank
from pftvp.methods.adaptive.gaussian.linearise import place_points
from pftvp.methods.adaptive.gaussian.motion import DRIFT
from pftvp.methods.adaptive.gaussian.update import CORRELATION, PRECISION, VALUE
from pftvp.methods.adaptive.members import Beliefs, Members
from pftvp.methods.adaptive.prior import limits_of
from pftvp.numerics.compiler.packs import WIDTH, zeros
from pftvp.numerics.designs import spread_normals
from pftvp.problem.indexing import family_of
from pftvp.problem.schema import Range

# A member stands for levels about this near its own, on the log scale.
_NEIGHBOURHOOD = 0.1
_DRAWS = 2048
# An sd that is as good as none, and whose square is not 0.
_LEAST_SD = 1e-150


class Describer:
    """Writes the statistics of some rows, each with a form: (is a logarithm, low, high, unit)."""

    def __init__(
        self, rows: Sequence[int], forms: ArrayLike, components: int, quantiles: bool
    ) -> None:
        self._request = Request(
            rows=np.array(rows, np.int64),
            forms=np.array(forms, float).reshape(-1, 4),
            quantiles=quantiles,
            places=np.empty((components, 3), np.int64),
            masses=np.empty(components),
        )

    @classmethod
    def of_variables(cls, members: Members, components: int, quantiles: bool) -> "Describer":
        return cls(members.model.variable_rows, members.coordinates.forms, components, quantiles)

    def __call__(self, mixtures: Mixtures, weights: np.ndarray, out: np.ndarray) -> None:
        direct(describe_bank)(mixtures, weights, self._request, out)


class LearnedLevels:
    """The bank's view of each level that a fit reports. Indexed states share a noise."""

    def __init__(self, members: Members, size: int, quantiles: bool) -> None:
        problem = members.problem
        ranges = {name: limits for name, (limits, _) in learned_drifts(problem, False).items()}
        self.drift_names = tuple(ranges)
        self._states, self._observations = [], []
        for row, state in enumerate(problem.states):
            name = f"noise:{family_of(state.name)}"
            if isinstance(state.noise, Range) and name not in ranges:
                ranges[name] = state.noise
                self._states.append(row)
        for k, observation in enumerate(problem.observations):
            if isinstance(observation.sd, Range):
                ranges[f"sd:{observation.name}"] = observation.sd
                self._observations.append(k)
        forms = [(True, *limits_of(limits), 0) for limits in ranges.values()]
        self._first_sd, self._lingering = len(ranges) - len(self._observations), []
        for k, level in members.correlations.items():
            if isinstance(level, Range):
                ranges[f"correlation:{problem.observations[k].name}"] = level
                forms.append((False, *level, 0))
                self._lingering.append(k)
        self.names, count, blocks = tuple(ranges), len(ranges), size // WIDTH
        self._describe = Describer(range(count), forms, size, quantiles)
        self._mean, self._cov = zeros(blocks, 1, count), zeros(blocks, 1, count, count)
        self._mixtures = Mixtures(self._mean, self._cov, zeros(blocks, 1) + 1.0, np.zeros(size))
        self._learns_alone = [law.is_gaussian for law in members.model.laws]

    def of(self, beliefs: Beliefs) -> dict[str, np.ndarray]:
        """Each level, by member."""
        parts = (
            beliefs.traits[:, :, DRIFT],
            beliefs.noise[:, self._states],
            beliefs.sd[:, self._observations, VALUE],
            beliefs.sd[:, self._lingering, CORRELATION],
        )
        return dict(zip(self.names, np.hstack(parts).T, strict=True))

    def adopt(self, bank: Bank) -> None:
        levels = bank.arrays["traits"][:, :, DRIFT], bank.arrays["noise"][:, self._states]
        self._mean[:, 0, : self._first_sd] = np.log(np.concatenate(levels, axis=1))
        self._cov[:] = _NEIGHBOURHOOD**2
        for row, k in enumerate(self._lingering, start=len(self.names) - len(self._lingering)):
            self._mean[:, 0, row] = own = bank.sd[:, k, CORRELATION]
            self._cov[:, 0, row, row] *= (own * (1 - own)) ** 2 + 1e-12

    def write(self, bank: Bank, weights: np.ndarray, out: np.ndarray) -> None:
        for row, k in enumerate(self._observations, start=self._first_sd):
            np.log(bank.sd[:, k, VALUE], out=self._mean[:, 0, row])
            if self._learns_alone[k]:
                np.reciprocal(bank.sd[:, k, PRECISION], out=self._cov[:, 0, row, row])
        self._describe(self._mixtures, weights, out)


class BankOutputs:
    """The outputs of evenly spread draws from the bank's mixture of Gaussians."""

    def __init__(self, members: Members, outputs: Outputs, size: int) -> None:
        self._outputs, self._coordinates = outputs, members.coordinates
        self._rows = np.array(members.model.variable_rows, np.int64)[outputs.columns]
        count, blocks = len(self._rows), size // WIDTH * members.hypotheses
        self._normals, self._weights = spread_normals(count, _DRAWS), np.ones(_DRAWS)
        self._factor, self._points = (
            zeros(blocks, count, count),
            zeros(count, blocks, 2 * count + 1),
        )

    def describe(self, row: int, bank: Bank, weights: np.ndarray) -> np.ndarray:
        rows, blocks, count = self._rows, len(self._factor), len(self._rows)
        mean = bank.mean.take(rows, axis=2).reshape(blocks, count, WIDTH)
        cov = bank.cov.take(rows, axis=2).take(rows, axis=3).reshape(self._factor.shape)
        place_points(
            mean, cov, np.arange(count), np.full(count, _LEAST_SD), self._factor, self._points
        )
        # Hypothesis by hypothesis, so that a rare jump gets its due share of the draws.
        masses = np.nan_to_num(bank.share * weights.reshape(-1, 1, WIDTH)).swapaxes(0, 1)
        edges = masses.cumsum()
        drawn = np.searchsorted(edges, (np.arange(_DRAWS) + 0.5) / _DRAWS * edges[-1])
        hypothesis, block, lane = np.unravel_index(drawn, masses.shape)
        block = block * len(masses) + hypothesis
        values = mean[block, :, lane].T + np.einsum(
            "nij,jn->in", self._factor[block, :, :, lane], self._normals
        )
        for own, column in zip(values, self._outputs.columns, strict=True):
            own[:] = self._coordinates.natural(column, own)
        return self._outputs.describe(row, values, self._weights)
