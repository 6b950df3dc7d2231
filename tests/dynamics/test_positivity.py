import pytest

import pftvp
from pftvp.dynamics.positivity import multiplicative_states, nonnegative_states

LOG = {"prior": {"lognormal": [1, 0.5]}, "walk": "log"}
LINEAR = {"prior": {"normal": [1, 0.5]}}
SIR = {
    "S": {"rate": "-k*S*I", "prior": 1},
    "I": {"rate": "k*S*I - I", "prior": {"uniform": [0, 1]}},
}


@pytest.mark.parametrize(
    ("states", "parameter", "nonnegative", "multiplicative"),
    [
        (SIR, LOG, "SI", "SI"),
        ({"x": {"rate": "k - x", "prior": 0}}, LOG, "x", "x"),
        ({"x": {"rate": "k - x", "prior": 0}}, LINEAR, "", ""),
        ({"x": {"rate": "k - x", "prior": 0}}, LINEAR | {"bounds": [0, 9]}, "x", ""),
        ({"x": {"rate": "k*x", "prior": 1}}, LINEAR, "x", "x"),
        ({"x": {"rate": "k*x", "prior": {"normal": [5, 1]}}}, LOG, "", ""),
        ({"x": {"rate": "k*x", "prior": 1, "noise": 0.1}}, LOG, "", ""),
        ({"x": {"rate": "k*y", "prior": 1}, "y": {"rate": "-1", "prior": 1}}, LOG, "", ""),
    ],
)
def test_which_states_cannot_turn_negative(states, parameter, nonnegative, multiplicative):
    reading = {"y_read": {"mean": next(iter(states)), "sd": 1}}
    problem = pftvp.load_problem(
        {"states": states, "parameters": {"k": parameter}, "observations": reading}
    )
    assert nonnegative_states(problem) == set(nonnegative)
    assert multiplicative_states(problem) == set(multiplicative)
