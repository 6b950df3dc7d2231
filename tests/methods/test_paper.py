"""PF-TVP+ against an independent NumPy reading of the paper, and adaptive against PF-TVP+."""

from functools import cache

import numpy as np
import pytest

import pftvp
from pftvp.truth.simulate import true_path
from tests.exact import SCENARIOS, column, fit

# Medians over 100 seeds: final drift, RMSE of θ, median retention.
REFERENCE = {
    "logistic_sinusoid": (2.21, 3.10, 0.61),
    "logistic_steps": (2.06, 4.59, 0.61),
    "logistic_single_step": (None, None, 0.53),
    "logistic_linear": (1.42, 3.17, 0.60),
    "oscillator_q": (0.223, 0.280, 0.47),
    "oscillator_constant_k": (0.089, 0.060, 0.60),
    "oscillator_k": (0.313, 0.309, 0.52),
}
LEARN_ALL = {"drift": "auto", "noise": "auto", "sd": "auto"}


@cache
def data_sets(name):
    problem = pftvp.load_problem(SCENARIOS / f"{name}.yaml")
    path = true_path(problem)
    return problem, [pftvp.simulate(problem, seed, path) for seed in range(1, 31)]


def runs(name, seeds, method, **settings):
    problem, simulations = data_sets(name)
    return [
        (fit(problem, simulation.data, method, seed=seed, **settings), simulation.truth)
        for seed, simulation in enumerate(simulations[:seeds])
    ]


def rmse(result, truth, estimate="filtered"):
    name = truth.columns[-1]
    return np.sqrt(np.mean((column(result, name, "mean", estimate) - truth[name]) ** 2))


def coverage(result, truth, name):
    return np.mean(truth[name].between(column(result, name, "q025"), column(result, name, "q975")))


@pytest.mark.parametrize("name", REFERENCE)
def test_pf_tvp_plus_matches_the_reference(name):
    drift, error, retention = REFERENCE[name]
    done = runs(name, 30, "pf-tvp-plus")
    kept = [result.diagnostics.retention.median() for result, _ in done]
    assert np.median(kept) == pytest.approx(retention, rel=0.1)
    drifts = [column(result, "drift")[-1] for result, _ in done]
    if drift is None:
        assert min(drifts) < 3 and max(drifts) > 8
    else:
        assert np.median(drifts) == pytest.approx(drift, rel=0.2)
        assert np.median([rmse(*run) for run in done]) == pytest.approx(error, rel=0.15)


def test_noise_per_step_and_shared_drift_match_the_reference():
    done = runs("oscillator_both", 30, "pf-tvp-plus", noise_per="step", shared_drift=True)
    assert np.median([column(r, "drift")[-1] for r, _ in done]) == pytest.approx(0.233, rel=0.1)
    done = runs("oscillator_both", 30, "pf-tvp-plus")
    assert np.median([column(r, "drift:k")[-1] for r, _ in done]) == pytest.approx(0.273, rel=0.2)


def test_adaptive_beats_pf_tvp_plus():
    filtered, smoothed = [], []
    for name in REFERENCE:
        theirs = np.mean([rmse(*run) for run in runs(name, 6, "pf-tvp-plus")])
        ours = runs(name, 6, "adaptive", **LEARN_ALL)
        filtered.append(np.mean([rmse(*run) for run in ours]) / theirs)
        # The study smooths more seeds.
        [run] = runs(name, 1, "adaptive", smooth=True, **LEARN_ALL)
        smoothed.append(rmse(*run, "smoothed") / theirs)
        assert np.mean([coverage(r, truth, truth.columns[-1]) for r, truth in ours]) >= 0.9
    assert max(filtered) < 1 and np.exp(np.mean(np.log(filtered))) <= 0.7
    assert np.exp(np.mean(np.log(smoothed))) <= 0.3


def test_confounded_parameters_get_wide_bands_and_a_warning():
    done = runs("oscillator_both", 6, "adaptive", **LEARN_ALL)
    assert min(np.mean([coverage(*run, name) for run in done]) for name in "kq") >= 0.85
    assert all("cannot tell k, q apart" in " ".join(result.warnings) for result, _ in done)
    [(apart, _)] = runs("two_parameters", 1, "adaptive")
    assert "cannot tell" not in " ".join(apart.warnings)


def test_adaptive_finds_the_jump():
    [(result, _)] = runs("logistic_single_step", 1, "adaptive", smooth=True, **LEARN_ALL)
    table = result.diagnostics.set_index("time")
    assert table.jump_probability.loc[50:52].max() > 0.9
    assert table.jump_probability.drop(table.loc[50:55].index).mean() < 0.05
    assert table.jump_probability_smoothed.loc[49:51].sum() > 0.9


def test_pf_given_the_truth_has_less_state_error():
    def state_error(method):
        done = runs("logistic_steps", 3, method)
        return np.mean([np.std(column(result, "x") - truth.x) for result, truth in done])

    assert state_error("pf") < 0.3 * state_error("pf-tvp-plus")


def test_the_spline_recovers_a_smooth_parameter_with_honest_bands():
    done = runs("oscillator_k", 5, "spline", sd="auto")
    assert np.mean([rmse(*run, "smoothed") for run in done]) < 0.1
    scores = [
        (column(r, "k", "mean", "smoothed") - t.k) / column(r, "k", "sd", "smoothed")
        for r, t in done
    ]
    assert 0.5 < np.std(scores) < 1.4


@pytest.mark.parametrize("name", ["epidemic", "stiff", "lorenz", "outliers", "heat"])
def test_adaptive_serves_the_other_scenarios(name):
    [(result, truth)] = runs(name, 1, "adaptive", smooth=True)
    assert rmse(result, truth, "smoothed") < 0.3 * truth.iloc[:, -1].std()
