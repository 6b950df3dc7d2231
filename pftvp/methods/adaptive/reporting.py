"""From a bank to estimates."""

import numpy as np

from pftvp.methods.adaptive.members import Members
from pftvp.numerics.gaussian.bands import describe_bank


class Describer:
    """Writes the statistics of the problem's variables, on their natural scale."""

    def __init__(self, members: Members, components: int, quantiles: bool) -> None:
        variables = members.problem.variables
        self._rows = np.array(members.model.variable_rows)
        self._forms = np.array([(getattr(v, "log", False), *v.bounds) for v in variables], float)
        self._quantiles = quantiles
        self._places, self._masses = np.empty((components, 3), np.int64), np.empty(components)

    def __call__(
        self, mean: np.ndarray, cov: np.ndarray, share: np.ndarray, weights: np.ndarray,
        out: np.ndarray,
    ) -> None:  # fmt: skip
        describe_bank(
            mean, cov, share, weights, self._rows, self._forms, self._quantiles, self._places,
            self._masses, out,
        )  # fmt: skip
