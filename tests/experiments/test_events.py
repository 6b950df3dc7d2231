import numpy as np
import pandas as pd
import pytest

import pftvp
from pftvp.errors import DataError, PftvpError
from tests.exact import column, fit

RATE, SD = 0.3, 0.5
TIMES = np.arange(1.0, 21)
DOSES = {0.0: 10.0, 4.0: 5.0, 6.5: 8.0, 12.0: 20.0}
METHODS = ["adaptive", "spline", "enkf", "bootstrap", "pf-tvp", "pf-tvp-plus"]


def dosing(events=None, **changes):
    """The amount is linear in the unknown share F, so its posterior has a closed form."""
    return {
        "time": {"start": 0},
        "states": {"A": {"rate": f"-{RATE}*A", "prior": 0}},
        "parameters": {"F": {"prior": {"normal": [0.8, 0.1]}, "drift": 0}},
        "events": events or {"dose": {"column": "amt", "add": {"A": "F*dose"}}},
        "observations": {"y": {"mean": "A", "sd": SD}},
    } | changes


def superposed(times, doses=DOSES):
    return sum(size * np.exp(-RATE * (times - at)) * (times > at) for at, size in doses.items())


def table(values):
    doses = pd.DataFrame({"time": list(DOSES), "amt": list(DOSES.values())})
    return pd.concat([doses, pd.DataFrame({"time": TIMES, "y": values})]).sort_values("time")


DATA = table(0.7 * superposed(TIMES) + SD * np.random.default_rng(0).normal(size=len(TIMES)))


def amounts(problem, data, estimate="filtered", **settings):
    """The times and the amounts, where F is known to be 1."""
    known = {"parameters": {"F": {"prior": 1, "drift": 0}}}
    result = fit(problem | known, data, "bootstrap", 8, **settings)
    rows = result.estimates.query("variable == 'A' and estimate == @estimate")
    return rows["time"].to_numpy(), rows["mean"].to_numpy()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_exact_posterior_under_superposed_doses(method):
    x, y = superposed(TIMES), DATA.y.dropna().to_numpy()
    precision = 1 / 0.1**2 + x @ x / SD**2
    mean, sd = (0.8 / 0.1**2 + x @ y / SD**2) / precision, precision**-0.5
    particles = None if method in ("adaptive", "spline") else 20_000
    result = fit(dosing(), DATA, method, particles, smooth=True, forecast=3)
    # The paper's filters shrink their particles towards the mean, which is not exact.
    slack = 0.5 if method.startswith("pf-tvp") else 0.1
    assert column(result, "F", "mean", "smoothed")[-1] == pytest.approx(mean, abs=slack * sd)
    assert column(result, "F", "sd", "smoothed")[-1] == pytest.approx(sd, rel=slack)
    ahead = mean * superposed(np.array([21.0, 22, 23]))
    assert column(result, "A", "mean", "forecast") == pytest.approx(ahead, rel=0.01)


@pytest.mark.parametrize(
    ("solver", "order"),
    [("bdf1", 1), ("bdf2", 2), ("bdf3", 3), ("ab2", 2), ("am2", 3), ("rk4", 4), ("sdirk3", 3)],
)
def test_a_solver_keeps_its_order_through_doses(solver, order):
    errors = []
    for step in (0.125, 0.0625):
        times, found = amounts(dosing(), DATA, solver=solver, step=step)
        errors.append(np.abs(found - superposed(times)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


def test_a_reading_comes_before_a_dose_unless_the_event_says_otherwise():
    event = {"column": "amt", "add": {"A": "F*dose"}, "readings": "after"}
    times, after = amounts(dosing({"dose": event}), DATA, step=0.1)
    given = np.array([DOSES.get(time, 0) for time in times])
    assert after == pytest.approx(superposed(times) + given, rel=1e-6)


def test_spread_doses_that_overlap_add_up():
    event = {"column": "amt", "add": {"A": "F*dose"}, "over": 3}
    times, found = amounts(dosing({"dose": event}), DATA, step=0.1)

    def filling(since):
        return (1 - np.exp(-RATE * np.maximum(since, 0))) / RATE

    exact = sum(d / 3 * (filling(times - at) - filling(times - at - 3)) for at, d in DOSES.items())
    assert found == pytest.approx(exact, rel=1e-6)


def test_repeated_events_go_on_through_the_forecast_and_a_reset_reads_the_old_value():
    events = {
        "dose": {"at": {"start": 0, "stop": 100, "step": 7.5}, "add": {"A": 10}},
        "cut": {"at": 21.5, "set": {"A": "A/2"}},
    }
    times, found = amounts(dosing(events), DATA, "forecast", forecast=5, step=0.1)
    early = superposed(times, dict.fromkeys([0, 7.5, 15], 10))
    exact = early * np.where(times > 21.5, 0.5, 1) + superposed(times, {22.5: 10})
    assert found == pytest.approx(exact, rel=1e-6)


def test_an_event_may_be_at_a_date():
    dates = pd.Timestamp("2021-03-01") + pd.to_timedelta(TIMES, "D")
    event = {"at": ["2021-02-28", "2021-03-05T12:00"], "add": {"A": 10}}
    problem = dosing({"dose": event}, time={})
    found = amounts(problem, pd.DataFrame({"time": dates, "y": 1.0}), step=0.1)[1]
    assert found == pytest.approx(superposed(TIMES, {-1: 10, 4.5: 10}), rel=1e-6)


@pytest.mark.parametrize("method", ["adaptive", "enkf", "pf-tvp"])
@pytest.mark.parametrize("cut", [4.0, 5.0])
def test_resuming_equals_one_pass_even_at_a_dose(method, cut):
    problem = dosing(solver={"name": "bdf2", "step": 0.25})
    first = fit(problem, DATA[DATA.time <= cut], method, 64)
    whole = fit(problem, DATA, method, 64)
    resumed = pftvp.resume(first, DATA[DATA.time > cut])
    pd.testing.assert_frame_equal(resumed.estimates, whole.estimates, rtol=1e-9)


def test_a_simulation_gives_the_doses_and_holds_their_column():
    truth = {
        "parameters": {"F": 0.5},
        "columns": {"amt": "where(t == 4, 5, 0) + where(t == 12, 20, 0)"},
        "times": TIMES.tolist(),
    }
    simulation = pftvp.simulate(dosing(truth=truth))
    exact = 0.5 * superposed(TIMES, {4: 5, 12: 20})
    assert simulation.truth["A"].to_numpy() == pytest.approx(exact, rel=1e-7)
    assert simulation.data["amt"].sum() == 25


@pytest.mark.parametrize("method", ["adaptive", "spline", "enkf", "bootstrap"])
def test_an_initial_state_follows_its_parameter(method):
    problem = dosing(states={"A": {"rate": f"-{RATE}*A", "prior": "10*F"}})
    del problem["events"]
    x = superposed(TIMES, {0: 10})
    precision = 1 / 0.1**2 + x @ x / SD**2
    mean = (0.8 / 0.1**2 + 0.7 * x @ x / SD**2) / precision
    particles = None if method in ("adaptive", "spline") else 20_000
    result = fit(problem, {"time": TIMES, "y": 0.7 * x}, method, particles, smooth=True)
    assert column(result, "A", "mean", "smoothed") == pytest.approx(mean * x, rel=0.01)
    assert column(result, "F", "sd", "smoothed")[-1] == pytest.approx(precision**-0.5, rel=0.1)


def test_a_count_after_a_dose_is_not_refused_but_one_before_it_is():
    problem = dosing({"dose": {"at": 2.5, "add": {"A": "F*10"}}})
    problem["observations"] = {"y": {"mean": "A", "family": "poisson"}}
    assert fit(problem, {"time": [1, 2, 3, 4], "y": [0, 0, 7, 5]}, "bootstrap").log_likelihood < 0
    with pytest.raises(DataError, match="cannot give 3 at time 2"):
        fit(problem, {"time": [1, 2, 3, 4], "y": [0, 3, 7, 5]}, "bootstrap")


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({"add": {"A": 1}}, "either `at` or `column`"),
        ({"at": 1}, "`add` or `set`"),
        ({"at": 1, "add": {"F": 1}}, "states only"),
        ({"at": "F", "add": {"A": 1}}, "known beforehand"),
        ({"at": 1, "set": {"A": 1}, "over": 2}, "spreads an `add`"),
        ({"at": -1, "add": {"A": 1}}, "before time.start"),
        ({"at": "2020-01-01", "add": {"A": 1}}, "are numbers"),
        ({"at": {"start": 5, "stop": 1, "step": 1}, "add": {"A": 1}}, "start, stop and step"),
    ],
)
def test_a_bad_event_is_named(event, cause):
    with pytest.raises(PftvpError, match=f"events.dose.*{cause}"):
        fit(dosing({"dose": event}), DATA)
