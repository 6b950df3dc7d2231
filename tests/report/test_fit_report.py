from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pftvp
from pftvp.methods.base import Check
from pftvp.report.fit.checks import check_table
from pftvp.report.fit.figures import exhibits
from pftvp.report.fit.rounding import rounded_band
from pftvp.report.fit.summary import answers

pytestmark = pytest.mark.filterwarnings("ignore::pftvp.PftvpWarning")

PROBLEM = {
    "states": {"x": {"rate": "(birth - death)*x", "prior": {"lognormal": [1, 0.2]}}},
    "parameters": {
        "birth": {"prior": {"lognormal": [0.5, 0.3]}, "walk": "log", "drift": 0.1},
        "death": {"prior": {"uniform": [0.1, 0.3]}, "drift": 0},
    },
    "observations": {"<b>seen": {"mean": "x", "family": "poisson"}},
}
TIMES = np.arange(25.0)
DATA = pd.DataFrame({"time": TIMES, "<b>seen": np.r_[0, np.rint(np.exp(0.3 * TIMES[1:]))]})


@pytest.fixture(scope="module")
def result():
    return pftvp.fit(PROBLEM, DATA, smooth=True, forecast=10)


def lines_of(axes):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in axes.lines}


def figures_of(result):
    return {exhibit.name: exhibit.draw() for exhibit in exhibits(result)}


def test_tables_give_smoothed_medians_and_constants_beside_their_priors(result):
    tables = answers(result)
    assert tables["latest"].caption.startswith("Smoothed")
    assert [row[0] for row in tables["latest"].rows[1:]] == ["birth", "x"]
    for name, kind in (("latest", "smoothed"), ("forecast", "forecast")):
        last = result.estimates.query(f"variable == 'birth' and estimate == '{kind}'").iloc[-1]
        shown = [float(cell) for cell in tables[name].rows[1][1:]]
        assert shown == pytest.approx(last[["q50", "q025", "q975"]].tolist(), abs=0.006)
    assert tables["forecast"].rows[2][0] == "<b>seen (reading)"
    [(name, posterior, prior)] = tables["constants"].rows[1:]
    assert (name, prior) == ("death", "0.200 (0.105 to 0.295)")
    assert float(posterior.split()[0]) == pytest.approx(result.constants["q50"][0], abs=0.001)


def test_a_log_walk_is_drawn_by_its_median_and_a_constant_is_no_curve(result):
    [axes] = figures_of(result)["parameters"].axes
    smoothed = result.estimates.query("variable == 'birth' and estimate == 'smoothed'")
    np.testing.assert_array_equal(lines_of(axes)["smoothed"], smoothed["q50"])
    assert [axes.get_title("left") for axes in result.plot().axes] == ["birth", "x"]
    assert result.plot("death").axes[0].get_title("left") == "death"


def test_the_fit_runs_through_the_readings_on_a_log_axis_that_shows_a_zero(result):
    axes = figures_of(result)["readings"].axes[0]
    lines = lines_of(axes)
    np.testing.assert_allclose(lines["smoothed"][10:], lines["readings"][10:], rtol=0.15)
    assert lines["forecast"][-1] == result.predictive["q50"].iloc[-1]
    assert axes.get_yscale() == "symlog" and axes.get_ylim()[0] <= 0


def test_a_huge_forecast_band_does_not_flatten_the_data(result):
    wide = replace(result)
    wide.estimates = result.estimates.copy()
    wide.estimates.loc[wide.estimates["estimate"] == "forecast", "q975"] = 1e40
    [axes] = wide.plot("birth").axes
    assert axes.get_ylim()[1] < 2
    assert "cut off" in axes.texts[0].get_text()


def test_warnings_come_first_and_so_do_failed_checks(result, tmp_path):
    checks = [*result.track.checks, Check("information:<i>{k}", 0.0, False)]
    failed = replace(result, warnings=["<i>Beware"], track=replace(result.track, checks=checks))
    page = (failed.save(tmp_path) / "report.html").read_text("utf-8")
    assert page.index("&lt;i&gt;Beware") < page.index("<img")
    assert "<i>" not in page and "<b>" not in page
    rows = check_table(failed)[1:]
    assert [row[0] for row in rows] == sorted(row[0] for row in rows)
    assert ["failed", "The data say something of <i>{k}"] in [row[:2] for row in rows]
    assert all(row[1] for row in rows)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("adaptive", {"forecast": 3, "quantiles": False}),
        ("pf-tvp", {"smooth": True, "forecast": 3}),
        ("pf-tvp-plus", {"drift": {"birth": [0.01, 1]}}),
        ("bootstrap", {"quantiles": False}),
        ("enkf", {"forecast": 3}),
        ("spline", {}),
    ],
)
def test_every_method_has_a_page(method, options, tmp_path):
    result = pftvp.fit(PROBLEM, DATA, method, **options)
    page = (result.save(tmp_path) / "report.html").read_text("utf-8")
    kind = "Smoothed" if "smoothed" in result.tracks else "Filtered"
    for text in (page, result._repr_html_()):
        assert f"{kind}, at the last row" in text and "<td>death</td>" in text
        assert ("<th>median</th>" in text) == options.get("quantiles", True)
        assert "<td>nan" not in text and "<td>–" not in text


def test_a_drift_of_zero_in_the_call_makes_a_constant():
    result = pftvp.fit(PROBLEM, DATA, drift=0)
    assert [row[0] for row in answers(result)["constants"].rows[1:]] == ["birth", "death"]
    assert [e.name for e in exhibits(result) if not e.is_aside] == ["readings", "states"]


@pytest.mark.parametrize(
    ("band", "texts"),
    [
        ((1.5812, 0.9433, 2.4711), ["1.58", "0.94", "2.47"]),
        ((0.3, 3.14e-5, 4e55), ["0.30", "0.000031", "4.00e+55"]),
        ((0.0500076, 0.05, 31.2), ["0.0500", "0.0500", "31.2"]),
        ((2e-9, -1e-9, 5e-9), ["2.0e-09", "-1.0e-09", "5.0e-09"]),
        ((0.0, 0.0, 0.0), ["0", "0", "0"]),
    ],
)
def test_a_band_keeps_the_digits_that_matter(band, texts):
    assert rounded_band(*band) == texts


DOSED = {
    "time": {"start": 0},
    "states": {"A": {"rate": "-k*A", "prior": 0}},
    "parameters": {"k": {"prior": {"lognormal": [0.2, 0.3]}, "walk": "log", "drift": 0}},
    "events": {
        "bolus": {"at": [0, 8], "add": {"A": 10}},
        "drip": {"at": 3, "over": 2, "add": {"A": 1}},
    },
    "outputs": {"outflow": "k*A", "step": "log(2)/k"},
    "observations": {
        "level": {"column": "value", "where": {"kind": "a"}, "mean": "A", "sd": 0.5},
        "urine": {"total": "k*A", "cumulative": True, "family": "poisson", "rhythm": 2},
    },
}
DOSED_DATA = {
    "time": [1, 2, 4, 7, 9, 10],
    "kind": ["a"] * 6,
    "value": ["8.1", "6.8", "5", "<4", ">9", "8.5"],
    "urine": [2, 3, 6, 8, 10, 12],
}


@pytest.fixture(scope="module")
def dosed():
    return pftvp.fit(DOSED, DOSED_DATA)


def test_outputs_come_first_and_constant_ones_are_in_the_table(dosed):
    figures, tables = figures_of(dosed), answers(dosed)
    assert [axes.get_title("left") for axes in figures["outputs"].axes] == ["outflow"]
    assert next(iter(figures)) == "outputs" and "levels" not in figures
    assert [axes.get_title("left") for axes in dosed.plot().axes] == ["outflow", "A"]
    assert [row[0] for row in tables["latest"].rows[1:]] == ["outflow", "A"]
    constants = {row[0] for row in tables["constants"].rows[1:]}
    assert constants == {"k", "step", "rhythm:urine[0]", "rhythm:urine[1]"}


def test_limits_events_and_differences_are_drawn(dosed):
    assert dosed.events.to_numpy().tolist() == [[0, 0, "bolus"], [8, 8, "bolus"], [3, 5, "drip"]]
    [axes] = dosed.plot("A").axes
    lines = lines_of(axes)
    assert lines["readings"].tolist() == [8.1, 6.8, 5, 8.5]
    assert (lines["below a limit"].tolist(), lines["above a limit"].tolist()) == ([4], [9])
    assert (len(lines["event: bolus"]), len(lines["event: drip"])) == (2, 1)
    urine = figures_of(dosed)["readings"].axes[2]
    assert urine.get_title("left") == "urine, as differences"
    assert lines_of(urine)["readings"].tolist() == [2, 1, 3, 2, 2, 2]


def test_an_axis_factor_stays_clear_of_the_title():
    problem = {
        "parameters": {"people": {"prior": {"normal": [5e6, 1e5]}, "drift": 1e4}},
        "observations": {"y": {"mean": "people", "sd": 1e4}},
    }
    figure = pftvp.fit(problem, {"time": [1, 2, 3], "y": [5e6, 5.01e6, 5.02e6]}).plot()
    figure.draw_without_rendering()
    factor = figure.axes[0].yaxis.get_offset_text()
    assert factor.get_text() == "1e6"
    assert factor.get_window_extent().x1 < figure.axes[0].get_window_extent().x0
