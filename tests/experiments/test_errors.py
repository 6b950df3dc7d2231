import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pftvp
from pftvp.errors import DataError, SettingsError
from pftvp.families import FAMILIES
from tests.exact import column, fit

RNG = np.random.default_rng(1)
TIMES = np.arange(1.0, 31)
GRID = np.linspace(0.01, 12, 6000)
PRIOR = stats.norm(5, 1)


def level(observation, **more):
    """One unknown constant, read directly."""
    parameters = {"m": {"prior": {"normal": [5, 1]}, "drift": 0, "bounds": [0, None]}} | more
    return {"parameters": parameters, "observations": {"y": {"mean": "m"} | observation}}


def on_grid(log_likelihoods):
    """The posterior's mean and sd, and the log evidence, from the shape (reading, GRID)."""
    joint = np.exp(np.sum(log_likelihoods, axis=0)) * PRIOR.pdf(GRID)
    mean = np.average(GRID, weights=joint)
    return (
        mean,
        np.average((GRID - mean) ** 2, weights=joint) ** 0.5,
        np.log(np.trapezoid(joint, GRID)),
    )


def assert_close(result, mean, sd, slack):
    for kind in result.tracks:
        assert column(result, "m", "mean", kind)[-1] == pytest.approx(mean, abs=slack * sd), kind
        assert column(result, "m", "sd", kind)[-1] == pytest.approx(sd, rel=slack), kind


def run(problem, data, method):
    particles = None if method in ("adaptive", "spline") else 40_000
    return fit(problem, data, method, particles, smooth=True)


@pytest.mark.parametrize("method", ["adaptive", "spline", "enkf", "bootstrap"])
def test_an_sd_for_each_row_gives_the_weighted_mean(method):
    sds = np.tile([0.3, 3.0, 1.0], 10)
    # Pairs of rows share a time.
    data = pd.DataFrame(
        {"time": np.ceil(TIMES / 2), "y": 4 + sds * RNG.normal(size=30), "err": sds}
    )
    precision = 1 + (sds**-2).sum()
    result = run(level({"sd": {"column": "err"}}), data, method)
    assert_close(result, (5 + (data.y / sds**2).sum()) / precision, precision**-0.5, 0.08)
    if method == "adaptive":
        first = data[:2]
        scatter = 1 / (first.err**-2).sum()
        score = (scatter * (first.y / first.err**2).sum() - 5) / (1 + scatter) ** 0.5
        assert result.diagnostics["residual:y"][0] == pytest.approx(score, abs=0.01)
        assert sorted(result.predictions["sd"][:2]) == pytest.approx(
            np.hypot(1, [0.3, 3]), rel=0.01
        )


def test_a_reading_without_its_sd_is_refused():
    data = {"time": [1, 2, 3], "y": [1, 2, None], "err": [1, None, None]}
    with pytest.raises(DataError, match="column 'err': the reading 2 needs an sd"):
        fit(level({"sd": {"column": "err"}}), data)


@pytest.mark.parametrize("method", ["adaptive", "bootstrap"])
def test_an_sd_formula_has_the_proper_likelihood(method):
    y = 4 + (0.1 + 0.2 * 4) * np.random.default_rng(2).normal(size=30)
    mean, sd, evidence = on_grid(stats.norm.logpdf(y[:, None], GRID, 0.1 + 0.2 * GRID))
    result = run(level({"sd": "0.1 + 0.2*m"}), {"time": TIMES, "y": y}, method)
    assert_close(result, mean, sd, 0.08 if method == "bootstrap" else 0.25)
    assert result.log_likelihood == pytest.approx(evidence, abs=0.3)
    if method == "adaptive":
        spread = np.hypot(0.1 + 0.2 * mean, sd)
        assert result.predictive["sd"].mean() == pytest.approx(spread, rel=0.05)


def test_a_constant_of_an_sd_formula_is_learned_or_the_method_says_who_can():
    y = 4 * (1 + 0.2 * np.random.default_rng(3).normal(size=200))
    problem = level({"sd": "cv*m"}, cv={"prior": {"loguniform": [0.02, 1]}, "drift": 0})
    data = {"time": np.arange(200), "y": y}
    result = fit(problem, data, smooth=True)
    cv = y.std() / y.mean()
    for kind in ("filtered", "smoothed"):
        assert column(result, "cv", "mean", kind)[-1] == pytest.approx(cv, rel=0.08)
        assert column(result, "cv", "sd", kind)[-1] == pytest.approx(cv / 400**0.5, rel=0.3)
    for method in ("enkf", "spline"):
        with pytest.raises(SettingsError, match=r"cannot learn cv.*adaptive"):
            fit(problem, data, method)


LAWS = {
    "normal": ({"sd": 1}, lambda m: stats.norm(m, 1)),
    "lognormal": ({"sd": 0.3}, lambda m: stats.lognorm(0.3, scale=m)),
    "student_t": ({"sd": 1, "df": 4}, lambda m: stats.t(4, m)),
    "poisson": ({}, stats.poisson),
    "negative_binomial": ({"dispersion": 4}, lambda m: stats.nbinom(4, 4 / (4 + m))),
}


@pytest.mark.parametrize("method", ["adaptive", "bootstrap", "spline", "enkf"])
@pytest.mark.parametrize("family", LAWS)
def test_censored_readings_have_the_likelihood_of_their_tail(family, method):
    keys, law = LAWS[family]
    y = np.clip(law(4.0).rvs(30, random_state=4), 3, 5).astype(float)
    own, is_count = law(GRID), not FAMILIES[family].is_continuous
    density = own.logpmf if is_count else own.logpdf
    terms = [
        own.logcdf(3) if v == 3 else own.logsf(5 - is_count) if v == 5 else density(v) for v in y
    ]
    mean, sd, evidence = on_grid(terms)
    problem = level({"family": family, "below": 3, "above": 5} | keys)
    result = run(problem, {"time": TIMES, "y": y}, method)
    assert_close(result, mean, sd, 0.08 if method == "bootstrap" else 0.3)
    if method == "bootstrap":
        assert result.log_likelihood == pytest.approx(evidence, abs=0.05)
    if method != "spline":
        assert list(result.predictions["censored"]) == list((y == 5) * 1 - (y == 3))


@pytest.mark.parametrize("family", [*LAWS, "binomial"])
def test_a_tail_is_scipys_even_far_out(family):
    law = LAWS[family][1] if family in LAWS else lambda m: stats.binom(400, m)
    own = FAMILIES[family]
    routine = own.tail
    tail = numba.njit(lambda *numbers: routine(*numbers))
    shape, sd = {"student_t": (4, 1), "lognormal": (0, 0.3), "negative_binomial": (0, 0.5),
                 "poisson": (0, 0), "binomial": (400, 0)}.get(family, (0, 1))  # fmt: skip
    for mean in (0.01, 0.3, 0.7) if family == "binomial" else (0.5, 6, 25):
        at = np.log(mean) if own.on_log_scale else mean
        for limit in (1, 7, 30):
            below, above = (
                tail(1.0 * limit, s, 1.0 * shape, 1.0 * sd, 1.0 * at, 0.0)[0] for s in (-1.0, 1.0)
            )
            exact = law(mean).logcdf(limit), law(mean).logsf(limit - (not own.is_continuous))
            assert (below, above) == pytest.approx(exact, rel=1e-6, abs=1e-9), (mean, limit)


def test_the_residuals_of_censored_readings_are_standard_normal():
    y = np.maximum(np.random.default_rng(5).normal(4, 1, 600), 4.3)
    result = fit(level({"sd": 1, "below": 4.3}), {"time": np.arange(600), "y": y})
    assert stats.kstest(result.diagnostics["residual:y"], "norm").pvalue > 0.01
    assert not result.warnings


def test_a_simulation_follows_the_column_the_formula_and_the_limits():
    problem = level({"sd": {"column": "err"}})
    problem["observations"] |= {
        "z": {"mean": "m", "sd": "m*t/1000"},
        "w": {"mean": "m", "sd": 1, "below": 4},
    }
    times = {"start": 1, "stop": 2000, "step": 1}
    problem["truth"] = {"parameters": {"m": 4}, "columns": {"err": "t/100"}, "times": times}
    data = pftvp.simulate(problem).data
    assert ((data.y - 4) / data.err).std() == pytest.approx(1, rel=0.06)
    assert ((data.z - 4) / (4 * data.time / 1000)).std() == pytest.approx(1, rel=0.06)
    assert (data.w.min(), (data.w == 4).mean()) == pytest.approx((4, 0.5), abs=0.04)
