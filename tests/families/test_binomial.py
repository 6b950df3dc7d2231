import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pftvp
from pftvp.errors import DataError, ProblemError
from tests.exact import column, fit

DATA = pd.DataFrame(
    {
        "time": [1, 2, 2, 3, 4, 5, 6],
        "positive": [3, 9, 30, 0, None, 12, 65],
        "tested": [10, 40, 90, 0, None, 55, 200],
    }
)


def problem(**observation):
    keys = {"mean": "p", "family": "binomial", "trials": {"column": "tested"}} | observation
    return {
        "parameters": {"p": {"prior": {"uniform": [0, 1]}, "bounds": [0, 1], "drift": 0}},
        "observations": {"positive": {k: v for k, v in keys.items() if v is not None}},
    }


@pytest.mark.parametrize("method", ["adaptive", "pf-tvp", "bootstrap", "enkf", "spline"])
def test_a_constant_chance_has_the_beta_posterior(method):
    exact = stats.beta(1 + 119, 1 + 395 - 119)
    result = fit(problem(), DATA, method, 20_000, smooth=True)
    assert column(result, "p", "mean", "smoothed")[-1] == pytest.approx(exact.mean(), abs=0.003)
    assert column(result, "p", "sd", "smoothed")[-1] == pytest.approx(exact.std(), rel=0.05)
    (warning,) = result.warnings
    assert "the time 2 is that of row 2 too" in warning
    if method != "spline":
        ahead = stats.betabinom(200, 1 + 54, 1 + 195 - 54)
        last = result.predictions.iloc[-1]
        assert (last["mean"], last.sd) == pytest.approx((ahead.mean(), ahead.std()), rel=0.05)
        score = stats.norm.ppf(ahead.cdf(65) - ahead.pmf(65) / 2)
        assert result.diagnostics["residual:positive"].iloc[-1] == pytest.approx(score, abs=0.1)


def test_a_resumed_fit_takes_corrected_trials():
    corrected = DATA.assign(tested=[900, *DATA.tested[1:]])
    with pytest.warns(pftvp.PftvpWarning) as told:
        resumed = pftvp.resume(fit(problem(), DATA[:4]), corrected)
    assert any("the filter ran again" in str(warning.message) for warning in told)
    pd.testing.assert_frame_equal(resumed.estimates, fit(problem(), corrected).estimates)


def test_it_resumes_and_simulates():
    resumed = pftvp.resume(fit(problem(), DATA[:4]), DATA)
    pd.testing.assert_frame_equal(resumed.estimates, fit(problem(), DATA).estimates)
    truth = {"truth": {"parameters": {"p": 0.2}, "times": {"start": 1, "stop": 900, "step": 1}}}
    drawn = pftvp.simulate(problem(trials=50) | truth).data.positive
    assert (drawn.mean(), drawn.var()) == pytest.approx((10, 8), rel=0.1)
    with pytest.raises(ProblemError, match="no column 'tested' to simulate"):
        pftvp.simulate(problem() | truth)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trials": None}, "needs `trials`"),
        ({"trials": 2.5}, "trials: should be a whole number"),
        ({"sd": 1}, "has no `sd`"),
        ({"df": 3}, "`df` belongs to `family: student_t`"),
        ({"family": "poisson"}, "`trials` belongs to `family: binomial`"),
        ({"mean": "100*p", "trials": 100}, "takes a chance"),
    ],
)
def test_wrong_keys_are_refused(keys, message):
    with pytest.raises(ProblemError, match=message):
        pftvp.load_problem(problem(**keys))


@pytest.mark.parametrize(
    ("tested", "message"), [(2, "not within the number"), (np.nan, "no whole"), (9.5, "no whole")]
)
def test_wrong_trials_are_refused(tested, message):
    with pytest.raises(DataError, match=f"row 1, column 'positive': 3 .*{message}"):
        fit(problem(), DATA.assign(tested=[tested, *DATA.tested[1:]]))
