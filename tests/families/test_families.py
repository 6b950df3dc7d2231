"""Every family against SciPy's distribution of the same name."""

import numba
import numpy as np
import pytest
from scipy import integrate, stats

from pftvp.families import FAMILIES
from pftvp.families.calling import add_log_density, address, condition_on, score

# The sd, the shape, some means, and the distribution at a mean.
CASES = {
    "normal": (0.5, 0, [0.5, 3, 40], lambda m: stats.norm(m, 0.5)),
    "lognormal": (0.5, 0, [0.5, 3, 40], lambda m: stats.lognorm(0.5, scale=m)),
    "student_t": (0.5, 3, [0.5, 3, 40], lambda m: stats.t(3, m, 0.5)),
    "poisson": (0, 0, [0.5, 3, 40], stats.poisson),
    "negative_binomial": (0.5, 0, [0.5, 3, 40], lambda m: stats.nbinom(4, 4 / (4 + m))),
    "binomial": (0, 90, [0, 0.01, 1, 0.4], lambda p: stats.binom(90, p)),
}
SCORE = numba.njit(lambda *args: score(*args))
ADD = numba.njit(lambda *args: add_log_density(*args))


def log_density(law, value):
    return law.logpdf(value) if hasattr(law, "logpdf") else law.logpmf(value)


def working(family, mean):
    return np.log(mean) if family.on_log_scale else np.asarray(mean, float)


def update(name, reading, shape, sd, mean, variance):
    """The log density, and the mean and variance after the reading."""
    out, lanes = np.empty((3, 1)), [np.array([x], float) for x in (sd, mean, variance)]
    condition_on(address(FAMILIES[name], "update"), float(reading), float(shape), *lanes, out)
    density, gradient, curvature = out[:, 0]
    return density, mean + variance * gradient, variance - variance**2 * curvature


@pytest.mark.parametrize("name", FAMILIES)
def test_the_density_and_the_update_of_a_certain_forecast(name):
    family, (sd, shape, means, law) = FAMILIES[name], CASES[name]
    out = np.zeros(len(means))
    ADD(address(family, "density"), 4.0, float(shape), float(sd), working(family, means), out)
    assert out == pytest.approx(log_density(law(np.array(means)), 4))
    density = update(name, 4, shape, sd, working(family, means[1]), 0)[0]
    assert density == pytest.approx(log_density(law(means[1]), 4), abs=0.02)


@pytest.mark.parametrize("name", FAMILIES)
def test_draws_residuals_and_forecasts(name):
    family, (sd, shape, (*_, mean), law) = FAMILIES[name], CASES[name]
    ones = np.ones(20_000)
    drawn = family.draw(mean * ones, sd, shape, np.random.default_rng(0))
    points = law(mean).ppf([0.05, 0.3, 0.7, 0.95])
    assert (drawn[:, None] <= points).mean(axis=0) == pytest.approx(law(mean).cdf(points), abs=0.01)
    assert not any(wrong.any() for wrong in family.faults(drawn, shape * ones).values())
    forecast = working(family, mean) * ones, 0 * ones, sd * ones, shape * ones
    with np.errstate(divide="ignore"):
        scores = family.residual(family.scaled(drawn, shape * ones), ones, *forecast)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.02)
    spread = sd if name == "student_t" else law(mean).std()
    assert np.array(family.forecast(*forecast))[:, 0] == pytest.approx([law(mean).mean(), spread])


@pytest.mark.parametrize("reading", [0.5, 4.0, 30.0])
def test_a_student_update_matches_quadrature(reading):
    def moment(power):
        return integrate.quad(
            lambda x: x**power * stats.norm.pdf(x) * stats.t.pdf(reading - x, 4), -9, 9
        )[0]

    mean = moment(1) / moment(0)
    assert update("student_t", reading, 4, 1, 0, 1) == pytest.approx(
        [np.log(moment(0)), mean, moment(2) / moment(0) - mean**2], abs=0.05
    )


@pytest.mark.parametrize(("successes", "trials"), [(0, 1), (1, 1), (7, 20), (30_000, 10**5)])
def test_a_binomial_update_is_the_betas(successes, trials):
    before, after = stats.beta(3, 5), stats.beta(3 + successes, 5 + trials - successes)
    assert update("binomial", successes, trials, 0, *before.stats()) == pytest.approx(
        [stats.betabinom.logpmf(successes, trials, 3, 5), *after.stats()], rel=1e-6
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_the_score_is_the_slope_of_the_density_and_its_curvature_the_information(name):
    family, (sd, shape, (*_, mean), law) = FAMILIES[name], CASES[name]
    readings, at = law(mean).ppf((np.arange(2000) + 0.5) / 2000), working(family, [mean])
    out = np.empty((len(readings), 3, 1))
    for reading, own in zip(readings, out, strict=True):
        SCORE(address(family, "score"), reading, float(shape), np.full(1, 1.0 * sd), at, own)
    density, gradient, curvature = out[..., 0].T
    above, below = (np.exp(x) if family.on_log_scale else x for x in (at + 1e-6, at - 1e-6))
    slope = (log_density(law(above), readings) - log_density(law(below), readings)) / 2e-6
    assert density == pytest.approx(log_density(law(mean), readings))
    assert gradient == pytest.approx(slope, rel=1e-4, abs=1e-6)
    assert curvature.min() > 0 and curvature.mean() == pytest.approx(np.mean(slope**2), rel=0.02)
