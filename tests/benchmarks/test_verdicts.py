import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import fsolve

from benchmarks.peers.models import MODELS
from benchmarks.verdicts import Finding, check_same_work, typical
from pftvp import load_problem
from pftvp.problem.graph import evaluator


def runs(contender, rmse, digest="a"):
    work = {"model": "logistic", "particles": 1000, "rows": 300, "contender": contender}
    noise = np.array([-0.01, 0, 0.01])
    return pd.DataFrame(work | {"round": range(3), "rmse": rmse + noise, "digest": digest})


def test_a_peer_with_another_rmse_stops_the_benchmark():
    check_same_work(pd.concat([runs("bootstrap", 3.4), runs("jax", 3.42)]))
    for rmse in (3.3, 3.5, np.nan):
        with pytest.raises(SystemExit, match="jax does not reach"):
            check_same_work(pd.concat([runs("bootstrap", 3.4), runs("jax", rmse)]))


def test_a_result_that_depends_on_threads_stops_the_benchmark():
    with pytest.raises(SystemExit, match="threads"):
        check_same_work(pd.concat([runs("bootstrap", 3.4), runs("bootstrap", 3.4, "b")]))


def test_targets_may_be_floors_or_ceilings():
    verdicts = ["MISSED", "met", "push met"]
    assert [Finding("", v, must=2, push=4).verdict for v in (1.9, 2, 4)] == verdicts
    assert [Finding("", v, must=500, push=300).verdict for v in (501, 500, 300)] == verdicts


def test_typical_is_the_geometric_mean():
    assert typical(pd.Series([1.0, 2, 9]))[0] == pytest.approx(stats.gmean([1, 2, 9]))


@pytest.mark.parametrize("name", ["stiff", "heat"])
def test_the_peers_solve_the_equations_that_pftvp_is_given(name):
    model = MODELS[name]
    rates = evaluator(state.rate for state in load_problem(model.problem()).states)
    *start, theta = np.random.default_rng(0).uniform(*np.transpose(model.priors))

    def residual(x):
        slopes = rates(dict(zip(model.rates, x, strict=True), theta=theta))
        return x - start - model.step * np.array(slopes)

    theirs = model.take_step(np.array(start)[:, None], theta, model.step, np)
    assert theirs[:, 0] == pytest.approx(fsolve(residual, start), abs=1e-5)
