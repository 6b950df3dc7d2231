import numpy as np
import pytest
from scipy import stats

import pftvp
from pftvp.errors import ProblemError
from tests.exact import column, fit

TABLE = {"x": [0, 2, 3, 6], "y": [1, 5, 2, 2.5]}


def decay(rate="-k*A", **changes):
    return {
        "states": {"A": {"rate": rate, "prior": 1}},
        "parameters": {"k": {"prior": {"uniform": [0.1, 1]}, "drift": 0}},
        "observations": {"y": {"mean": "A", "sd": 1}},
    } | changes


@pytest.mark.parametrize("solver", ["rk4", "sdirk3"])
def test_a_table_is_integrated_and_observed_as_numpy_interpolates_it(solver):
    problem = decay("interp(t, T)", tables={"T": TABLE}, solver={"name": solver, "step": 0.25})
    problem["observations"] = {"y": {"mean": "log10(interp(A, T))", "sd": 1}}
    times = np.arange(-1.0, 9)
    result = fit(problem, {"time": times, "y": 0 * times}, "bootstrap", 8)
    rates = np.interp(times, *TABLE.values())
    exact = 1 + np.append(0, np.cumsum(rates[1:] + rates[:-1]) / 2)
    assert column(result, "A") == pytest.approx(exact, rel=1e-9)
    seen = np.log10(np.interp(exact, *TABLE.values()))
    assert result.predictions["mean"].to_numpy() == pytest.approx(seen, rel=1e-9)


@pytest.mark.parametrize(("method", "slack"), [("bootstrap", 0.1), ("adaptive", 0.25)])
def test_a_loguniform_prior_has_scipys_quantiles(method, slack):
    problem = decay(parameters={"k": {"prior": {"loguniform": [0.001, 0.1]}, "drift": 0}})
    data = {"time": [0], "y": [1]}
    result = fit(problem, data, method, 20_000 if method == "bootstrap" else None, smooth=True)
    found = [column(result, "k", name, "smoothed")[0] for name in ("q025", "q50", "q975")]
    assert found == pytest.approx(stats.loguniform(0.001, 0.1).ppf([0.025, 0.5, 0.975]), rel=slack)


def test_a_new_function_takes_no_name_away():
    problem = decay("-log10*interp*A", constants={"log10": 0.5, "interp": 2})
    assert column(fit(problem, {"time": [0, 1], "y": [1, 1]}, step=0.01), "A")[1] == pytest.approx(
        np.exp(-1)
    )


@pytest.mark.parametrize(
    ("problem", "said"),
    [
        (decay("-k*A(t - 2)"), "[Dd]elay"),
        (decay("-k*log2(A)"), r"log\("),
        (decay(constants={"c": {"prior": {"normal": [0, 1]}}}), "drift: 0"),
        (decay(lambda t, x: -x), "Python function is not supported"),
        (decay("interp(t, k)"), "table"),
        (decay(tables={"T": {"x": [1, 1], "y": [1, 2]}}), "x = 1 stands twice"),
        (decay(outputs={"A": "2*k"}), "already taken"),
        ("model.sbml", "pftvp import"),
    ],
)
def test_what_cannot_be_said_is_named_and_no_other_model_is_suggested(problem, said):
    with pytest.raises(ProblemError, match=said) as error:
        pftvp.load_problem(problem)
    assert "Did you mean" not in str(error.value)
    assert "quotes" not in str(error.value)
