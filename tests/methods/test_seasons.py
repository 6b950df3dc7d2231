"""Seasons of any shape, and a θ that returns to its mean."""

import numpy as np
import pytest

from pftvp.methods.adaptive import members, seasons
from pftvp.methods.adaptive.posterior.season_contest import Contest
from pftvp.methods.adaptive.prior import PRIOR, Trait
from pftvp.report.fit.summary import headline
from tests.exact import column, fit

TIMES = np.arange(1.0, 121)
PROBLEM = {
    "time": {"start": 0},
    "states": {"x": {"rate": "(r - x)/4", "prior": {"normal": [1, 0.3]}}},
    "parameters": {"r": {"prior": {"lognormal": [1, 0.5]}, "walk": "log"}},
    "observations": {"y": {"mean": "x", "sd": 0.05}},
}
SHAPES = {
    "schedule": lambda t: 0.7 + 0.6 * ((t + 3.4) % 24 < 9),
    "peaks": lambda t: 0.6 + 0.15 * np.exp(2 * np.cos(2 * np.pi * t / 24)),
    "not of the logarithm": lambda t: 1 + 0.55 * np.sin(2 * np.pi * t / 24),
}


def readings(course):
    x = [1.0]
    for r in course(np.arange(0.005, 120, 0.01)):
        x.append(r + (x[-1] - r) * np.exp(-0.01 / 4))
    return {"time": TIMES, "y": x[100::100] + 0.05 * np.random.default_rng(0).standard_normal(120)}


def scores(result, truth, estimate):
    mean, low, high = (column(result, "r", name, estimate) for name in ("mean", "q025", "q975"))
    return np.sqrt(np.mean((mean - truth) ** 2)), np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize("name", SHAPES)
def test_a_season_is_covered_and_goes_on_in_the_forecast(name, monkeypatch):
    course = SHAPES[name]
    result = fit(PROBLEM, readings(course), smooth=True, forecast=24)
    assert result.settings["period:r"] == pytest.approx(24, rel=0.02) and not result.warnings
    assert "r has a season, with a period near 2" in headline(result)
    error, coverage = scores(result, course(TIMES), "smoothed")
    ahead, coverage_ahead = scores(result, course(TIMES[:24] + 120), "forecast")
    # A few numbers fix the whole shape, so the rows of one record miss together.
    assert min(coverage, coverage_ahead) > 0.85 and ahead < 0.4 * course(TIMES).std()
    if name == "schedule":
        # The heaviest model's paths are on or off in every row, though the ODE feels a ramp.
        paths = result.track.draws.values[:120, 1, :1000]
        assert np.mean(np.abs(paths - 1) < 0.15) < 0.005
        monkeypatch.setattr(Contest, "_seasons", lambda *_: {})
        without = fit(PROBLEM, readings(course), smooth=True)
        assert error < 0.7 * scores(without, course(TIMES), "smoothed")[0]


def test_the_period_and_the_edges_are_found():
    noise = 0.05 * np.random.default_rng(0).standard_normal(120)
    season = seasons.find_season(TIMES, SHAPES["schedule"](TIMES) + noise + TIMES / 200, 1.0)
    edges = (season.middle + np.array(season.edges) / season.frequency) % 24
    assert 1 / season.frequency == pytest.approx(24, abs=0.3)
    assert np.sort(edges) == pytest.approx([5.6, 20.6], abs=1)
    twice = 1.0 * (TIMES % 40 < 6) + 1.0 * ((TIMES + 20) % 40 < 12)
    assert 1 / seasons.find_season(TIMES, twice + noise, 1.0).frequency == pytest.approx(40, abs=1)


def test_few_walks_and_no_line_or_step_suggest_a_season():
    walks = np.random.default_rng(1).standard_normal((300, 120)).cumsum(axis=1)
    assert np.mean([bool(seasons.find_season(TIMES, walk, 1.0)) for walk in walks]) < 0.1
    for course in (0 * TIMES, TIMES, 1.0 * (TIMES > 50), np.sin(TIMES / 15)):
        assert not seasons.find_season(TIMES, course, 1.0)


def test_a_forecast_returns_to_the_mean_with_the_spread_that_the_parameter_has(monkeypatch):
    rng, theta = np.random.default_rng(2), [0.0]
    for kick in rng.standard_normal(300):
        theta.append(0.85 * theta[-1] + np.sqrt(1 - 0.85**2) * kick)
    problem = {
        "parameters": {"r": {"prior": {"normal": [1, 2]}}},
        "observations": {"y": {"mean": "r", "sd": 0.3}},
    }
    data = {"time": np.arange(301), "y": theta + 0.3 * rng.standard_normal(301)}
    result = fit(problem, data, forecast=60)
    assert column(result, "r", "mean", "forecast")[-1] == pytest.approx(0, abs=0.4)
    assert column(result, "r", "sd", "forecast")[-1] == pytest.approx(1, rel=0.35)
    monkeypatch.setattr(members, "PRIOR", PRIOR._replace(reversion=Trait(0, 1e-9, 1e-9)))
    assert column(fit(problem, data, forecast=60), "r", "sd", "forecast")[-1] > 2.5
