import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.exact import column, errors, fit

FOLDER = os.environ.get("PFTVP_REAL_DATA")
pytestmark = pytest.mark.skipif(
    not FOLDER, reason="set PFTVP_REAL_DATA to the real records' folder"
)
TARGETS = {"armadillo": 0.95, "tanks": 0.88, "covid_de": 0.85, "co2": 0.93}


def fitted(name, method, **settings):
    folder = Path(FOLDER) / name
    smooth = name not in ("armadillo", "covid_de")  # whose scores are the filter's
    result = fit(folder / "problem.yaml", folder / "data.csv", method, smooth=smooth, **settings)
    return result, pd.read_csv(folder / "data.csv")


def correlation(name, result, data):
    if name == "co2":
        data["growth"] = column(result, "growth", estimate="smoothed")
        years = data.groupby(data.time.astype(int)).mean().loc[1975:2022]
        return years.growth.corr(years.growth_noaa)
    variable, estimate, measured = {
        "armadillo": ("power", "filtered", "P_hea"),
        "tanks": ("u", "smoothed", "pump"),
        "covid_de": ("R", "filtered", "R7"),
    }[name]
    return data[measured].corr(pd.Series(column(result, variable, estimate=estimate)))


@pytest.mark.parametrize("method", ["pf-tvp", "adaptive"])
@pytest.mark.parametrize("name", TARGETS)
def test_with_the_given_drift(name, method):
    assert correlation(name, *fitted(name, method, particles=2000)) >= TARGETS[name]


@pytest.mark.parametrize("name", TARGETS)
def test_with_no_drift_given(name):
    result, data = fitted(name, "adaptive", drift="auto")
    if name == "covid_de":
        # The institute's R is for a day, and a free R for an instant: see docs/adaptive.md.
        assert data.R7.corr(pd.Series(column(result, "R")).rolling(2).mean()) >= 0.8
    else:
        assert correlation(name, result, data) >= TARGETS[name]


@pytest.mark.parametrize(
    ("method", "tolerance"), [("pf-tvp", 0.07), ("enkf", 0.07), ("adaptive", 0.002)]
)
def test_the_nile_matches_the_exact_filter_and_smoother(method, tolerance):
    result, data = fitted("nile", method, particles=20_000)
    assert np.sqrt(np.mean((column(result, "level") - data["filter"]) ** 2)) <= 6
    for kind, name in (("filtered", "filter"), ("smoothed", "smoother")):
        exact = data[[name]].to_numpy(), data[[f"{name}_sd"]].to_numpy()
        assert max(errors(result, kind, *exact)) < tolerance


def record(name):
    """Further published records lie in cases/records, beside the folder of the others."""
    folder = Path(FOLDER).parent / "cases" / "records" / name
    if not folder.is_dir():
        pytest.skip(f"there is no folder cases/records/{name} beside PFTVP_REAL_DATA")
    return folder


def test_the_climate_feedback_is_that_of_a_grid_of_kalman_filters():
    folder = record("climate-forcing")
    result = fit(folder / "unknown_feedback.yaml", folder / "data.csv", smooth=True)
    feedback = result.constants.set_index("variable").loc["feedback"]
    assert feedback.q50 == pytest.approx(1.58, rel=0.1)
    assert [feedback.q025, feedback.q975] == pytest.approx([0.94, 2.47], rel=0.2)


def test_germanys_counts_give_a_sound_smoother_and_forecast():
    folder = record("germany-smoother")
    result = fit(folder / "problem.yaml", folder / "data.csv", smooth=True, forecast=14)
    assert 0.15 < column(result, "beta", "q50", "smoothed")[-1] < 0.3
    states = result.estimates.query("variable in ['S', 'E', 'I']")
    assert states.q025.min() >= 0 and states.q975.max() <= 83e6
    assert 500 < result.predictive.q50.iloc[-1] < 5000
    assert result.checks.ok.all()


def test_perelsons_two_peaks_and_evidence_are_those_of_a_grid():
    folder = record("perelson-hiv")
    paths = folder / "problem.yaml", folder / "data.csv"
    assert "need smoothing" in fit(*paths).warnings[0]
    result = fit(*paths, smooth=True)
    assert (result.samples(1000).query("variable == 'c'").value > 1).mean() == pytest.approx(
        0.87, abs=0.04
    )
    assert result.log_likelihood == pytest.approx(-236.3, abs=0.15)
