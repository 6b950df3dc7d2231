import numpy as np
import pytest
from scipy import stats

import pftvp
from tests.exact import column, fit

TIMES = np.arange(1.0, 9)
# Only the sum is read, so a and b are strongly correlated, and bands of each alone would mislead.
PROBLEM = {
    "parameters": {name: {"prior": {"normal": [1, 1]}, "drift": 0} for name in "ab"},
    "observations": {"y": {"mean": "a + b", "sd": 0.5}},
    "outputs": {"both": "a + b", "grown": "exp(both)*t"},
}
DATA = {"time": TIMES, "y": np.full(8, 3.0)}
PRECISION = 1 / 2 + 8 / 0.5**2
SUM = stats.norm((1 + 3 * 8 / 0.5**2) / PRECISION, PRECISION**-0.5)


@pytest.mark.parametrize("method", ["adaptive", "spline", "enkf", "bootstrap"])
def test_an_output_has_the_bands_of_the_joint_distribution(method):
    particles = None if method in ("adaptive", "spline") else 40_000
    result = fit(PROBLEM, DATA, method, particles, smooth=True, forecast=2)
    for kind in result.tracks:
        t = 10 if kind == "forecast" else 8
        for name, level in (("q025", 0.025), ("q50", 0.5), ("q975", 0.975)):
            exact = SUM.ppf(level)
            assert column(result, "both", name, kind)[-1] == pytest.approx(exact, abs=0.04), kind
            assert column(result, "grown", name, kind)[-1] == pytest.approx(
                t * np.exp(exact), rel=0.04
            )
    assert list(result.constants.variable) == ["a", "b", "both"]


@pytest.mark.parametrize("method", ["pf-tvp", "pf-tvp-plus"])
def test_the_papers_filters_give_an_output_from_their_own_particles(method):
    result = fit(PROBLEM, DATA, method, smooth=True, drift=0.1 if method == "pf-tvp" else [0.01, 1])
    for kind in result.tracks:
        parts = column(result, "a", "mean", kind) + column(result, "b", "mean", kind)
        assert column(result, "both", "mean", kind) == pytest.approx(parts)


def test_samples_hold_the_outputs_of_their_own_path():
    paths = fit(PROBLEM, DATA, smooth=True, forecast=2).samples(5)
    wide = paths.pivot(index=["draw", "time"], columns="variable", values="value").reset_index()
    assert wide.grown.to_numpy() == pytest.approx(np.exp(wide.a + wide.b) * wide.time)


def test_an_undefined_output_is_said_and_loses_nothing_else():
    result = fit(PROBLEM | {"outputs": {"root": "sqrt(a)"}}, DATA, smooth=True)
    assert np.isnan(column(result, "root")[0])
    assert np.isfinite(column(result, "a", "mean", "smoothed")).all()
    assert any("output root is undefined" in doubt for doubt in result.warnings)


def test_a_simulation_has_the_true_outputs():
    truth = {"parameters": {"a": 1, "b": "t"}, "times": TIMES.tolist()}
    table = pftvp.simulate(PROBLEM | {"truth": truth}).truth
    assert table.grown.to_numpy() == pytest.approx(np.exp(1 + TIMES) * TIMES)
