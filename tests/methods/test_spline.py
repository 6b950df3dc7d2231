import numpy as np
import pytest

import pftvp
from tests.exact import SCENARIOS, column, fit


@pytest.mark.parametrize(
    ("scenario", "seed", "name"), [("logistic_sinusoid", 1, "theta"), ("oscillator_both", 1, "k")]
)
def test_a_stage_does_not_start_from_a_curve_that_blows_up(scenario, seed, name):
    problem = pftvp.load_problem(SCENARIOS / f"{scenario}.yaml")
    simulation = pftvp.simulate(problem, seed)
    result = fit(problem, simulation.data, "spline", sd="auto")
    truth = simulation.truth[name]
    error = column(result, name, estimate="smoothed") - truth
    assert np.sqrt(np.mean(error**2)) < truth.std()
