"""The smoother of `adaptive` against grids of exact Kalman filters, and against quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

from pftvp.methods.adaptive.posterior import chains, determinant, run
from pftvp.methods.adaptive.prior import PRIOR
from tests.exact import KICK, SD, STEP, column, errors, fit, kalman, linear, linear_data

DATA = linear_data()
DECAY = linear(
    states__x__rate="theta - k*x", parameters__k={"prior": {"lognormal": [1, 0.7]}, "drift": 0}
)
QUANTILES = {"q025": 0.025, "q16": 0.16, "q50": 0.5, "q84": 0.84, "q975": 0.975}


def mixture(runs, log_prior):
    """The weights of a grid of Kalman smoothers, and the mean and sd of their mixture."""
    logs = np.array([total for _, total, _ in runs]) + log_prior
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    means, sds = np.array([moments["smoothed"] for moments, _, _ in runs]).swapaxes(0, 1)
    mean = np.tensordot(weights, means, 1)
    return weights, mean, np.sqrt(np.tensordot(weights, sds**2 + (means - mean) ** 2, 1))


def assert_quantiles(row, grid, weights, tolerance):
    """Within so many of the exact posterior's sds, and twice that in the tails."""
    sd = np.sqrt(weights @ (grid - weights @ grid) ** 2)
    for name, level in QUANTILES.items():
        exact = np.interp(level, weights.cumsum() - weights / 2, grid)
        allowed = tolerance * sd * (2 if abs(level - 0.5) > 0.4 else 1)
        assert row[name] == pytest.approx(exact, abs=allowed), name


def assert_evidence(result, runs, log_prior):
    exact = special.logsumexp(np.array([total for _, total, _ in runs]) + log_prior)
    assert 0 < result.log_likelihood_se < 0.15
    assert result.log_likelihood == pytest.approx(exact, abs=4 * result.log_likelihood_se + 0.02)


def kalman_with_decay(readings, log_rate):
    return kalman(readings, move=linalg.expm(STEP * np.array([[-np.exp(log_rate), 1], [0, 0]])))


@pytest.mark.parametrize(("seed", "goes_apart"), [(1, False), (2, False), (1, True)])
def test_an_unknown_decay_rate_matches_a_grid_of_kalman_smoothers(seed, goes_apart, monkeypatch):
    monkeypatch.setattr(run.Posterior, "_goes_apart", lambda *_: goes_apart)
    logs = np.linspace(-3, 2.5, 221)
    runs = [kalman_with_decay(DATA.y, log_rate) for log_rate in logs]
    weights, mean, sd = mixture(runs, stats.norm.logpdf(logs, 0, 0.7))
    result = fit(DECAY, DATA, smooth=True, seed=seed)
    assert max(errors(result, "smoothed", mean, sd)) < 0.15
    assert_quantiles(result.constants.set_index("variable").loc["k"], np.exp(logs), weights, 0.25)
    assert np.ptp(column(result, "k", "q50", "smoothed")) == 0
    assert_evidence(result, runs, stats.norm.logpdf(logs, 0, 0.7) + np.log(logs[1] - logs[0]))
    assert result.checks.ok.all()


def test_on_a_long_record_the_chains_learn_the_slope_of_kalmans_determinant(monkeypatch):
    data, seen, move = linear_data(600), [], chains.Chains._move_constants

    def watched(self, is_greedy):
        seen.append((move(self, is_greedy), self._slopes.values.mean()))
        return seen[-1][0]

    def half_log_det(log_rate):
        _, total, residuals = kalman_with_decay(data.y, log_rate)
        return -total - residuals @ residuals / 2

    monkeypatch.setattr(chains.Chains, "_move_constants", watched)
    peak = np.log(fit(DECAY, data, smooth=True).constants.q50.iloc[0])
    taken, slope = np.mean(seen[-4:], axis=0)
    exact = 0.7 * (half_log_det(peak + 0.01) - half_log_det(peak - 0.01)) / 0.02
    assert exact < -20 and slope == pytest.approx(exact, rel=0.05)
    assert taken > 0.8


def test_wild_moves_and_the_other_population_leave_the_slopes_alone():
    rng, truth = np.random.default_rng(0), np.repeat([[20.0, -3], [-5, 0]], 32, axis=0)
    slopes, steps = (
        determinant.DeterminantSlopes(np.arange(64).reshape(2, 32), 2),
        rng.normal(size=(64, 2)),
    )
    changes = (steps * truth).sum(axis=1) + 0.1 * rng.normal(size=64)
    changes[[0, 1, 2, 40]] = 1e6, np.nan, -np.inf, -300
    slopes.learn(steps, changes)
    assert slopes.values == pytest.approx(truth, abs=0.15)


def test_a_learned_state_noise_matches_a_grid_of_kalman_smoothers():
    data = linear_data(80, seed=4)
    levels = np.geomspace(0.1, 2, 121)
    prior = np.full(len(levels), (1 - PRIOR.quiet_states) / len(levels))
    prior[0] += PRIOR.quiet_states
    runs = [kalman(data.y, np.diag([STEP * level**2, KICK[1, 1]])) for level in levels]
    weights, mean, sd = mixture(runs, np.log(prior))
    result = fit(linear(states__x__noise=[0.1, 2]), data, smooth=True)
    assert max(errors(result, "smoothed", mean, sd)) < 0.08
    learned = result.constants.set_index("variable").loc["noise:x"]
    assert learned["mean"] == pytest.approx(weights @ levels, abs=0.03)
    assert_evidence(result, runs, np.log(prior))


def test_each_of_two_peaks_of_a_constant_gets_its_mass():
    # The decay is the square of log k, and the prior favours one of its two roots.
    prior = {"lognormal": [np.exp(2.5), 2]}
    problem = linear(
        states__x__rate="theta - log(k)^2*x", parameters__k={"prior": prior, "drift": 0}
    )
    logs = np.linspace(-2.5, 2.5, 251)
    moves = [linalg.expm(STEP * np.array([[-k, 1], [0, 0]])) for k in logs**2]
    runs = [kalman(DATA.y, move=move) for move in moves]
    log_prior = stats.norm.logpdf(logs, 2.5, 2) + np.log(logs[1] - logs[0])
    weights = mixture(runs, log_prior)[0]
    assert 0.2 < weights[logs < 0].sum() < 0.4 and weights[np.abs(logs) < 0.2].sum() < 0.03
    result = fit(problem, DATA, smooth=True)
    lesser = (result.samples(1000).query("variable == 'k'").value < 1).mean()
    assert lesser == pytest.approx(weights[logs < 0].sum(), abs=0.08)
    assert_evidence(result, runs, log_prior)


def test_a_rate_from_few_counts_has_its_skewed_posterior():
    counts = [0, 1, 0, 0, 2, 0]
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": "0", "prior": 1}},
        "parameters": {"c": {"prior": {"lognormal": [1, 1.5]}, "drift": 0}},
        "observations": {"y": {"mean": "c*x", "family": "poisson"}},
    }
    logs = np.linspace(-6, 3, 2001)
    density = stats.norm.pdf(logs, 0, 1.5) * stats.poisson.pmf(counts, np.exp(logs)[:, None]).prod(
        1
    )
    result = fit(problem, {"time": np.arange(1, 7), "y": counts}, smooth=True)
    assert_quantiles(result.constants.iloc[0], np.exp(logs), density / density.sum(), 0.2)


def test_samples_are_joint_paths_and_readings_are_predicted_with_their_noise():
    result = fit(linear(), DATA, smooth=True, forecast=2)
    mean, sd = kalman([*DATA.y, *[np.nan] * 4])[0]["smoothed"]
    paths = result.samples(1500).pivot(index="draw", columns=["variable", "time"], values="value")
    x, theta = paths["x"].to_numpy(), paths["theta"].to_numpy()
    assert np.abs((theta.mean(axis=0) - mean[:, 1]) / sd[:, 1]).max() < 0.12
    assert theta.std(axis=0) == pytest.approx(sd[:, 1], rel=0.08)
    # After the data, a path's steps are those of the walk, and the state follows its own θ.
    assert np.diff(theta[:, -4:]).std() == pytest.approx(KICK[1, 1] ** 0.5, rel=0.05)
    kept = np.exp(-0.7 * STEP)
    kicks = x[:, -1] - kept * x[:, -2] - (1 - kept) / 0.7 * theta[:, -2]
    assert kicks.std() == pytest.approx(KICK[0, 0] ** 0.5, rel=0.08)
    predictive = result.predictive
    assert predictive.estimate.tolist() == ["smoothed"] * 40 + ["forecast"] * 4
    assert predictive.sd.to_numpy() == pytest.approx(np.hypot(sd[:, 0], SD), rel=0.08)
    assert result.samples(3).equals(result.samples(3))


@pytest.mark.parametrize("smooth", [False, True])
def test_the_forecast_of_a_log_walk_is_lognormal(smooth):
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": "0", "prior": 1}},
        "parameters": {"c": {"prior": {"lognormal": [5, 0.3]}, "drift": 0.3, "walk": "log"}},
        "observations": {"y": {"mean": "c*x", "family": "lognormal", "sd": 0.01}},
    }
    result = fit(problem, {"time": [1, 2, 3], "y": [5, 6, 7]}, smooth=smooth, forecast=16)
    for name, level in QUANTILES.items():
        last = column(result, "c", name, "forecast")[-1]
        assert np.log(last / 7) == pytest.approx(1.2 * stats.norm.ppf(level), abs=0.25)


def test_smoothing_and_forecasts_stay_within_bounds():
    problem = linear(
        parameters__theta={"prior": {"uniform": [1, 3]}, "drift": 0.6, "bounds": [1, 3]}
    )
    paths = fit(problem, DATA, smooth=True, forecast=20).samples(300).query("variable == 'theta'")
    assert 1 <= paths.value.min() < 1.05 and 2.95 < paths.value.max() <= 3


def epidemic(counts):
    problem = {
        "time": {"start": 0},
        "states": {"I": {"rate": "(beta - 0.2)*I", "prior": {"lognormal": [500, 1]}}},
        "parameters": {"beta": {"prior": {"lognormal": [0.2, 0.4]}, "walk": "log"}},
        "observations": {"y": {"total": "beta*I", "over": 1, "family": "poisson"}},
    }
    return problem, pd.DataFrame({"time": np.arange(1, len(counts) + 1), "y": counts})


def test_one_wild_count_moves_neither_the_filter_nor_the_smoother():
    counts = np.random.default_rng(0).poisson(100, 60)
    counts[30] = 3000
    result = fit(*epidemic(counts), smooth=True, forecast=14)
    assert column(result, "beta", "q50", "smoothed") == pytest.approx(0.2, rel=0.1)
    assert column(result, "beta", "q50")[32:] == pytest.approx(0.2, rel=0.2)
    ahead = result.predictive.iloc[-1]
    assert 30 < ahead.q025 < 100 < ahead.q975 < 400
    assert any("time 31" in warning for warning in result.warnings)


def test_a_long_run_of_zeros_leaves_the_state_positive_and_able_to_grow():
    days = np.arange(160)
    level = 200 * np.exp(0.12 * (np.abs(days - 80) - 80))
    result = fit(*epidemic(np.random.default_rng(1).poisson(level)), smooth=True)
    for kind in ("filtered", "smoothed"):
        assert column(result, "I", "q025", kind).min() >= 0
        assert column(result, "beta", "q50", kind)[-1] == pytest.approx(0.32, rel=0.12)


def test_a_vague_prior_gives_the_answer_of_a_narrow_one():
    problem, data = epidemic(np.random.default_rng(2).poisson(100, 40))
    problem["states"]["I"]["prior"] = {"lognormal": [10, 5]}
    result = fit(problem, data, smooth=True)
    low, high = (column(result, "I", end, "smoothed")[20] for end in ("q025", "q975"))
    assert 400 < low < 500 < high < 620


@pytest.mark.parametrize("options", [{}, {"smooth": True}, {"method": "spline"}])
def test_a_constant_that_nothing_depends_on_is_named(options):
    problem = linear(
        states__z={"rate": "-k*z", "prior": 1},
        parameters__k={"prior": {"lognormal": [1, 0.5]}, "drift": 0},
    )
    result = fit(problem, DATA, **options)
    assert result.checks.query("not ok").check.tolist() == ["information:k"]
    assert any("next to nothing of k" in warning for warning in result.warnings)


def test_a_smoother_that_fails_leaves_the_filtered_result(monkeypatch):
    from pftvp.methods.adaptive.posterior.laplace import Laplace

    problem = linear(parameters__theta__drift=[0.1, 1])
    alone = fit(problem, DATA)
    monkeypatch.setattr(Laplace, "costs", lambda self, *_: np.full((3, self.lanes), np.nan))
    result = fit(problem, DATA, smooth=True)
    assert result.estimates.equals(alone.estimates)
    assert "smoother_finished" in result.checks.query("not ok").check.tolist()
    assert "The filtered ones stand" in result.warnings[0]


def test_a_smoother_that_parts_from_the_filter_is_reported(monkeypatch):
    from pftvp.methods.adaptive.posterior import run

    exact = run.exact_summary

    def shifted(chains):
        summary = exact(chains)
        summary.values[..., [0, 2, 3, 4, 5, 6]] += 3 * summary.values[..., 1:2]
        return summary

    monkeypatch.setattr(run, "exact_summary", shifted)
    result = fit(linear(), DATA, smooth=True)
    assert result.checks.set_index("check").value["gap_to_filter"] == pytest.approx(3, rel=0.01)
    assert "3 sd apart" in result.warnings[0]


def test_a_forecast_of_overlapping_totals_has_their_closed_form():
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": "c", "prior": 0}},
        "parameters": {"c": {"prior": {"lognormal": [1, 1]}, "drift": 0}},
        "observations": {"y": {"total": "x", "over": 3, "sd": 0.01}},
    }
    times = np.arange(3.0, 13)
    areas = times**2 - (times - 3) ** 2
    result = fit(problem, {"time": times[:6], "y": areas[:6]}, smooth=True, forecast=4)
    assert result.predictive.q50.to_numpy() == pytest.approx(areas, rel=1e-3)


def test_precise_readings_let_a_free_parameter_bend_between_rows():
    times = np.arange(1.0, 41)
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": "theta", "prior": 0}},
        "parameters": {"theta": {"prior": {"normal": [0, 2]}}},
        "observations": {"y": {"mean": "x", "sd": 1e-3}},
    }
    noise = np.random.default_rng(0).normal(0, 1e-3, 40)
    result = fit(problem, {"time": times, "y": 2 * np.sin(times / 2) + noise}, smooth=True)
    low, high = (column(result, "theta", end, "smoothed") for end in ("q025", "q975"))
    assert np.mean((low < np.cos(times / 2)) & (np.cos(times / 2) < high)) > 0.85
    assert np.median(high - low) < 0.05


def test_no_band_of_the_susceptibles_exceeds_the_population():
    problem, data = epidemic(np.random.default_rng(3).poisson(100 * 1.2 ** np.arange(12)))
    problem["states"] = {
        "S": {"rate": "-beta*I*S/20000", "prior": 20000},
        "I": {"rate": "beta*I*S/20000 - 0.2*I", "prior": {"lognormal": [100, 3]}},
    }
    result = fit(problem, data, smooth=True, forecast=5)
    assert result.estimates.query("variable == 'S'").q975.max() <= 20000
    assert column(result, "S", "q50")[-1] < 18000
