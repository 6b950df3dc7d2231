"""Simulated errors that linger, grow or are rounded, against their closed forms."""

import numpy as np
import pytest
from scipy import stats

import pftvp
from pftvp.errors import ProblemError
from pftvp.families import FAMILIES

ROWS = {"start": 1, "stop": 40_000, "step": 1}
# Each continuous family's error, whose law is that of a reading with a mean of 5 and an sd of 0.3.
LAWS = {
    "normal": stats.norm(5, 0.3),
    "lognormal": stats.lognorm(0.3, scale=5),
    "student_t": stats.t(4, 5, 0.3),
}
COUNTED = {"mean": "level", "family": "poisson"}


def simulate(observations=None, level=5, **truth):
    return pftvp.simulate(
        {
            "parameters": {"level": {"prior": {"normal": [5, 1]}}},
            "observations": observations or {"y": {"mean": "level", "sd": 0.3}},
            "truth": {"parameters": {"level": level}, "times": ROWS} | truth,
        }
    )


@pytest.mark.parametrize("family", [name for name, law in FAMILIES.items() if law.is_continuous])
def test_correlated_errors_keep_their_law_and_fade_exponentially(family):
    y = simulate({"y": {"mean": "level", "sd": 0.3, "family": family}}, correlation=0.8).data.y
    chances = LAWS[family].cdf(y)
    assert stats.kstest(chances[::10], "uniform").pvalue > 0.01
    z = stats.norm.ppf(chances)
    assert z.std() == pytest.approx(1, abs=0.03)
    for lag in (1, 2, 5):
        assert np.corrcoef(z[lag:], z[:-lag])[0, 1] == pytest.approx(0.8**lag, abs=0.02)


def test_the_truth_has_an_observations_own_correlation_and_resolution_unless_it_says_otherwise():
    keys, times = {"correlation": 0.8, "resolution": 0.1}, list(range(30))
    own = {"y": {"mean": "level", "sd": 0.3, **keys}}
    assert simulate(own, times=times).data.equals(simulate(times=times, **keys).data)
    plain = simulate(own, times=times, correlation=0, resolution=0)
    assert plain.data.equals(simulate(times=times).data)


def test_on_uneven_rows_and_over_a_gap_the_errors_have_the_exponential_covariance():
    times = np.array([0, 2, 4, 4.3, 6.3, 8.3, 13, 15, 17])  # usually 2 apart
    white = simulate(times=times.tolist()).data.y - 5
    lingering = simulate(times=times.tolist(), correlation=0.6, gaps=[[6, 9]]).data.y - 5
    expected = np.linalg.cholesky(0.6 ** (np.abs(times - times[:, None]) / 2)) @ white
    expected[4:6] = np.nan
    np.testing.assert_allclose(lingering, expected)


def test_one_value_is_for_all_that_can_take_it_and_a_name_for_one():
    sensors = {"a": {"mean": "level", "sd": 1}, "n": COUNTED, "b": {"mean": "level", "sd": 1}}
    plain = simulate(sensors).data
    for key in ("sd", "correlation", "resolution"):
        for given, changed in ((0.5, ["a", "b"]), ({"a": 0.5}, ["a"])):
            data = simulate(sensors, **{key: given}).data
            assert [name for name in data if not data[name].equals(plain[name])] == changed


def test_rounding_adds_sheppards_variance_and_shows_short_numbers():
    exact, shown = simulate(level="t/999").data.y, simulate(level="t/999", resolution=0.1).data.y
    assert np.abs(shown - exact).max() <= 0.05
    assert np.var(shown - exact) == pytest.approx(0.1**2 / 12, rel=0.02)
    assert [repr(value) for value in shown] == [f"{value:z.1f}" for value in exact]


def test_a_limit_holds_after_rounding():
    sensor = {"y": {"mean": "level", "sd": 1, "family": "lognormal", "below": 0.7}}
    assert sorted(set(simulate(sensor, resolution=2).data.y))[:3] == [0.7, 2, 4]


def test_an_sd_may_change_and_is_then_told_as_its_root_mean_square():
    times = {"start": 1, "stop": 150, "step": 1}
    steady, growing = (
        simulate(times=times, gaps=[[101, 150]], sd=sd) for sd in (1, {"y": "sqrt(t)"})
    )
    np.testing.assert_allclose(growing.data.y - 5, np.sqrt(steady.data.time) * (steady.data.y - 5))
    assert growing.sd == {"y": pytest.approx(np.sqrt(101 / 2))}


@pytest.mark.parametrize(
    ("sensor", "truth", "message"),
    [
        (None, {"correlation": -0.1}, r"truth\.correlation: should be at least 0"),
        (None, {"correlation": {"y": "auto"}}, r"truth\.correlation: y: expected a finite number"),
        (None, {"resolution": -1}, r"truth\.resolution: should be a step above 0"),
        (None, {"resolution": {"x": 1}}, r"truth\.resolution: the problem has no 'x'"),
        (None, {"sd": -1}, r"truth\.sd: a standard deviation cannot be negative"),
        (None, {"sd": [1, 2]}, r"truth\.sd: expected a number or an expression of t"),
        (None, {"sd": {"y": "log(3 - t)"}}, r"truth\.sd\.y: it is 0 at t = 2"),
        (None, {"sd": "0.1*level"}, r"truth\.sd: .*level"),
        (COUNTED, {"correlation": 0.5}, r"truth\.correlation: no observation can take it"),
        (COUNTED, {"correlation": {"y": 0.5}}, r"truth\.correlation\.y: y is counted"),
        (COUNTED, {"sd": 1}, r"truth\.sd: no observation can take it"),
        (
            {"mean": "level", "sd": 0.3, "family": "lognormal"},
            {"resolution": 100},
            "once rounded, y is not positive at t = 1,",
        ),
    ],
)
def test_a_wrong_instrument_is_named(sensor, truth, message):
    with pytest.raises(ProblemError, match=message):
        simulate(sensor and {"y": sensor}, **truth)
