"""Each check of the chains fails when they are sabotaged."""

import json

import numpy as np
import pytest

from pftvp.methods.adaptive.posterior import run, sampler, statistics
from pftvp.methods.adaptive.posterior.chains import Chains
from pftvp.methods.adaptive.posterior.laplace import Laplace
from tests.exact import fit, linear, linear_data
from tests.reference import record_arviz

DATA = linear_data()
DECAY = linear(
    states__x__rate="theta - k*x", parameters__k={"prior": {"lognormal": [1, 0.7]}, "drift": 0}
)


@pytest.fixture
def no_retries(monkeypatch):
    monkeypatch.setattr(run, "_RETRIES", 0)


def failed(result):
    return set(result.checks.query("not ok").check)


def place(chains, lanes, constant):
    chains.points[lanes, -1] = constant
    hyper = chains.hyper()
    found = chains.laplace.new_reference()
    chains.marginal = chains.laplace.follow(hyper, chains.reference, found, 10)
    chains.reference = found


@pytest.mark.parametrize("name", record_arviz.arrays())
def test_nested_r_hat_is_that_of_arviz(name):
    draws = record_arviz.arrays()[name]
    recorded = json.loads(record_arviz.RECORD.read_text())["arrays"][name]
    assert draws.sum() == pytest.approx(recorded["sum"])
    for count, theirs in recorded["nested"].items():
        ours = statistics.nested_r_hat(statistics.normal_scores(draws.T), len(draws) // int(count))
        assert ours == pytest.approx(theirs["z_scale"], rel=1e-10)


def test_equal_draws_share_their_rank():
    scores = statistics.normal_scores(np.array([[3.0, 1], [3, 2], [0, 3]]))
    assert scores[0, 0] == scores[1, 0] == scores[2, 1] == pytest.approx(-scores[0, 1])


@pytest.mark.parametrize("problem", [DECAY, linear(parameters__theta__drift=[0.1, 1])])
def test_frozen_chains_fail(problem, monkeypatch, no_retries):
    assert not failed(fit(problem, DATA, smooth=True))
    monkeypatch.setattr(Chains, "sweep", lambda *_, **__: None)
    result = fit(problem, DATA, smooth=True)
    assert {"stuck_chains", "effective_draws", "r_hat"} <= failed(result)
    assert "did not converge" in result.warnings[0] and len(result.warnings) == 1


def test_populations_in_different_places_run_longer_and_fail(monkeypatch):
    sweeps = []

    def apart(self, is_greedy):
        sweeps.append(is_greedy)
        sides = np.repeat([-0.7, -0.4], self.lanes // 2)
        place(self, slice(None), sides + 0.02 * self.rng.standard_normal(self.lanes))

    monkeypatch.setattr(Chains, "sweep", apart)
    monkeypatch.setattr(run, "_RETRIES", 1)
    result = fit(DECAY, DATA, smooth=True)
    assert len(sweeps) == sampler.GREEDY + sampler.WARM_UP + 4 * sampler.SWEEPS
    assert {"gap_between_halves", "r_hat"} <= failed(result)
    assert "stuck_chains" not in failed(result)


def test_more_particles_make_the_chains_longer(monkeypatch, no_retries):
    sweep, sweeps = Chains.sweep, []

    def counted(self, is_greedy):
        sweeps.append(is_greedy)
        sweep(self, is_greedy)

    monkeypatch.setattr(Chains, "sweep", counted)
    assert not failed(fit(DECAY, DATA, smooth=True, particles=768))
    assert len(sweeps) == sampler.GREEDY + sampler.WARM_UP + 3 * sampler.SWEEPS


def test_chains_that_are_still_on_their_way_fail(monkeypatch, no_retries):
    steps = iter(np.linspace(-1, -0.3, 20))

    def wander(self, is_greedy):
        place(self, slice(None), next(steps) + 0.02 * self.rng.standard_normal(self.lanes))

    monkeypatch.setattr(Chains, "sweep", wander)
    assert "gap_early_to_late" in failed(fit(DECAY, DATA, smooth=True))


def test_no_stuck_chain_reaches_the_bands(monkeypatch, no_retries):
    sweep, right = Chains.sweep, fit(DECAY, DATA, smooth=True).constants.iloc[0]

    def six_stay_far_out(self, is_greedy):
        sweep(self, is_greedy)
        place(self, slice(6), 2.5)

    monkeypatch.setattr(Chains, "sweep", six_stay_far_out)
    result = fit(DECAY, DATA, smooth=True)
    assert result.checks.set_index("check").value["stuck_chains"] >= 6 / 96
    assert result.constants.q975[0] == pytest.approx(right.q975, abs=right.sd)


def test_the_populations_share_no_start_and_no_step(monkeypatch, no_retries):
    seen, start_chains = {}, run.start_chains

    def watched(setting, ends, *rest):
        seen["points"], seen["chains"] = (
            [end[1] for end in ends],
            start_chains(setting, ends, *rest),
        )
        return seen["chains"]

    monkeypatch.setattr(run, "start_chains", watched)
    fit(linear(parameters__theta__drift=[0.1, 1]), DATA, smooth=True)
    assert not np.isin(*seen["points"]).any()
    chains = seen["chains"]
    first, second = chains.populations
    chains.points[first] = np.nan
    with np.errstate(all="ignore"):
        for propose in (chains._shift_levels, chains._redraw_levels):
            assert np.isfinite(propose(chains.points)[0][second]).all()


def test_weights_that_are_flattened_are_reported(monkeypatch, no_retries):
    simulate, rng = Laplace.simulate, np.random.default_rng(0)

    def noisy(self, *arguments, **options):
        return simulate(self, *arguments, **options) + 40 * rng.standard_normal(self.lanes)

    assert fit(DECAY, DATA, smooth=True).checks.set_index("check").value["power_of_weights"] == 1
    monkeypatch.setattr(Laplace, "simulate", noisy)
    result = fit(DECAY, DATA, smooth=True)
    assert {"power_of_weights", "spread_of_weights"} <= failed(result)
    # Normal log weights with an sd of s leave the share exp(-s²) effective.
    power = result.checks.set_index("check").value["power_of_weights"]
    assert 40 * power == pytest.approx(np.sqrt(-np.log(0.15)), rel=0.3)


def test_a_step_that_is_too_long_fails(no_retries):
    problem = linear(
        states__x={"rate": "theta - k*x", "prior": {"normal": [0, 1]}},
        parameters__k={"prior": {"lognormal": [5.4, 0.01]}, "drift": 0},
    )
    coarse, fine = (fit(problem, DATA, smooth=True, solver="rk4", step=h) for h in (0.5, 0.05))
    assert "solver_error" in failed(coarse) - failed(fine)
    assert "solver is too coarse" in coarse.warnings[0]
