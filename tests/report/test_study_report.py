"""The rules by which the report chooses, and the page, on tables with known scores."""

import base64
import html
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pftvp.report.study import build_report
from pftvp.report.study.entries import Lineup
from pftvp.report.study.evidence import Evidence
from tests.report.made_up import cell, write_study

BASE = np.array([1.0, 1.2, 0.9, 1.1])
RELEASED = Path(__file__).parents[1] / "release/beb6ef9/tables"


def chosen(folder, cells, **config):
    lineup = Lineup(Evidence(write_study(folder, cells, **config)))
    return {entry.name: sorted({row.label for row in entry.rows}) for entry in lineup.entries}


def report(folder, cells, **config):
    page = build_report(write_study(folder, cells, **config), folder / "report").read_text()
    return checked(page)


def checked(page):
    """What holds for every page."""
    links = re.findall(r'<li><a href="#(.*?)"', page)
    assert 1 <= len(links) <= 6
    ids = re.findall(r' id="(.*?)"', page)
    assert len(ids) == len(set(ids)) and set(re.findall(r'href="#(.*?)"', page)) <= set(ids)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for section in re.findall(r"<section.*?</section>", page, re.DOTALL):
        assert "<figure" in section or "<table" in section
    assert not re.search(r"\b(nan|None|we)\b|\(s\)", words(page))
    return page


def words(page):
    body = re.sub(r"<(style|script).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<.*?>", " ", body)).replace("\u2060", "").split())


def table(page, name):
    content = re.search(f'download="{name}.csv" href=".*?base64,(.*?)"', page)[1]
    return pd.read_csv(io.BytesIO(base64.b64decode(content)))


def test_the_least_changed_setting_at_the_usual_size_stands_whatever_it_scores(tmp_path):
    cells = [
        cell("a sd=auto smooth=true", 9 * BASE),
        cell("a sd=auto", BASE, particles=10),
        cell("a sd=auto", BASE, particles=1000),
        cell("a jumps=false sd=auto", BASE),
    ]
    assert chosen(tmp_path, cells) == {"a": ["a sd=auto, N = 100"]}


def test_a_sweep_gets_its_best_in_hindsight_beside_the_untuned_setting(tmp_path):
    cells = [cell("a sd=auto", BASE / 9), cell("a", BASE / 9, scenario="t")]
    for scenario, errors in (("s", (3, 2, 4)), ("t", (2, 3, 4))):
        cells += [cell(f"a drift={k + 1}", e * BASE, scenario) for k, e in enumerate(errors)]
    cells += [cell("b gain=1", [0.1, 0.1, 0.1, np.nan]), cell("b gain=2", BASE)]
    assert chosen(tmp_path, cells) == {
        "a": ["a sd=auto, N = 100", "a, N = 100"],
        "a (best drift in hindsight)": ["a drift=1, N = 100", "a drift=2, N = 100"],
        "b (best gain in hindsight)": ["b gain=2, N = 100"],
    }


def test_the_best_untuned_method_is_recommended_and_never_an_oracle(tmp_path, undrawn):
    cells = [cell("pf-tvp-plus", BASE), cell("mine", BASE / 2), cell("told sd=data", BASE / 9)]
    cells += [cell(f"swept gain={gain}", BASE / gain) for gain in (4, 5)]
    text = words(report(tmp_path, cells))
    assert "On fixed curves, mine is the best untuned filter As a filter" in text
    assert "mine has 0.50 (0.50–0.50) times the RMSE of PF-TVP+" in text
    assert "told (oracle, told the noise)" in text


def test_no_method_is_called_the_best_if_one_that_ran_on_less_beats_it(tmp_path, undrawn):
    cells = [cell("wide", BASE), cell("wide", BASE, "t"), cell("narrow", BASE / 2)]
    text = words(report(tmp_path, cells))
    assert "no filter is best throughout" in text
    assert "wide has 2.00 (2.00–2.00) times the RMSE of narrow on 1 scenario" in text


def test_the_heat_map_marks_ties_by_paired_intervals(tmp_path, undrawn):
    spread = np.array([1.0, 5, 20, 9])
    cells = [cell("a", spread), cell("b", 1.05 * spread), cell("c", spread * [0.8, 1.5, 1.2, 0.9])]
    heat_map = re.search(r'<table class="heat">.*?</table>', report(tmp_path, cells), re.DOTALL)
    assert words(heat_map[0]).endswith("s ★ 1.05 ≈ 1.15")


@pytest.mark.parametrize(("baseline", "name"), [("b", "b"), ("a gain=2", "a (gain=2)")])
def test_the_config_names_the_baseline(tmp_path, undrawn, baseline, name):
    cells = [cell("pf-tvp-plus", BASE), cell("b", 2 * BASE)]
    cells += [cell(f"a gain={gain}", gain * BASE) for gain in (1, 2)]
    ratios = table(report(tmp_path, cells, baseline=baseline), "fixed-curves")
    assert ratios.set_index(["Method", "Against"])["RMSE ratio"]["PF-TVP+", name] == 0.5


def test_changed_data_stay_out_of_the_pooled_figures(tmp_path):
    cells = []
    for scenario, gain, truth in (
        ("tank random=walk", 0.5, {"truth_kind": "walk"}),
        ("tank random=steps", 0.125, {"truth_kind": "steps"}),
        ("tank sd=0.1", 7, {"truth_kind": "walk", "truth_sd": 0.1}),
        ("tank leak=2", 7, {"truth_kind": "walk", "truth_leak": 2.0}),
    ):
        scores = {"coverage95": min(gain, 1), "rmse_last_value": 2 * gain * BASE}
        cells.append(cell("pf-tvp-plus", BASE, scenario, **truth))
        cells.append(cell("a forecast=5", gain * BASE, scenario, scores=scores, **truth))
    page = report(tmp_path, cells)
    ratios = table(page, "random-truths").set_index(["Estimate", "Method", "Against"])
    assert ratios.loc["filter", "a", "PF-TVP+"][["Scenarios", "RMSE ratio"]].tolist() == [2, 0.25]
    assert ratios["RMSE ratio"]["forecast 5 ahead", "a", "its last value"] == 0.5
    coverage = table(page, "random-truths-calibration").query("Method == 'a'")
    found = dict(coverage.query("Estimate == 'filter'")[["Truths", "95% coverage"]].values)
    assert found == {"All": 0.3125, "Kind: walk": 0.5, "Kind: steps": 0.125}
    assert set(table(page, "changed-data").Changed) == {"sd", "leak"}


def test_the_opening_question_pools_drifts_by_their_distance_from_the_best(tmp_path, undrawn):
    cells = []
    for scenario, best in (("s", 1), ("t", 10)):
        for multiple, error in ((0.1, 4), (1, 1), (10, 2)):
            cells.append(cell(f"pf-tvp drift={best * multiple:g}", error * BASE, scenario))
        cells += [cell("pf-tvp-plus", e * BASE, scenario, n) for n, e in ((10, 3), (100, 1.5))]
    text = words(report(tmp_path, cells))
    assert "drift 10 times too low, PF-TVP has 4.00" in text and "too high, it has 2.00" in text
    assert "PF-TVP+ has 1.50 (1.50–1.50) times the RMSE of PF-TVP at its best" in text
    assert "More particles cut the error by 50%" in text


def test_every_run_is_counted_with_its_failures_and_warnings(tmp_path, undrawn):
    scores = {"silent_failure": [1, 0, 0, 0], "warned": [0, 1, 1, 0]}
    cells = [cell("a", [1, 1, 1, np.nan], scores=scores), cell("a style=odd", BASE)]
    page = report(tmp_path, [*cells, cell("dead", BASE * np.nan)])
    counts = table(page, "failures").set_index("Method").fillna(0)
    assert counts.T.to_dict("list") == {
        "a": [4, 1, 2, 1, 3],
        "a (other settings)": [4, 0, 0, 0, 4],
        "dead": [4, 4, 0, 0, 0],
    }
    assert "5 of 12 runs broke down" in words(page) and "no warning for a in 1 of 3" in words(page)
    assert table(page, "failed-runs").Runs.tolist() == [1, 4]


@pytest.mark.parametrize("rmse", [[1.0], [np.nan, np.nan], [0.0, 0.0], [np.inf, 1.0], [1e200, 1.0]])
@pytest.mark.parametrize("rivals", [[], ["b gain=1", "b gain=2"]])
def test_odd_scores_still_make_a_page(tmp_path, rmse, rivals):
    report(tmp_path, [cell("a", rmse), *(cell(name, BASE[: len(rmse)]) for name in rivals)])


def test_names_stay_text_in_the_page_the_figures_and_the_csv(tmp_path):
    name = "=1+<i>$x^$"
    cells = [cell(f"@a style={value}", BASE, name) for value in ("$y^$", "<u>")]
    page = report(tmp_path, cells, title="<u>mine")
    assert "<i>" not in page and "<u>" not in page and name in words(page)
    first = table(page, "scenarios").iloc[0]
    assert (first.Scenario, first.Setting[:3]) == (f"'{name}", "'@a")


def test_the_tables_of_the_last_release_show_each_method_sweep_and_scenario(tmp_path):
    page = checked(build_report(RELEASED, tmp_path).read_text())
    assert table(page, "failures").Runs.sum() == Evidence(RELEASED).about["runs"]
    assert {"sifter", "stay", "spline"} <= set(table(page, "scenarios").Method)
    assert 'alt="RMSE by widen' in page and 'aria-label="inflow: sifter' in page
    assert (tmp_path / "figures/headline.png").exists()
