import re

import numpy as np

from tests.exact import column, fit

TIMES = np.arange(1.0, 101)
PROBLEM = {
    "time": {"start": 0},
    "states": {"x": {"rate": "(r - x)/5", "prior": 1}},
    "parameters": {"r": {"prior": {"lognormal": [1, 0.5]}, "walk": "log"}},
    "observations": {"y": {"mean": "x", "sd": 0.04}},
}


def smoothed(course, sd=0.04, **settings):
    fine, x = np.arange(0.005, 100, 0.01), [1.0]
    for r in course(fine):
        x.append(r + (x[-1] - r) * np.exp(-0.01 / 5))
    y = np.array(x[100::100]) + sd * np.random.default_rng(0).standard_normal(100)
    result = fit(PROBLEM, {"time": TIMES, "y": y}, smooth=True, sd=sd, **settings)
    return result, [warning for warning in result.warnings if "sinusoid" in warning]


def test_a_pure_season_is_doubted_and_the_remedy_covers_another_shape():
    [doubt] = smoothed(lambda t: np.exp(0.6 * np.sin(2 * np.pi * t / 20)))[1]
    assert "period of 20" in doubt or "period of 19.9" in doubt
    drift = [float(end) for end in re.search(r"drift: \[(.*), (.*)\]", doubt).groups()]

    def natural(t):
        return 1 + 0.55 * np.sin(2 * np.pi * t / 20)

    result, doubts = smoothed(natural, drift=drift)
    low, high = (column(result, "r", q, "smoothed") for q in ("q025", "q975"))
    assert not doubts and np.mean((low < natural(TIMES)) & (natural(TIMES) < high)) > 0.9


def test_a_weak_season_and_a_step_are_not_doubted():
    assert not smoothed(lambda t: np.exp(0.15 * np.sin(t / 3)))[1]
    assert not smoothed(lambda t: 1 + (t > 50))[1]


def test_readings_that_show_the_harmonic_leave_no_doubt():
    assert not smoothed(lambda t: 1 + 0.3 * np.sin(2 * np.pi * t / 25), sd=0.001)[1]
