"""Data drawn from the filter's own model must fall in its 95% bands 95% of the time."""

import numpy as np
import pandas as pd
import pytest

from tests.exact import column, fit

FAMILIES = {
    "normal": ({"sd": 4}, lambda rng, m: rng.normal(m, 4)),
    "lognormal": ({"sd": 0.2}, lambda rng, m: rng.lognormal(np.log(m), 0.2)),
    "student_t": ({"sd": 3, "df": 4}, lambda rng, m: m + 3 * rng.standard_t(4, len(m))),
    "binomial": ({"mean": "x/400", "trials": 300}, lambda rng, m: rng.binomial(300, m / 400)),
    "poisson": ({}, lambda rng, m: rng.poisson(m)),
    "negative_binomial": (
        {"dispersion": 20},
        lambda rng, m: rng.negative_binomial(20, 20 / (20 + m)),
    ),
}


@pytest.mark.parametrize("method", ["pf-tvp", "bootstrap", "enkf", "adaptive"])
@pytest.mark.parametrize("family", FAMILIES)
def test_bands_cover_and_residuals_are_standard(family, method):
    keys, draw = FAMILIES[family]
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": "theta - x", "prior": 20}},
        "parameters": {"theta": {"prior": {"lognormal": [20, 0.2]}, "drift": 0.08, "walk": "log"}},
        "observations": {"y": {"mean": "x", "family": family, **keys}},
        "solver": {"name": "rk4", "step": 0.25},
    }
    covered, residuals = [], []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        theta = 20 * np.exp(np.cumsum([rng.normal(0, 0.2), *rng.normal(0, 0.08, 40)]))
        x = [20.0]
        for level in theta[:-1]:
            x.append(level + (x[-1] - level) * np.exp(-1))
        data = pd.DataFrame({"time": np.arange(1, 41), "y": draw(rng, np.array(x[1:]))})
        result = fit(problem, data, method, 1000, seed)
        low, high = (column(result, "theta", end) for end in ("q025", "q975"))
        covered.append((low <= theta[1:]) & (theta[1:] <= high))
        residuals.append(result.residuals["y"])
    assert 0.93 <= np.mean(covered) <= 0.97
    assert abs(np.mean(residuals)) < 0.08 and np.std(residuals) == pytest.approx(1, abs=0.1)
