"""Posteriors of models with no random term, against closed forms on grids."""

import numpy as np
import pytest
from scipy import special, stats

from pftvp.errors import FitError
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.posterior.direct import importance, run
from tests.exact import fit

TIMES = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 16, 20])
NOISE = np.random.default_rng(0).standard_normal(len(TIMES))
WIDE = {"loguniform": [1e-5, 1e5]}
SPAN = np.log(1e10)


def tablet(a, b, gain, lag=0, sd=0.1, **more):
    """A dose passes at the rate a into the blood, and leaves it at the rate b."""
    priors = {"a": a, "b": b, "gain": gain, "lag": lag}
    return {
        "time": {"start": 0},
        "states": {
            "gut": {"rate": "-where(t > lag, a*gut, 0)", "prior": 1},
            "blood": {"rate": "where(t > lag, a*gut, 0) - b*blood", "prior": 0},
        },
        "parameters": {name: {"prior": prior, "drift": 0} for name, prior in priors.items()},
        "observations": {"y": {"mean": "gain*blood", "sd": sd}},
        **more,
    }


def bateman(a, b, lag=0):
    t = np.maximum(TIMES - lag, 0)
    return a / (a - b) * (np.exp(-b * t) - np.exp(-a * t))


DATA = {"time": TIMES, "y": 5 * bateman(1.5, 0.2) + 0.1 * NOISE}
# The rates can trade places, at 7.5 times the gain. The gain's prior says which is likelier.
FLIP_FLOP = tablet(WIDE, WIDE, {"lognormal": [5, 1]})


def flip_flop_on_a_grid():
    """The log evidence, and the share of the posterior in which a is the faster rate."""
    a, b = np.exp(np.meshgrid(np.arange(-2.2, 1, 0.02), np.arange(-2.21, 1, 0.02)))[..., None]
    shape = bateman(a, b)
    precision = (shape**2).sum(axis=-1)
    gain = shape @ DATA["y"] / precision
    logs = stats.norm.logpdf(DATA["y"], gain[..., None] * shape, 0.1).sum(axis=-1)
    # The gain is so well fixed by the rates that its prior is flat across what is left.
    logs += stats.lognorm.logpdf(gain, 1, scale=5) + 0.5 * np.log(2 * np.pi * 0.01 / precision)
    total = special.logsumexp(logs)
    return total + 2 * np.log(0.02 / SPAN), np.exp(logs - total)[(a > b)[..., 0]].sum()


def draws_of(result, *names):
    paths = result.samples(1500).query("time == time.max()")
    return [paths.query(f"variable == '{name}'").value.to_numpy() for name in names]


def failed(result):
    return set(result.checks.query("not ok").check)


@pytest.mark.parametrize("seed", [1, 2])
def test_rates_known_to_ten_powers_of_ten_get_both_peaks_and_the_evidence(seed):
    evidence, share = flip_flop_on_a_grid()
    assert 0.8 < share < 0.95
    result = fit(FLIP_FLOP, DATA, smooth=True, seed=seed)
    assert np.greater(*draws_of(result, "a", "b")).mean() == pytest.approx(share, abs=0.04)
    assert 0 < result.log_likelihood_se < 0.1
    assert result.log_likelihood == pytest.approx(evidence, abs=0.12)
    assert failed(result) <= {"gap_to_filter"}
    assert result.settings["solver"] == "rodas3"


def test_a_thin_bent_ridge_is_followed_to_both_its_ends(monkeypatch):
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": "0", "prior": 1}},
        "parameters": {name: {"prior": WIDE, "drift": 0} for name in "ab"},
        "observations": {"y": {"mean": "(a + b)*x", "sd": 1e-4}},
    }
    calls, on_ridges = [], importance.draw_on_ridges
    monkeypatch.setattr(importance, "draw_on_ridges", lambda *a: calls.append(1) or on_ridges(*a))
    monkeypatch.setattr(importance, "_LEAST_SHARE", 1.0)
    result = fit(problem, {"time": [1], "y": [1.0]}, smooth=True)
    # On a + b = 1 the priors' density is 1/(a·(1 - a)), so the log odds of a are uniform.
    odds = np.log(np.divide(*draws_of(result, "a", "b")))
    assert calls and stats.kstest(odds, stats.uniform(-SPAN / 2, SPAN).cdf).statistic < 0.07
    assert result.log_likelihood == pytest.approx(-np.log(SPAN), abs=0.12)


def test_an_unknown_lag_and_a_learned_sd_match_a_grid():
    data = {"time": TIMES, "y": 5 * bateman(1.5, 0.2, 0.8) + 0.1 * NOISE}
    lags = np.linspace(0.6, 1, 801)
    logs = stats.norm.logpdf(data["y"], 5 * bateman(1.5, 0.2, lags[:, None]), 0.1).sum(axis=1)
    weights = special.softmax(logs)
    sd = np.sqrt(weights @ (lags - weights @ lags) ** 2)
    problem = tablet(1.5, 0.2, 5, {"uniform": [0, 4]})
    result = fit(problem, data, smooth=True)
    lag = result.constants.set_index("variable").loc["lag"]
    assert (lag["mean"], lag["sd"]) == pytest.approx((weights @ lags, sd), abs=0.12 * sd)
    assert result.log_likelihood == pytest.approx(
        special.logsumexp(logs) + np.log(0.0005 / 4), abs=0.1
    )
    learned = fit(problem, data, smooth=True, sd=[0.001, 10]).constants.set_index("variable")
    # The prior of an sd leans to the middle of its range. No reading here is wild.
    offsets = np.linspace(-0.6, 0.6, 241)
    sds = 0.1 * 100 ** (offsets * np.abs(offsets))
    means = 5 * bateman(1.5, 0.2, lags[::4, None, None])
    by_sd = special.softmax(stats.norm.logpdf(data["y"], means, sds[:, None]).sum(axis=2)).sum(0)
    assert learned["mean"]["sd:y"] == pytest.approx(by_sd @ sds, rel=0.04)


def test_a_filter_that_breaks_down_leaves_the_smoothed_result(monkeypatch, tmp_path):
    def diverge(self, *_):
        self.log_weight[:] = -np.inf

    monkeypatch.setattr(Bank, "step", diverge)
    with pytest.raises(FitError, match="every member"):
        fit(FLIP_FLOP, DATA)
    result = fit(FLIP_FLOP, DATA, smooth=True, forecast=4)
    assert list(result.tracks) == ["smoothed", "forecast"] and not result.resumable
    assert result.log_likelihood == pytest.approx(flip_flop_on_a_grid()[0], abs=0.12)
    assert any("The filter broke down" in warning for warning in result.warnings)
    assert (result.save(tmp_path / "fit", figures=False) / "constants.csv").exists()


def test_a_population_that_finds_one_peak_of_two_is_reported(monkeypatch):
    search, calls = run.DirectSampler._search, []

    def lesser_peak_alone(self, guesses):
        first, second = search(self, guesses)
        calls.append(len(second.points))
        return [first, second.at([1])]

    monkeypatch.setattr(run.DirectSampler, "_search", lesser_peak_alone)
    # Else the rounds would find the other peak by themselves.
    monkeypatch.setattr(importance, "_fit", lambda *_: None)
    result = fit(FLIP_FLOP, DATA, smooth=True)
    assert calls[0] >= 2
    assert {"gap_between_halves", "gap_in_evidence"} <= failed(result)
    assert "did not converge" in result.warnings[0]
    assert result.log_likelihood_se > 0.7


def test_draws_that_collapse_to_one_point_fail(monkeypatch):
    point = importance.Weighted(np.zeros((1, 3)), np.zeros(1))
    monkeypatch.setattr(run, "sample", lambda *_: point)
    result = fit(FLIP_FLOP, DATA, smooth=True)
    assert {"stuck_chains", "effective_draws"} <= failed(result)
    assert "the draws do not vary" in result.warnings[0]


def test_a_solver_that_is_too_coarse_where_the_posterior_lies():
    near = {"lognormal": [1, 0.5]}
    data = {"time": TIMES, "y": 5 * bateman(1.5, 0.2) + 1e-5 * NOISE}
    given = tablet(near, 0.2, 5, sd=1e-5, solver={"name": "rodas3", "step": 1})
    result = fit(given, data, smooth=True)
    assert "solver_error" in failed(result) and "solver is too coarse" in result.warnings[0]
    chosen = fit(tablet(near, 0.2, 5, sd=1e-5), data, smooth=True)
    assert "solver_error" not in failed(chosen) and chosen.settings["step"] < 0.5
    a = chosen.constants.iloc[0]
    assert abs(a["mean"] - 1.5) < 3 * a["sd"] < 1e-4
