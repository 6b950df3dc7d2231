"""Rates that jump or pulse in t, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest

import pftvp
from pftvp.dynamics.interval_arithmetic import enclose
from pftvp.dynamics.switches import switches
from pftvp.errors import ProblemError
from pftvp.numerics.solvers.tableaus import SCHEMES
from pftvp.problem.graph import OPERATIONS, apply, evaluator, number, symbol
from pftvp.problem.graph import table as lookup
from pftvp.problem.tables import Table
from tests.exact import column, fit

pytestmark = pytest.mark.filterwarnings("ignore::pftvp.PftvpWarning")
TIMES = np.arange(1.0, 21)
METHODS = ["pf-tvp", "enkf", "spline", "adaptive"]
DOSES = "1000*(t - 3*floor(t/3) < 0.001)"
BELL = "100*exp(-((t - 15.3)/0.01)^2)"


def dosed(dose, k=0.1, **sections):
    return {
        "time": {"start": 0},
        "states": {"c": {"rate": f"{dose} - k*c", "prior": 1}},
        "parameters": {"k": {"prior": k, "drift": 0}},
        "observations": {"y": {"mean": "c", "sd": 0.01}},
    } | sections


def after_doses(times, begins, length, rate):
    """c' = dose - 0.1 c, from c(0) = 1."""
    since = np.maximum(times[:, None] - begins, 0)
    given = np.exp(-0.1 * np.maximum(since - length, 0)) - np.exp(-0.1 * since)
    return np.exp(-0.1 * times) + rate / 0.1 * given.sum(axis=1)


def after_bell(times):
    area = 100 * 0.01 * math.sqrt(math.pi)
    return np.exp(-0.1 * times) + area * (times > 15.3) * np.exp(-0.1 * (times - 15.3))


def table(values, times=TIMES):
    return pd.DataFrame({"time": times, "y": values})


def switch_times(dose, end):
    rate = pftvp.load_problem(dosed(dose)).states[0].rate
    return [after for _, after in switches([rate], 0, end)]


DOSED = after_doses(TIMES, np.arange(0, 21, 3), 0.001, 1000)


# No expression holds a table's slope: it only comes from differentiating.
@pytest.mark.parametrize("op", [op for op in OPERATIONS if op != "slope"])
def test_limits_hold_every_value(op):
    rng = np.random.default_rng(1)
    names = "abc"[: 3 if op == "where" else getattr(OPERATIONS[op], "nin", 2)]
    ends = {name: np.sort(rng.integers(-8, 9, (2, 500)) / 2, axis=0) for name in names}
    if op == "^":  # a negative base needs a fixed exponent
        ends["b"][1] = np.where(ends["a"][0] < 0, *ends["b"])
    node = apply(op, *map(symbol, names))
    if op == "interp":
        node = apply(op, symbol("a"), lookup(Table((-3, -1, 0, 2.5), (1, 4, -2, 0))))
    low, high = enclose(node, ends)
    inside = {n: a + (b - a) * rng.integers(0, 9, (200, 500)) / 8 for n, (a, b) in ends.items()}
    [values] = evaluator([node])(inside)
    assert not ((values < low) | (values > high)).any()


@pytest.mark.parametrize(
    ("dose", "expected"),
    [
        ("(abs(t - 5) < 1e-7)", [5 - 1e-7, 5 + 1e-7]),
        ("((t - 5)^2 < 1e-12)", [5 - 1e-6, 5 + 1e-6]),
        ("(t - 400*floor(t/400) < 0.001)", [0.001, 400, 400.001, 800, 800.001]),
        ("(sin(t/200) > cos(1e-4))", 100 * math.pi + np.array([-0.02, 0.02])),
        ("(sqrt(t - 5) > 2)", [9]),
        ("(c > t)", []),
    ],
)
def test_switches_are_found_however_close(dose, expected):
    found = switch_times(dose, 1000)
    assert np.unique(np.round(found, 8)) == pytest.approx(expected, abs=1e-8)
    assert switch_times(dose, 600.7) == [time for time in found if time < 600.7]


def test_endless_switching_is_refused():
    with pytest.raises(ProblemError, match="switches over"):
        switches([apply("floor", symbol("t") * number(1e9))], 0, 1)


@pytest.mark.parametrize("solver", SCHEMES)
def test_every_solver_stops_at_short_doses_and_forecasts_them(solver):
    result = fit(dosed(DOSES), table(DOSED)[:12], "pf-tvp", 10, solver=solver, step=0.1, forecast=8)
    found = result.estimates.query("variable == 'c'")["mean"]
    assert found.to_numpy() == pytest.approx(DOSED, rel=0.1 * 0.1 ** SCHEMES[solver].order + 2e-4)


@pytest.mark.parametrize("solver", SCHEMES)
def test_history_starts_afresh_at_a_switch_that_is_on_a_row(solver):
    times = 0.1 * np.arange(1, 11)  # 0.1*3 is not 0.3
    problem, exact = dosed("(t > 0.3)", k=0), 1 + np.maximum(times - 0.3, 0)
    legs = []
    result = fit(
        problem, table(exact, times), "pf-tvp", 10, solver=solver, step=0.1,
        progress=lambda done, total: legs.append(total),
    )  # fmt: skip
    assert column(result, "c") == pytest.approx(exact, abs=1e-9) and legs[-1] == 10


def test_a_short_dose_late_in_time_and_a_total_that_switches():
    problem = dosed(
        "1000*(abs(t - 1000005.5) < 0.001)", k=0, time={"start": 1e6},
        observations={"y": {"total": "c*(t > 1000010.25)", "over": 1, "sd": 1}},
    )  # fmt: skip
    result = fit(problem, table(0.0, 1e6 + TIMES), "pf-tvp", 10)
    assert column(result, "c")[-1] == pytest.approx(3, rel=1e-6)
    assert result.predictions["mean"][9:12].tolist() == pytest.approx([0, 2.25, 3], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("dose", "exact"), [(DOSES, DOSED), (BELL, after_bell(TIMES))])
def test_every_method_finds_the_rate_behind_pulses(method, dose, exact):
    result = fit(dosed(dose, {"uniform": [0.08, 0.13]}), table(exact), method)
    last = result.estimates.groupby("variable")["mean"].last()
    assert last.k == pytest.approx(0.1, rel=0.01) and last.c == pytest.approx(exact[-1], abs=0.01)
    assert "pulse" not in " ".join(result.warnings)


@pytest.mark.parametrize("solver", SCHEMES)
@pytest.mark.parametrize("dose", [BELL, "177.245*max(0, 1 - abs(t - 15.3)/0.01)"])
def test_the_chosen_step_follows_a_pulse_without_switches(solver, dose):
    result = fit(dosed(dose), table(after_bell(TIMES)), "pf-tvp", 10, solver=solver)
    assert column(result, "c") == pytest.approx(after_bell(TIMES), abs=0.003)


@pytest.mark.parametrize(
    ("dose", "step"),
    [(BELL, 0.5), (f"1e4*sin(t) + {BELL}", 0.1), ("1e6*exp(-((t - 15.3)/1e-7)^2)", "auto")],
)
def test_a_pulse_that_the_step_may_miss_is_named(dose, step):
    result = fit(dosed(dose), table(after_bell(TIMES)), "pf-tvp", 10, step=step)
    assert any(text.startswith(("Near time 15.3", "Near time 15.29")) for text in result.warnings)


@pytest.mark.parametrize(
    "dose",
    ["sin(2*t)", "t*exp(-t)", "sqrt(t)", "where(t < 9.5, 0, exp(9.5 - t))", "floor(t/3)*t"],
)
def test_gentle_courses_are_no_pulses(dose):
    result = fit(dosed(dose), table(DOSED), "pf-tvp", 10, step=1)
    assert "pulse" not in " ".join(result.warnings)


@pytest.mark.parametrize("cut", [3, 7])
def test_resuming_over_switches_equals_one_pass(cut):
    problem = dosed(DOSES, {"uniform": [0.08, 0.13]}, solver={"name": "bdf2", "step": 0.25})
    data, legs = table(DOSED), []
    first = fit(problem, data[:cut], "pf-tvp")
    resumed = pftvp.resume(first, data[cut:], progress=lambda done, _: legs.append(done))
    whole = fit(problem, data, "pf-tvp")
    pd.testing.assert_frame_equal(resumed.estimates, whole.estimates, check_exact=True)
    assert min(legs) > cut


def count_legs(times):
    legs = []
    result = fit(
        dosed("0"), table(np.exp(-0.1 * times), times), "pf-tvp", 10,
        progress=lambda done, total: legs.append(total),
    )  # fmt: skip
    assert column(result, "c") == pytest.approx(np.exp(-0.1 * times), abs=1e-3)
    return legs[-1]


@pytest.mark.parametrize(("bursts", "size"), [(50, 3), (4, 40)])
def test_bursts_cost_about_their_number_of_readings(bursts, size):
    times = (2.0 * np.arange(bursts)[:, None] + 1e-4 * np.arange(size)).ravel()
    assert count_legs(times) <= 2 * len(times)


@pytest.mark.parametrize(
    "times", [np.r_[1:20, 2000:2020], np.r_[1:10, 14:20, 25:30, 40:50, 2000:2020]]
)
def test_an_outage_is_still_cut_into_usual_intervals(times):
    assert count_legs(times.astype(float)) == times[-1]
