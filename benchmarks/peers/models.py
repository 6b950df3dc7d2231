"""The three models, for NumPy and JAX alike. `x` has one row for each state."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Model(NamedTuple):
    """`priors` (uniform) and `noises` end with those of θ. Each row is two solver steps away."""

    scenario: str
    rates: dict[str, str]
    priors: list[tuple[float, float]]
    noises: list[float]
    observed: list[int]
    sd: float
    solver: str
    step: float
    take_step: Callable[[Any, Any, float, Any], Any]

    @property
    def drifts(self) -> list[float]:
        """The range that a bank of filters covers."""
        return [self.noises[-1] / 30, self.noises[-1] * 10]

    def flow(self, x: Any, theta: Any, arrays: Any = np) -> Any:
        for _ in range(2):
            x = self.take_step(x, theta, self.step, arrays)
        return x

    def problem(self) -> dict[str, Any]:
        """The same, as pftvp takes it."""
        names, priors = list(self.rates), [{"uniform": list(ends)} for ends in self.priors]
        return {
            "time": {"start": 0},
            "states": {
                name: {"rate": self.rates[name], "prior": priors[k], "noise": self.noises[k]}
                for k, name in enumerate(names)
            },
            "parameters": {"theta": {"prior": priors[-1], "drift": self.noises[-1]}},
            "observations": {f"y{i}": {"mean": names[i], "sd": self.sd} for i in self.observed},
            "noise_per": "observation",
            "solver": {"name": self.solver, "step": self.step},
        }


def logistic_rate(x: Any, theta: Any) -> Any:
    return 0.01 * x - 0.001 * x * x + theta


def _logistic_rk4(x: Any, theta: Any, h: float, _: Any) -> Any:
    k1 = logistic_rate(x, theta)
    k2 = logistic_rate(x + h / 2 * k1, theta)
    k3 = logistic_rate(x + h / 2 * k2, theta)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + logistic_rate(x + h * k3, theta))


def _enzyme_backward_euler(x: Any, theta: Any, h: float, arrays: Any) -> Any:
    """Three Newton steps, solved by hand, settle it about as far as pftvp's tolerance does."""
    free, bound = x[0], x[1]
    for _ in range(3):
        binding = 1000 * free * (1 - bound) - 2000 * bound
        by_free, by_bound = h * 1000 * (1 - bound), h * (1000 * free + 2000)
        first = free - x[0] - h * (theta - binding)
        second = bound - x[1] - h * (binding - 4 * bound)
        inverse = 1 / ((1 + by_free) * (1 + by_bound + 4 * h) - by_free * by_bound)
        free = free - ((1 + by_bound + 4 * h) * first + by_bound * second) * inverse
        bound = bound - (by_free * first + (1 + by_free) * second) * inverse
    return arrays.stack([free, bound, (x[2] + 4 * h * bound) / (1 + 0.5 * h)])


_CELLS, _HEAT_STEP = np.arange(1, 21), 0.125
_SOURCE = np.exp(-((_CELLS - 8) ** 2) / 4)
_DIFFUSION = 8 * (np.eye(20, k=1) + np.eye(20, k=-1) - np.diag(2 - (_CELLS == 20)))
_HEAT_INVERSE = np.linalg.inv(np.eye(20) - _HEAT_STEP * _DIFFUSION)


def _heat_backward_euler(x: Any, theta: Any, h: float, _: Any) -> Any:
    """The peers are given the inverse, where pftvp works out its own elimination."""
    return _HEAT_INVERSE @ (x + h * _SOURCE[:, None] * theta)


_BINDING = "(1000*free*(1 - bound) - 2000*bound)"
_ENZYME_RATES = {
    "free": f"theta - {_BINDING}",
    "bound": f"{_BINDING} - 4*bound",
    "made": "4*bound - 0.5*made",
}
_HEAT_RATES = {
    f"u{i}": f"8*({f'u{i - 1}' if i > 1 else 0} - 2*u{i} + u{min(i + 1, 20)}) + {share}*theta"
    for i, share in zip(_CELLS, _SOURCE, strict=True)
}
MODELS = {
    "logistic": Model(
        "logistic_sinusoid", {"x": "0.01*x - 0.001*x^2 + theta"}, [(5, 15), (15, 45)], [0.5, 2.0],
        [0], 10.0, "rk4", 0.25, _logistic_rk4,
    ),
    "stiff": Model(
        "stiff", _ENZYME_RATES, [(0.4, 1), (0.1, 0.4), (1.5, 2.5), (0.3, 2)],
        [0.01, 0.001, 0.01, 0.1], [0, 2], 0.15, "bdf1", 0.125, _enzyme_backward_euler,
    ),
    "heat": Model(
        "heat", _HEAT_RATES, [(-0.2, 0.2)] * 20 + [(0, 4)], [0.02] * 20 + [0.3],
        [3, 10, 17], 0.1, "bdf1", _HEAT_STEP, _heat_backward_euler,
    ),
}  # fmt: skip
