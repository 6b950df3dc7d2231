"""Readings that the model cannot give are refused, and unlikely ones are not."""

import pandas as pd
import pytest

import pftvp
from pftvp.checks.impossible import refuse_impossible_readings
from pftvp.data.read import read_record
from pftvp.dynamics.schedule import make_schedule
from pftvp.errors import DataError

DATA = pd.DataFrame({"time": [1, 2, 3, 4, 5], "n": [None, None, 2, 3, 1], "u": [0, 0, 0, 1, 1]})
COUNT = {"mean": "I", "family": "poisson"}
TOTAL = {"total": "beta*S*I/(S + I)", "over": 1, "family": "negative_binomial", "sd": 0.1}


def outbreak(observation=COUNT, source="0", start=0, **exposed):
    return {
        "time": {"start": start},
        "inputs": {"u": {"column": "u", "hold": True}},
        "states": {
            "S": {"rate": "-beta*S*I/(S + I)", "prior": 1000},
            "E": {"rate": f"beta*S*I/(S + I) - E + {source}", "prior": 0} | exposed,
            "I": {"rate": "E - 0.2*I", "prior": 0},
        },
        "parameters": {"beta": {"prior": {"lognormal": [0.3, 0.5]}, "walk": "log", "drift": 0.1}},
        "observations": {"cases": {"column": "n", **observation}},
    }


def check(document, data=DATA):
    problem = pftvp.load_problem(document)
    record = read_record(data, problem.columns, problem.time, problem.data)
    refuse_impossible_readings(problem, make_schedule(problem, record), record)


@pytest.mark.parametrize("method", ["adaptive", "bootstrap", "enkf", "pf-tvp-plus", "spline"])
def test_every_method_refuses_with_the_time_and_column(method):
    with pytest.raises(DataError, match=r"column 'n': .* give 2 at time 3\. .* moved I"):
        pftvp.fit(outbreak(), DATA, method)


@pytest.mark.parametrize(
    "problem",
    [
        outbreak(TOTAL),
        outbreak({"mean": "I", "family": "lognormal", "sd": 1}),
        outbreak({"mean": "I/1000", "family": "binomial", "trials": 10}),
        outbreak({"mean": "S/1000", "family": "binomial", "trials": 10}),
        outbreak(source="(t > 3)"),
        outbreak(TOTAL, source="beta*u"),
        outbreak({"mean": "u*beta", "family": "poisson"}),
    ],
)
def test_what_the_model_cannot_give_is_refused(problem):
    with pytest.raises(DataError, match="cannot give 2 at time 3"):
        check(problem)


def test_a_count_at_the_known_start_is_refused():
    with pytest.raises(DataError, match="at time 3"):
        check(outbreak(start=3, source="1", noise=1), DATA[2:])


@pytest.mark.parametrize(
    "problem",
    [
        outbreak(source="1e-200"),
        outbreak(TOTAL, source="(abs(t - 0.5) < 1e-6)"),
        outbreak(source="max(beta - 1e6, 0)"),
        outbreak(noise=1e-9),
        outbreak(noise="auto"),
        outbreak(prior={"normal": [-100, 1]}),
        outbreak({"mean": "I", "sd": 1e-6}),
        outbreak({"total": "(t < 2.5)", "over": 3, "family": "poisson"}, start=-2),
    ],
)
def test_what_is_merely_unlikely_is_not(problem):
    check(problem)


def test_zeros_are_what_a_model_at_rest_gives():
    check(outbreak(TOTAL), DATA.assign(n=0))
