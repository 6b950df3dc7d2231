"""What adaptive's filter says without smoothing, against closed forms and grids."""

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import pftvp
from pftvp.methods.adaptive import anchors, bank, population, reporting
from pftvp.methods.adaptive.gaussian.divergence import divergence
from pftvp.methods.adaptive.refinement import log_crowding
from pftvp.numerics.compiler.array_types import signature_of

pytestmark = pytest.mark.filterwarnings("ignore::pftvp.PftvpWarning")

DOSE, SD = 40.0, 0.15
TIMES = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 7, 9, 12, 18])
# The median and the sd of the logarithm.
PRIORS = {"out": (0.1, 0.7), "into": (1.5, 0.4), "wait": (1.0, 0.6)}
CHECK = "constants_without_smoothing"


def tablet(scale="natural", **priors):
    lognormals = {name: {"lognormal": list(prior)} for name, prior in PRIORS.items()}
    readings = {
        "natural": {"mean": "blood", "sd": SD},
        "log": {"mean": "blood + 0.1", "family": "lognormal", "sd": 0.05},
    }
    return {
        "time": {"start": 0},
        "define": {"flow": "where(t > wait, into*stomach, 0)"},
        "states": {
            "stomach": {"rate": "-flow", "prior": 0},
            "blood": {"rate": "flow - out*blood", "prior": 0},
        },
        "parameters": {
            name: {"prior": prior, "walk": "log", "drift": 0}
            for name, prior in (lognormals | priors).items()
        },
        "events": {"dose": {"at": 0, "add": {"stomach": DOSE}}},
        "observations": {"y": readings[scale]},
        "solver": {"name": "rk4", "step": 0.05 if priors or scale == "log" else 1 / 256},
    }


def bateman(out, into, wait):
    t = np.maximum(TIMES - wait, 0)
    return DOSE * into / (into - out) * (np.exp(-out * t) - np.exp(-into * t))


def samples(*truth):
    noise = SD * np.random.default_rng(3).standard_normal(len(TIMES))
    return pd.DataFrame({"time": TIMES, "y": bateman(*truth) + noise})


def on_a_grid(data, truth):
    """The posterior mean and sd of each logarithm."""
    axes = np.log(truth)[:, None] + np.outer([0.04, 0.15, 0.06], np.linspace(-1, 1, 41))
    logs = np.array(np.meshgrid(*axes)).reshape(3, -1)
    medians, sds = np.array(list(PRIORS.values())).T[..., None]
    squares = (((bateman(*np.exp(logs)[..., None]) - data.y.values) / SD) ** 2).sum(axis=1)
    squares += (((logs - np.log(medians)) / sds) ** 2).sum(axis=0)
    weights = np.exp((squares.min() - squares) / 2)
    mean = np.average(logs, axis=1, weights=weights)
    return mean, np.sqrt(np.average((logs - mean[:, None]) ** 2, axis=1, weights=weights))


def checks(result):
    return {check.name: check.ok for check in result.track.checks}


@pytest.mark.parametrize("truth", [(0.25, 0.9, 2.6), (0.06, 2.0, 0.7), (0.15, 1.2, 1.7)])
def test_a_dose_with_a_lag_gives_the_exact_constants_and_no_more_than_was_given(truth):
    data = samples(*truth)
    result = pftvp.fit(tablet(), data)
    mean, sd = on_a_grid(data, truth)
    found = np.log(result.constants.set_index("variable").loc[list(PRIORS), ["q16", "q50", "q84"]])
    assert (np.abs(found.q50 - mean) < 0.5 * sd).all()
    np.testing.assert_allclose((found.q84 - found.q16) / 2, sd, rtol=0.2)
    assert result.estimates.query("variable in ['stomach', 'blood']")["mean"].max() < 1.01 * DOSE
    assert checks(result)[CHECK] and not result.warnings


def test_a_reading_that_anchoring_explains_is_not_called_an_outlier():
    errors = np.exp(0.05 * np.random.default_rng(3).standard_normal(len(TIMES)))
    data = pd.DataFrame({"time": TIMES, "y": (bateman(0.1, 1.5, 0.35) + 0.1) * errors})
    assert not pftvp.fit(tablet("log"), data).warnings


def test_anchoring_looks_at_no_later_row_and_resumes_as_one_pass(tmp_path):
    data = samples(0.25, 0.9, 2.6)
    problem = tablet(out={"loguniform": [0.001, 1]})
    whole, first = (pftvp.fit(problem, rows, particles=32) for rows in (data, data[:6]))
    resumed = pftvp.resume(first.save_state(tmp_path / "filter.npz"), data[6:])
    filtered = whole.tracks["filtered"].values
    np.testing.assert_array_equal(first.tracks["filtered"].values, filtered[:6])
    np.testing.assert_array_equal(resumed.tracks["filtered"].values, filtered)


def test_constants_under_priors_that_no_bank_covers_need_smoothing():
    vast = {"loguniform": [1e-9, 10]}
    result = pftvp.fit(tablet(out=vast, into=vast, wait=vast), samples(0.25, 0.9, 2.6))
    assert not checks(result)[CHECK]
    assert "need smoothing" in result.warnings[0]


def test_a_rate_that_may_be_fast_is_no_reason_to_doubt_the_constants():
    wide = {"loguniform": [0.005, 50]}
    result = pftvp.fit(tablet(out=wide, into=wide), samples(0.25, 0.9, 2.6))
    assert checks(result)[CHECK]


def test_points_are_as_crowded_as_the_density_that_they_came_from():
    """Half of the unit square holds three times as many points as the other."""
    points = np.random.default_rng(1).random((2000, 2))
    points[:1000, 0] /= 2
    found = log_crowding(points, np.full(2, 0.2))
    dense, sparse, at_face = points[:, 0] < 0.35, points[:, 0] > 0.65, points[:, 1] < 0.03
    assert found[dense].mean() - found[sparse].mean() == pytest.approx(np.log(3), abs=0.15)
    assert found[dense & at_face].mean() == pytest.approx(found[dense].mean(), abs=0.2)


def test_the_change_between_two_gaussians_is_their_mean_log_ratio():
    rng = np.random.default_rng(1)
    new, old = (
        multivariate_normal(rng.normal(size=3), np.cov(rng.normal(size=(3, 6)))) for _ in range(2)
    )
    # These points have the new mean and covariance, and the log ratio is quadratic.
    steps = np.sqrt(3) * np.linalg.cholesky(new.cov).T
    points = new.mean + np.vstack([steps, -steps])
    found = divergence(*(np.vstack([g.mean, g.cov]) for g in (new, old)), np.empty((4, 3, 3)))
    assert found == pytest.approx(np.mean(new.logpdf(points) - old.logpdf(points)))


POND = {
    "time": {"start": 0},
    "inputs": {"rain": {"column": "rain", "hold": "before"}},
    "states": {"pond": {"rate": "rain - leak*pond", "prior": {"lognormal": [3, 1.3]}}},
    "parameters": {"leak": {"prior": {"lognormal": [0.1, 0.8]}, "walk": "log", "drift": 0}},
    "observations": {"y": {"total": "leak*pond", "over": 1, "family": "lognormal", "sd": 0.05}},
    "solver": {"name": "rk4", "step": 0.5},
}


def pond_record(rain, leak=0.3, pond=0.4):
    outflows = []
    for today in rain:
        after = today / leak + (pond - today / leak) * np.exp(-leak)
        outflows.append(pond + today - after)
        pond = after
    return pd.DataFrame({"time": np.arange(len(rain)) + 1, "rain": rain, "y": outflows})


def test_a_store_that_a_positive_input_feeds_stays_positive():
    data = pond_record([0, 0, 0, 0, 6, 0, 0, 1, 0, 0, 9, 2, 0, 0, 0])
    result = pftvp.fit(POND, data)
    pond = result.estimates.query("variable == 'pond'")
    assert (pond.q025 > 0).all() and not result.diagnostics.failed.any()
    assert result.constants.q50.item() == pytest.approx(0.3, rel=0.02)


def test_a_first_negative_input_sends_a_saved_filter_back():
    data = pond_record([4, 3, 5, 4, 6, 4, 3, 5, -0.5, 4], pond=3)
    resumed, whole = pftvp.resume(pftvp.fit(POND, data[:7]), data[7:]), pftvp.fit(POND, data)
    pd.testing.assert_frame_equal(resumed.estimates, whole.estimates)


def test_a_free_parameter_runs_straight_within_a_leg_in_the_filter_and_the_smoother():
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": "theta", "prior": {"normal": [0, 1]}}},
        "parameters": {"theta": {"prior": {"normal": [0, 1]}, "drift": [0.999, 1.001]}},
        "observations": {"y": {"mean": "x", "sd": 0.05}},
    }
    data = pd.DataFrame({"time": np.arange(1, 13), "y": np.sin(np.arange(1, 13))})
    # A Kalman filter in which x feels half of each change of θ.
    cov, transition, felt = np.eye(2), np.array([[1, 1], [0, 1]]), np.array([0.5, 1])
    for _ in data.time:
        cov = transition @ cov @ transition.T + np.outer(felt, felt)
        cov -= np.outer(cov[0], cov[0]) / (cov[0, 0] + 0.05**2)
    result = pftvp.fit(problem, data, particles=32, smooth=True, slopes=False, jumps=False)
    filtered, smoothed = (result.tracks[kind].values[-1, 1, 1] for kind in ("filtered", "smoothed"))
    assert filtered == pytest.approx(np.sqrt(cov[1, 1]), rel=0.005)
    assert smoothed == pytest.approx(filtered, rel=0.1)


def test_kernels_that_are_called_directly_get_the_types_that_they_declare(monkeypatch):
    called = set()

    def checked(kernel):
        def call(*arguments):
            assert tuple(map(numba.typeof, arguments)) == signature_of(kernel.py_func), kernel
            called.add(kernel)
            return kernel(*arguments)

        return call

    for module in (anchors, bank, population, reporting):
        monkeypatch.setattr(module, "direct", checked)
    data = samples(0.25, 0.9, 2.6)[:2]
    pftvp.fit(tablet(), data)
    walk = {"m": {"prior": {"normal": [5, 1]}, "bounds": [0, None]}}
    observations = {"y": {"mean": "m", "sd": "0.1 + 0.2*m"}, "z": {"mean": "m", "column": "y"}}
    pftvp.fit({"parameters": walk, "observations": observations}, data, particles=32)
    assert len(called) == 14
