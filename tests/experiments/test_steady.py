"""A start at steady state, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import pftvp
from pftvp.errors import FitError, ProblemError
from tests.exact import column, fit

TIMES = np.arange(6.0)
EXCHANGE = {
    "constants": {"on": 0.8, "off": 0.6},
    "define": {"net": "on*A - off*B"},
    "states": {
        "A": {"rate": "-net", "prior": "total"},
        "B": {"rate": "net", "prior": 0},
        "area": {"rate": "A", "prior": 0},
    },
    "parameters": {"total": {"prior": {"normal": [3, 1]}, "drift": 0}},
    "steady": {"with": {"on": 0.3}, "states": ["A", "B"]},
    "observations": {"y": {"mean": "A", "sd": 0.1}},
}
SHARE = 0.6 / 1.4 + (0.6 / 0.9 - 0.6 / 1.4) * np.exp(-1.4 * TIMES)


def both_ways(problem, name, **parameters):
    """A state's course by the methods' solver, and by that of a simulation."""
    known = {"parameters": {k: {"prior": value, "drift": 0} for k, value in parameters.items()}}
    result = fit(problem | known, pd.DataFrame({"time": TIMES, "y": 1.0}), "pf", 2, step=0.02)
    truth = {"truth": {"times": TIMES.tolist(), "parameters": parameters}}
    return column(result, name), pftvp.simulate(problem | known | truth).truth[name].to_numpy()


def test_the_start_keeps_what_is_conserved_and_leaves_other_states_alone():
    for found in both_ways(EXCHANGE, "A", total=3):
        assert found == pytest.approx(3 * SHARE, rel=1e-6)
    assert [own[0] for own in both_ways(EXCHANGE, "area", total=3)] == [0, 0]


def test_the_start_follows_an_unknown_constant():
    y = 2.2 * SHARE + 0.1 * np.random.default_rng(0).normal(size=len(TIMES))
    result = fit(EXCHANGE, pd.DataFrame({"time": TIMES, "y": y}), smooth=True)
    precision = 1 + SHARE @ SHARE / 0.01
    expected = (3 + SHARE @ y / 0.01) / precision, precision**-0.5
    assert result.constants.loc[0, ["mean", "sd"]].tolist() == pytest.approx(expected, rel=2e-3)


def growth(rate, **steady):
    return {
        "states": {"x": {"rate": rate, "prior": 1e-4}},
        "steady": steady or True,
        "observations": {"y": {"mean": "x", "sd": 1}},
    }


@pytest.mark.parametrize("r", [1e-4, 1, 30])
def test_the_start_is_the_stable_state_and_not_the_nearest_root(r):
    for found in both_ways(growth("r*x*(1 - x/50)"), "x", r=r):
        assert found == pytest.approx(np.full(len(TIMES), 50), rel=1e-6)


@pytest.mark.parametrize(("clock", "start"), [("stopped", 1), ("running", 3)])
def test_t_stands_still_before_the_start_unless_it_is_to_run(clock, start):
    for found in both_ways(growth("where(t < 20, 1, 3) - r*x", clock=clock), "x", r=1):
        assert found[0] == pytest.approx(start, rel=1e-6)


def test_a_rhythm_starts_on_its_cycle():
    cycle = 2 + (np.sin(TIMES) - np.cos(TIMES)) / 2
    for found in both_ways(growth("2 + sin(t) - r*x", every="2*pi"), "x", r=1):
        assert found == pytest.approx(cycle, rel=2e-4)


def test_steady_dosing_starts_at_the_trough():
    problem = {
        "states": {
            "gut": {"rate": "-1.5*gut", "prior": 0},
            "x": {"rate": "1.5*gut - k*x", "prior": 0},
        },
        "steady": {"every": 12, "add": {"gut": 100}},
        "events": {"dose": {"at": 0, "add": {"gut": 100}}},
        "observations": {"y": {"mean": "x", "sd": 1}},
    }
    rates = np.array([[-1.5, 0], [1.5, -0.02]])
    peak = np.linalg.solve(np.eye(2) - expm(12 * rates), [100, 0])
    for found in both_ways(problem, "x", k=0.02):
        assert found == pytest.approx([(expm(t * rates) @ peak)[1] for t in TIMES], rel=2e-4)


def test_draws_that_oscillate_do_not_take_the_others_with_them():
    problem = {
        "states": {
            "x": {"rate": "v", "prior": 0},
            "v": {"rate": "2 - x - (damping > 0)*v", "prior": 0},
        },
        "parameters": {"damping": {"prior": {"uniform": [-1, 1]}, "drift": 0}},
        "steady": True,
        "observations": {"y": {"mean": "x", "sd": 10}},
    }
    result = fit(
        problem, pd.DataFrame({"time": TIMES, "y": 2.0}), "bootstrap", 200, step=0.2, solver="rk4"
    )
    assert column(result, "x") == pytest.approx(np.full(len(TIMES), 2))
    assert column(result, "damping", "q025")[0] > 0


def test_a_model_that_never_rests_is_said_not_to():
    problem = EXCHANGE | {"steady": True}
    with pytest.raises(FitError, match="never come to rest"):
        fit(problem, pd.DataFrame({"time": TIMES, "y": 1.0}), "pf-tvp", 8, step=0.1, solver="rk4")
    with pytest.raises(ProblemError, match="do not come to rest"):
        pftvp.simulate(problem | {"truth": {"times": [0, 1], "parameters": {"total": 1}}})


@pytest.mark.parametrize(
    ("steady", "cause"),
    [
        (None, "write `steady: true`"),
        ({"states": ["a"]}, "steady.states: 'a' is not a state. Did you mean 'A'"),
        ({"with": {"A": 1}}, "steady.with.A: .*starts from its `prior`"),
        ({"with": {"ON": 1}}, "Did you mean 'on'"),
        ({"add": {"A": 1}}, "`add` needs `every`"),
        ({"every": 1, "add": {"A": 1}, "over": 2}, "at most `every`"),
        ({"every": 0}, "steady.every: expected a span"),
        ({"every": 1, "with": {"on": "floor(t)"}}, "could pass over a `floor`"),
    ],
)
def test_a_wrong_section_is_refused(steady, cause):
    with pytest.raises(ProblemError, match=cause):
        pftvp.load_problem(EXCHANGE | {"steady": steady})
