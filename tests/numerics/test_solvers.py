import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from pftvp.problem import compiled
from tests.exact import column, fit

ORDERS = {"bdf1": 1, "bdf2": 2, "bdf3": 3, "ab2": 2, "am2": 3, "rk4": 4, "sdirk3": 3}
ORDERS |= {"rodas3": 3}


def solved(rates, initial, times, solver, step):
    problem = {
        "time": {"start": 0},
        "states": {name: {"rate": rate, "prior": initial[name]} for name, rate in rates.items()},
        "observations": {"y": {"mean": "x", "sd": 1}},
        "solver": {"name": solver, "step": step},
    }
    result = fit(problem, pd.DataFrame({"time": times, "y": 0.0}), "pf", 3)
    return np.array([column(result, name) for name in rates])


@pytest.mark.parametrize("times", [[1, 2, 3], [0.7, 2, 2.45, 3]], ids=["regular", "restarts"])
@pytest.mark.parametrize("solver", ORDERS)
def test_order_of_convergence(solver, times):
    exact = solve_ivp(
        lambda t, z: [z[1], np.cos(2 * t) - np.sin(z[0]) - 0.3 * z[1] * z[0] ** 2],
        (0, 3), [1, 0.5], "DOP853", times, rtol=1e-13, atol=1e-13,
    ).y  # fmt: skip
    rates = {"x": "v", "v": "cos(2*t) - sin(x) - 0.3*v*x^2"}
    coarse, fine = (
        np.abs(solved(rates, {"x": 1, "v": 0.5}, times, solver, step) - exact).max()
        for step in (0.02, 0.01)
    )
    assert np.log2(coarse / fine) == pytest.approx(ORDERS[solver], abs=0.25)


@pytest.mark.parametrize("solver", ["bdf1", "bdf2", "bdf3", "sdirk3"])
def test_implicit_solvers_hold_on_a_stiff_problem(solver):
    times = np.arange(1.0, 11)
    [x] = solved({"x": "-1e6*(x^3 - (2 + cos(t))^3) - sin(t)"}, {"x": 3}, times, solver, 0.25)
    assert np.abs(x - 2 - np.cos(times)).max() < 1e-6


def test_rodas3_finds_its_own_steps_through_a_stiff_burst():
    times, rates = [1, 10, 100], {"x": "-0.04*x + 1e4*y*z", "z": "3e7*y^2"}
    rates["y"] = f"-({rates['x']}) - {rates['z']}"  # Robertson's reactions

    def robertson(t, u):
        x, z, y = u
        return [-0.04 * x + 1e4 * y * z, 3e7 * y**2, 0.04 * x - 1e4 * y * z - 3e7 * y**2]

    exact = solve_ivp(robertson, (0, 100), [1, 0, 0], "Radau", times, rtol=1e-10, atol=1e-14).y
    assert solved(rates, {"x": 1, "y": 0, "z": 0}, times, "rodas3", 100) == pytest.approx(
        exact, rel=2e-3
    )


def test_rk4_is_the_same_unrolled_or_not(monkeypatch):
    rates, answers = {"x": "v + square(t)", "v": "cos(2*t) - sin(x) - 0.3*v*x^2"}, []
    for limit, name in ((compiled.MAX_UNROLLED, "a"), (0, "b")):
        monkeypatch.setattr(compiled, "MAX_UNROLLED", limit)
        # Another state's name keeps the first model from being remembered.
        initial = {"x": 1, "v": 0.5, name: 0}
        answers.append(solved(rates | {name: "t"}, initial, [0.7, 2, 5], "rk4", 0.3))
    assert answers[0] == pytest.approx(answers[1], rel=1e-12)
    assert (answers[0] != answers[1]).any()


def test_a_kick_is_not_read_as_a_slope():
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": 0, "prior": 0, "noise": 1}},
        "observations": {"y": {"mean": "x", "sd": 1}},
        "solver": {"name": "bdf2", "step": 0.25},
    }
    result = fit(problem, pd.DataFrame({"time": np.arange(1, 17), "y": np.nan}), "pf", 20_000)
    assert column(result, "x", "sd")[-1] == pytest.approx(4, rel=0.03)


def test_an_input_that_jumps_at_a_step_is_read_on_the_right_side():
    [x] = solved({"x": "where(t < 1, 1, 10)"}, {"x": 0}, [1, 2], "rk4", 0.5)
    assert x == pytest.approx([1, 11])


def test_a_solver_that_cannot_follow_is_said_to_err():
    problem = {
        "states": {"x": {"rate": "w*v", "prior": 1}, "v": {"rate": "-w*x", "prior": 0}},
        "parameters": {"w": {"prior": 30, "drift": 0}},
        "observations": {"y": {"mean": "x", "sd": 0.1}},
    }
    data = pd.DataFrame({"time": np.arange(5), "y": np.cos(30 * np.arange(5))})
    for solver, errs in (("bdf1", True), ("rk4", False)):
        warnings = fit(problem, data, "pf-tvp", 8, solver=solver).warnings
        assert any("errs noticeably" in warning for warning in warnings) == errs
