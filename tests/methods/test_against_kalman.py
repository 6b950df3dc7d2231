import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.exact import KICK, STEP, column, errors, fit, kalman, linear, linear_data

DATA = linear_data()
EXACT, LOG_LIKELIHOOD, RESIDUALS = kalman(DATA.y)
SAMPLERS = ["pf-tvp", "bootstrap", "enkf"]


@pytest.mark.parametrize("method", SAMPLERS)
def test_samplers_converge_to_the_exact_filter_and_smoother(method):
    few = fit(linear(), DATA, method, 400)
    many = fit(linear(), DATA, method, 40_000, smooth=True)
    assert max(errors(many, "filtered", *EXACT["filtered"])) < 0.02
    assert errors(many, "filtered", *EXACT["filtered"]) < errors(
        few, "filtered", *EXACT["filtered"]
    )
    assert max(errors(many, "smoothed", *EXACT["smoothed"])) < 0.05
    assert many.log_likelihood == pytest.approx(LOG_LIKELIHOOD, abs=0.2)
    assert np.abs(many.diagnostics["residual:y"] - RESIDUALS).max() < 0.05
    mean, sd = (part[:, 1] for part in EXACT["filtered"])
    for name, level in (("q025", 0.025), ("q16", 0.16), ("q50", 0.5), ("q975", 0.975)):
        assert (
            np.abs((column(many, "theta", name) - stats.norm.ppf(level, mean, sd)) / sd).mean()
            < 0.04
        )


def test_adaptive_with_fixed_settings_is_the_exact_filter_and_smoother():
    result = fit(linear(), DATA, smooth=True, forecast=2)
    for kind, exact in EXACT.items():
        assert max(errors(result, kind, *exact)) < 1e-5
    assert result.log_likelihood == pytest.approx(LOG_LIKELIHOOD, abs=1e-4)
    assert np.allclose(result.diagnostics["residual:y"], RESIDUALS, atol=1e-5)
    mean, sd = kalman([*DATA.y, *[np.nan] * 4])[0]["filtered"]
    assert max(errors(result, "forecast", mean[-4:], sd[-4:])) < 1e-5
    assert np.allclose(
        column(result, "x", "q975", "forecast"), mean[-4:, 0] + 1.96 * sd[-4:, 0], atol=2e-3
    )


def test_adaptive_stays_exact_where_states_go_four_at_a_time():
    followers = {f"states__z{k}": {"rate": f"x - z{k}", "prior": k} for k in range(4)}
    result = fit(linear(**followers), DATA)
    mean, sd = EXACT["filtered"]
    for k, name in enumerate(("x", "theta")):
        assert column(result, name) == pytest.approx(mean[:, k], abs=1e-5)
        assert column(result, name, "sd") == pytest.approx(sd[:, k], rel=1e-5)


@pytest.mark.parametrize("method", [*SAMPLERS, "adaptive"])
def test_empty_and_dropped_rows_both_match_the_exact_filter(method):
    holes = DATA.assign(y=DATA.y.mask(DATA.index.isin([0, 1, 7, *range(15, 24)])))
    mean, sd = kalman(holes.y)[0]["filtered"]
    kept = holes.y.notna().to_numpy()
    assert max(errors(fit(linear(), holes, method, 20_000), "filtered", mean, sd)) < 0.03
    dropped = fit(linear(), holes[kept], method, 20_000)
    assert max(errors(dropped, "filtered", mean[kept], sd[kept])) < 0.03


@pytest.mark.parametrize("method", ["pf-tvp", "adaptive"])
def test_noise_per_observation_is_added_whole(method):
    exact = kalman(DATA.y, KICK / STEP)[0]["filtered"]
    result = fit(linear(noise_per="observation"), DATA, method, 20_000)
    assert max(errors(result, "filtered", *exact)) < 0.03


def test_noise_per_step_is_added_at_every_solver_step():
    problem = linear(noise_per="step", observations__y__sd=1e6)
    result = fit(problem, DATA[:10], "pf-tvp", 40_000)
    assert np.allclose(
        column(result, "theta", "sd") ** 2, 1 + 0.16 * 4 * np.arange(1, 11), rtol=0.1
    )


@pytest.mark.parametrize("method", ["pf-tvp", "adaptive"])
def test_repeated_readings_count_as_their_mean_with_less_noise(method):
    twice = pd.concat([DATA.assign(y=DATA.y + 0.3), DATA.assign(y=DATA.y - 0.3)]).sample(
        frac=1, random_state=1
    )
    result = fit(linear(observations__y__sd=0.6 * 2**0.5), twice, method, 20_000)
    assert max(errors(result, "filtered", *EXACT["filtered"])) < 0.03


@pytest.mark.parametrize("method", ["pf-tvp", "bootstrap"])
def test_an_unknown_constant_keeps_its_spread_over_a_long_record(method):
    readings = 2 / 0.7 + np.random.default_rng(3).normal(0, 0.7, 600)
    data = pd.DataFrame({"time": STEP * np.arange(1, 601), "y": readings})
    mean, sd = kalman(readings, KICK * [1, 0])[0]["filtered"]
    result = fit(linear(parameters__theta__drift=0), data, method, 5000)
    assert column(result, "theta")[-1] == pytest.approx(mean[-1, 1], abs=sd[-1, 1])
    assert column(result, "theta", "sd")[-1] == pytest.approx(sd[-1, 1], rel=0.35)


def test_smoothed_bands_stay_open_far_back_in_a_long_record():
    data = linear_data(1500, seed=5)
    _, sd = kalman(data.y)[0]["smoothed"]
    result = fit(linear(), data, "pf-tvp", 2000, smooth=True)
    ratio = column(result, "theta", "sd", "smoothed")[:200] / sd[:200, 1]
    assert ratio.min() > 0.6 and ratio.mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("method", ["pf-tvp-plus", "enkf", "adaptive"])
def test_the_learned_drift_is_near_the_likeliest(method):
    data, drifts = linear_data(400, seed=2), np.linspace(0.2, 0.7, 11)
    likeliest = max(drifts, key=lambda d: kalman(data.y, np.diag([KICK[0, 0], STEP * d**2]))[1])
    plain = {"slopes": False, "jumps": False} if method == "adaptive" else {"particles": 10_000}
    result = fit(linear(parameters__theta__drift=[0.02, 3]), data, method, **plain)
    assert column(result, "drift")[-1] == pytest.approx(likeliest, rel=0.25)
    sample = result.drift_sample
    assert sample.drift @ sample.weight == pytest.approx(column(result, "drift")[-1], rel=0.02)


@pytest.mark.parametrize("method", ["pf-tvp", "enkf", "adaptive"])
def test_overlapping_totals_and_measured_inputs_match_their_closed_form(method):
    times = np.array([3, 4, 5, 6.5, 9, 10])
    problem = {
        "time": {"start": 0},
        "inputs": {"u": {"column": "u"}, "held": {"column": "u", "hold": True}},
        "states": {"x": {"rate": "held", "prior": 0}},
        "parameters": {"c": {"prior": {"normal": [0, 3]}, "drift": 0}},
        "observations": {"y": {"total": "c*u", "over": 2.2, "sd": 20}},
        "solver": {"name": "rk4", "step": 1},
    }
    ramp = lambda t: np.where(t < 3, 3 * t, 4.5 + t**2 / 2)  # noqa: E731
    areas = ramp(times) - ramp(times - 2.2)
    data = pd.DataFrame({"time": times, "u": times, "y": 1.5 * areas})
    precision = 1 / 9 + np.cumsum(areas**2) / 400
    result = fit(problem, data, method, 40_000)
    assert np.allclose(column(result, "c"), 1.5 * (1 - 1 / 9 / precision), atol=0.05)
    assert np.allclose(column(result, "c", "sd"), precision**-0.5, rtol=0.03)
    assert np.allclose(column(result, "x"), 9 + np.cumsum([0, *times[:-1] * np.diff(times)]))
