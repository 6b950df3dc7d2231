"""Errors that linger, rounding and noise that changes, against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pftvp
from pftvp.families import FAMILIES
from pftvp.families.calling import address as address_of
from pftvp.families.calling import condition_on
from pftvp.methods.adaptive.posterior import calibration
from tests.exact import column, errors, fit

RNG = np.random.default_rng(0)
UNEVEN = np.sort(RNG.choice(np.arange(1.0, 71), 50, replace=False))
TIMES = np.arange(1.0, 161)


def level(drift=0.0, **keys):
    parameters = {"m": {"prior": {"normal": [5, 2]}, "drift": drift}}
    return {
        "time": {"start": 0},
        "parameters": parameters,
        "observations": {"y": {"mean": "m", **keys}},
    }


def lingering(times, correlation):
    return correlation ** np.abs(times[:, None] - times)


def noise(times, correlation, seed):
    normals = np.random.default_rng(seed).standard_normal(len(times))
    return np.linalg.cholesky(lingering(times, correlation)) @ normals


def constant(result, name):
    return result.constants.set_index("variable").loc[name]


@pytest.mark.parametrize("sds", [np.full(50, 0.5), RNG.uniform(0.2, 1, 50)])
def test_a_given_correlation_gives_the_gaussian_posterior_over_gaps(sds):
    prior = 4 + 0.2**2 * np.minimum(UNEVEN[:, None], UNEVEN)
    total = prior + np.outer(sds, sds) * lingering(UNEVEN, 0.7)
    y = 5 + np.linalg.cholesky(total) @ np.random.default_rng(1).standard_normal(50)
    problem = level(0.2, sd={"column": "sd"}, correlation=0.7)
    result = fit(problem, {"time": UNEVEN, "y": y, "sd": sds}, smooth=True)

    def posterior(rows):
        gain = np.linalg.solve(total[:rows, :rows], prior[:rows]).T
        return 5 + gain @ (y[:rows] - 5), np.sqrt(np.diag(prior - gain @ prior[:rows]))

    filtered = np.array([np.array(posterior(k + 1))[:, k] for k in range(50)]).T
    assert max(errors(result, "filtered", *filtered[..., None])) < 1e-6
    assert max(errors(result, "smoothed", *np.array(posterior(50))[..., None])) < 1e-6
    exact = stats.multivariate_normal(np.full(50, 5), total).logpdf(y)
    assert result.log_likelihood == pytest.approx(exact, abs=1e-6)
    assert not result.warnings


@pytest.mark.parametrize("drift", [0.0, 0.05])
def test_a_learned_correlation_is_that_of_a_grid(drift):
    """Without a drift the direct sampler finds it, and with one the chains."""
    y = 5 + 0.5 * noise(UNEVEN, 0.7, 2)
    result = fit(
        level(drift, sd=0.5, correlation=[0.2, 0.9]), {"time": UNEVEN, "y": y}, smooth=True
    )
    prior, grid = 4 + drift**2 * np.minimum(UNEVEN[:, None], UNEVEN), np.linspace(0.2, 0.9, 141)
    laws = (stats.multivariate_normal(0 * y + 5, prior + lingering(UNEVEN, r) / 4) for r in grid)
    masses = [law.pdf(y) for law in laws] * stats.triang(0.72, 0.2, 0.7).pdf(grid) * 0.005
    mean = masses @ grid / masses.sum()
    sd, found = (
        np.sqrt(masses @ (grid - mean) ** 2 / masses.sum()),
        constant(result, "correlation:y"),
    )
    assert found["mean"] == pytest.approx(mean, abs=0.2 * sd)
    assert found["sd"] == pytest.approx(sd, rel=0.15)
    assert result.log_likelihood == pytest.approx(np.log(masses.sum()), abs=0.2)


@pytest.mark.parametrize("family", ["normal", "lognormal", "student_t"])
def test_a_correlation_is_learned_unasked_and_may_be_absent(family):
    for correlation, low, high in ((0.7, 0.5, 0.85), (1e-9, 0, 0.1)):
        data = {"time": TIMES, "y": 5 + 0.3 * noise(TIMES, correlation, 3)}
        result = fit(level(0.01, family=family), data, smooth=True, particles=64)
        assert low < constant(result, "correlation:y")["mean"] < high and not result.warnings


def test_none_is_learned_beside_a_given_sd_or_repeated_readings():
    y = 5 + 0.3 * noise(TIMES, 0.8, 3)
    result = fit(level(0.01, sd=0.3), {"time": TIMES, "y": y})
    assert "correlation: auto" in result.warnings[-1] and not len(result.constants)
    result = fit(level(0.01, sd=0.3, correlation="auto"), {"time": TIMES, "y": y})
    assert list(result.constants.variable) == ["correlation:y"] and not result.warnings
    assert list(fit(level(0.01), {"time": TIMES // 2, "y": y}).constants.variable) == ["sd:y"]


def test_errors_that_linger_for_very_long_are_doubted():
    data = {"time": TIMES, "y": 5 + 0.3 * noise(TIMES, 0.97, 4)}
    [warning] = fit(level(), data).warnings
    assert "linger for very long" in warning
    assert not fit(level(correlation=[0.9, 0.99]), data).warnings


@pytest.mark.parametrize(
    ("keys", "method", "words"),
    [
        ({"correlation": 1}, "adaptive", "less than 1"),
        ({"correlation": [0.5, 2]}, "adaptive", "less than 1"),
        ({"resolution": -1}, "adaptive", "a step above 0"),
        ({"correlation": 0.5, "family": "poisson"}, "adaptive", "not for poisson"),
        ({"correlation": 0.5, "sd": "0.1*m"}, "adaptive", "not a formula"),
        ({"correlation": 0.5}, "adaptive", "second reading at one time"),
        ({"correlation": 0.5}, "pf-tvp", "y.correlation: .* Use adaptive,"),
        ({"correlation": "auto"}, "enkf", "y.correlation: .* Use adaptive,"),
        ({"resolution": 1}, "spline", "y.resolution: .* enkf or a particle filter"),
    ],
)
def test_what_cannot_be_taken_is_refused(keys, method, words):
    with pytest.raises(pftvp.PftvpError, match=words):
        fit(level(0.1, **keys), {"time": [1, 2, 2], "y": [5, 6, 7]}, method)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("normal", lambda m: stats.norm(m, 0.2)),
        ("lognormal", lambda m: stats.lognorm(0.2, scale=np.exp(m))),
        ("student_t", lambda m: stats.t(4, m, 0.2)),
    ],
)
@pytest.mark.parametrize("step", [1e-12, 0.5, 4])
def test_a_rounded_reading_has_the_chance_of_its_interval(family, law, step):
    means, out = np.array([0.0, 0.6, 1.9, 2.2, 3.5]), np.empty((3, 5))
    address = address_of(FAMILIES[family], "update", if_rounded=4.0)
    condition_on(address, 2.0, float(step), np.full(5, 0.2), means, np.zeros(5), out)
    own, half = law(means), step / 2
    below, above = own.cdf(2 + half) - own.cdf(2 - half), own.sf(2 - half) - own.sf(2 + half)
    exact = own.pdf(2) if step < 1e-9 else np.where(own.median() > 2, below, above) / step
    assert out[0] == pytest.approx(np.log(exact), abs=1e-4)


ROUNDED = pd.DataFrame({"time": TIMES[:40], "y": np.rint(5.35 + 0.15 * noise(TIMES[:40], 0, 5))})


@pytest.mark.parametrize("method", ["adaptive", "bootstrap", "enkf"])
def test_a_constant_under_rounding_is_that_of_a_grid(method):
    grid = np.linspace(4, 7, 3001)
    ends = (ROUNDED.y.to_numpy() - grid[:, None] + side for side in (0.5, -0.5))
    masses = np.subtract(*(stats.norm.cdf(end / 0.15) for end in ends)).prod(axis=1)
    masses *= stats.norm.pdf(grid, 5, 2) / (masses @ stats.norm.pdf(grid, 5, 2))
    mean, sd = masses @ grid, np.sqrt(masses @ grid**2 - (masses @ grid) ** 2)
    assert abs(ROUNDED.y.mean() - mean) > 4 * sd, "rounding would not matter"
    result = fit(level(sd=0.15), ROUNDED, method, smooth=method == "adaptive")
    found, slack = constant(result, "m"), 0.1 if method == "adaptive" else 0.8
    assert found["mean"] == pytest.approx(mean, abs=slack * sd)
    assert found["sd"] == pytest.approx(sd, rel=max(slack / 2, 0.1))


def test_a_walk_under_rounding_is_that_of_a_smoother_on_a_grid(monkeypatch):
    rng, times = np.random.default_rng(6), TIMES[:80]
    y = np.rint(5 + np.cumsum(0.12 * rng.standard_normal(80)) + 0.08 * rng.standard_normal(80))
    grid = np.linspace(y.min() - 1.5, y.max() + 1.5, 800)
    move = stats.norm.pdf(grid[:, None], grid, 0.12)
    chances = np.diff(stats.norm.cdf(y[:, None, None] + [-0.5, 0.5], grid[:, None], 0.08))[..., 0]
    forward, backward = [stats.norm.pdf(grid, 5, 2) * chances[0]], [np.ones(800)]
    for k in range(1, 80):
        forward.append(chances[k] * (move @ forward[-1]) / forward[-1].sum())
        backward.insert(0, move @ (chances[-k] * backward[0]) / backward[0].sum())
    masses = np.multiply(forward, backward)
    masses /= masses.sum(axis=1, keepdims=True)
    exact = (masses @ grid)[:, None], np.sqrt(masses @ grid**2 - (masses @ grid) ** 2)[:, None]
    problem, data = level(0.12, sd=0.08, resolution=1), {"time": times, "y": y}
    result = fit(problem, data, smooth=True)
    of_mean, of_sd = errors(result, "smoothed", *exact)
    assert of_mean < 0.12 and of_sd < 0.12 and not result.warnings
    monkeypatch.setattr(calibration.stand_ins, "moved", lambda now, *_: now)
    assert errors(fit(problem, data, smooth=True), "smoothed", *exact)[0] > 0.3


@pytest.mark.parametrize("drift", [0.0, 0.02])
def test_noise_that_grows_is_followed(drift):
    sds = np.where(TIMES > 100, 1.0, 0.1)
    y = 5 + sds * noise(TIMES, 0, 7)
    result = fit(level(drift), {"time": TIMES, "y": y}, smooth=True, forecast=1)
    told = fit(level(drift, sd={"column": "sd"}), {"time": TIMES, "y": y, "sd": sds}, smooth=True)
    exact = told.tracks["smoothed"].values[:, :1, :2].transpose(2, 0, 1)
    of_mean, of_sd = errors(result, "smoothed", *exact)
    assert of_mean < 0.5 and of_sd < 0.2
    assert column(result, "sd:y")[[90, 159]] == pytest.approx([0.1, 1], rel=0.4)
    assert constant(result, "sd:y")["mean"] == pytest.approx(1, rel=0.35)
    spreads = result.predictive.set_index("time")["sd"]
    assert spreads[[50, 161]].tolist() == pytest.approx([0.1, 1], rel=0.4)


def test_a_resumed_filter_is_one_pass_even_where_the_rounding_shows_late():
    data = pd.DataFrame({"time": TIMES[:60], "y": np.rint(5.3 + 0.5 * noise(TIMES[:60], 0.6, 8))})
    whole = fit(level(0.05), data, particles=32)
    for rows in (8, 40):
        resumed = pftvp.resume(
            fit(level(0.05), data[:rows], particles=32, sd=whole.settings["sd"]), data
        )
        pd.testing.assert_frame_equal(resumed.estimates, whole.estimates)
