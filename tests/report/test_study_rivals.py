"""Rivals, fair pools and noise variants in the report, on tables with known scores."""

import numpy as np
from matplotlib.figure import Figure

from pftvp.methods import registry
from pftvp.report.study.entries import Lineup
from pftvp.report.study.evidence import BUILT_IN, FIXED, Evidence
from pftvp.report.study.sections import comparison
from pftvp.report.study.shared_scenarios import meetings
from tests.report.made_up import cell, skipping, with_constant, write_study
from tests.report.test_study_report import BASE, report, table, words

NO_BANDS = dict.fromkeys(("coverage95", "coverage68", "silent_failure"), np.nan)
NEVER = BASE * np.nan


def findings(page):
    return words(page[: page.index("<section")])


def on_kinds(method, errors, **more):
    return [
        cell(method, error * BASE, f"m random={kind}", truth_kind=kind, **more)
        for kind, error in errors.items()
    ]


def test_the_report_knows_which_methods_are_built_in():
    assert {name for name, own in registry._METHODS.items() if isinstance(own, str)} == BUILT_IN


def test_the_leader_meets_its_strongest_rival_and_the_best_from_plugins(tmp_path, undrawn):
    cells = on_kinds("adaptive smooth=true", {"smooth": 1, "steps": 1})
    cells += on_kinds("pf-tvp-plus smooth=true", {"smooth": 5, "steps": 5})
    cells += on_kinds("enkf", {"smooth": 1.25, "steps": 1.25})
    cells += on_kinds("ukf smooth=true", {"smooth": 4, "steps": 4})
    cells += on_kinds("gp", {"smooth": 0.5, "steps": 8}, by_estimate={"smoothed": {}})
    page = report(tmp_path, cells, plugins=["gp.yaml", "ukf.yaml"], trajectories=1)
    assert (
        "As a filter, adaptive has 0.80 (0.80–0.80) times the RMSE of enkf (its strongest rival), "
        "0.25 (0.25–0.25) times that of ukf (the best from plugins) and 0.20 (0.20–0.20) times "
        "that of PF-TVP+. As a smoother, adaptive has 0.50 (0.50–0.50) times the RMSE of gp (its "
        "strongest rival and the best from plugins) and 0.20 (0.20–0.20) times that of PF-TVP+. "
        "It loses to gp on smooth."
    ) in findings(page)
    rivals = table(page, "random-truths-rivals").query("Against == 'gp'")
    assert dict(rivals[["Truths", "RMSE ratio"]].values) == {
        "All": 0.5,
        "Kind: smooth": 2,
        "Kind: steps": 0.125,
    }
    headline = page[page.index('id="figure-headline"') :].partition("</figure>")[0]
    for shown in ("adaptive, smoother", "gp, smoother", "enkf, filter", "ukf, filter"):
        assert f'alt="{shown}' in headline
    assert "ukf, smoother" not in headline


def test_rivals_are_ranked_head_to_head_and_not_on_their_own_scenarios(tmp_path, undrawn):
    """The leader is weakest on s, so that a rival which ran only there looks the nearest."""
    cells = [cell("a", BASE, "s"), cell("a", BASE, "t"), cell("part", 1.5 * BASE, "s")]
    cells += [cell("whole", 1.25 * BASE, "s"), cell("whole", 5 * BASE, "t")]
    assert "RMSE of whole (its strongest rival)" in findings(report(tmp_path, cells))


def test_a_pooled_panel_holds_all_its_entries_on_the_same_scenarios(tmp_path):
    cells = [cell(m, BASE, s) for m in ("pf-tvp-plus", "a") for s in "stu"]
    cells += [cell("a sd=data", BASE, s) for s in "st"]
    cells += [cell("rare", BASE, "u"), *(skipping(cell("rare", NEVER, s)) for s in "st")]
    cells += [cell("frail", BASE, "u"), cell("frail", NEVER, "s")]
    met = meetings(Lineup(Evidence(write_study(tmp_path, cells))).fields(FIXED))
    found = {own.where: {e.name: len(rows) for e, rows in own.field.items()} for own in met}
    assert found == {
        "On all 3 scenarios": {"PF-TVP+": 3, "a": 3},
        "On 2 of 3: s and t": {"PF-TVP+": 2, "a": 2, "a (oracle, told the noise)": 2},
        "On 1 of 3: u": {"PF-TVP+": 1, "a": 1, "rare": 1, "frail": 1},
    }
    assert [entry.name for entry in met[-1].failing] == ["frail"]


def test_an_oracle_on_fewer_scenarios_is_drawn_beside_the_method_on_those(tmp_path):
    cells = [cell("pf-tvp-plus", BASE, s) for s in "st"]
    cells += [cell("a", 0.9 * BASE, "s"), cell("a", 0.1 * BASE, "t"), cell("a sd=data", 0.8 * BASE)]
    [section] = comparison.sections(Lineup(Evidence(write_study(tmp_path, cells))))
    [picture] = (p for p in section.parts if getattr(p, "name", "") == "fixed-curves-error")
    drawn = []
    for panel in picture.panels:
        panel.draw(axes := Figure().subplots())
        drawn.append([note.get_text() for note in axes.texts if note.get_text()])
    assert drawn == [["0.30", "1.00"], ["0.80", "0.90", "1.00"]]


def test_a_filters_runtime_is_never_that_of_a_run_that_smoothed(tmp_path, undrawn):
    both = {"filtered": {}, "smoothed": {}}
    cells = [cell("pf-tvp-plus", BASE), cell("pf-tvp-plus smooth=true", BASE)]
    cells += [cell("a smooth=true", BASE, scores={"seconds": 20})]
    cells += [cell("a", BASE[:2], scores={"seconds": 2})]
    cells += [cell("b smooth=true", BASE), cell("unasked", BASE, by_estimate=both)]
    ratios = table(report(tmp_path, cells), "fixed-curves").set_index(["Estimate", "Method"])
    times = ratios["Runtime ratio"]
    assert times["filter"].dropna().to_dict() == {"a": 2}
    assert times["smoother"].to_dict() == {"a": 20, "b": 1, "unasked": 1}


def test_the_pool_names_its_kinds_and_is_also_given_without_the_constant(tmp_path, undrawn):
    cells = on_kinds("pf-tvp-plus", {"walk": 1, "constant": 1})
    page = report(tmp_path, cells + on_kinds("a", {"walk": 0.8, "constant": 0.05}))
    assert "a has 0.20 (0.20–0.20) times" in findings(page)
    assert "Without the constant θ, that is 0.80" in findings(page)
    assert "pool 2 scenarios: m, with θ(t) of the kinds walk and constant" in words(page)


def test_folders_of_prior_draws_pool_apart_with_the_filters_last_constants(tmp_path, undrawn):
    cells = []
    for scenario, last in (("prior/a", [1, 1, 1, 1]), ("prior/b", [1, 1, 0, 0]), ("wide/c", 0)):
        for method, error in (("pf-tvp-plus", 2), ("a", 0.5)):
            scores = {"final_coverage95": last, "final_coverage68": 0, "final_error": error}
            made = cell(f"{method} smooth=true", BASE, scenario, scores=scores, truth_kind="prior")
            cells.append(with_constant(made, coverage95=0.5))
    page = report(tmp_path, cells)
    for name, covered in (("prior-draws", 0.75), ("prior-draws-in-wide", 0)):
        rows = table(page, f"{name}-calibration").query("Truths == 'All' and Method == 'a'")
        rows = rows.set_index("Estimate")[["95% coverage", "68% coverage", "RMSE ratio"]]
        assert rows.loc["filter of constants, at the last row"].tolist() == [covered, 0, 0.25]
        assert rows.loc["smoother of constants"].tolist() == [0.5, 0.68, 1]


def test_noise_variants_meet_the_best_plain_walk_and_enter_no_pool(tmp_path, undrawn):
    cells = []
    for scenario, error, covered, truth in (
        ("m", 0.5, 0.95, {}),
        ("m correlation=0.8", 1.5, 0.6, {"truth_correlation": 0.8}),
        ("m sd=1+t", 1.25, 0.9, {"truth_sd_formula": "1+t"}),
    ):
        scores = {"coverage95": covered, "warned": [float(covered < 0.7), 0, 0, 0]}
        cells += [cell("a", error * BASE, scenario, scores=scores, **truth)]
        cells += [cell(f"a drift={k}", k * BASE, scenario, **truth) for k in (1, 2)]
    page = report(tmp_path, cells)
    rows = table(page, "noise-variants").query("Method == 'a'").set_index("Noise")
    assert set(rows.Against) == {"a (best drift in hindsight)"}
    assert rows[["RMSE ratio", "95% coverage", "Warned"]].T.to_dict("list") == {
        "Clean readings": [0.5, 0.95, 0],
        "correlation=0.8": [1.5, 0.6, 0.25],
        "sd=1+t": [1.25, 0.9, 0],
    }
    assert "with correlation=0.8, the filter of a has 1.50" in findings(page)
    assert "against 0.50 (0.50–0.50) on clean readings" in findings(page)
    assert table(page, "fixed-curves").Scenarios.tolist() == [1, 1]


def test_skips_missing_bands_and_users_descriptions_are_drawn_as_they_are(tmp_path):
    cells = [cell("a", BASE), cell("point", 2 * BASE, scores=NO_BANDS)]
    cells += [skipping(cell("choosy", [3, 3, 3, np.nan])), skipping(cell("absent", NEVER))]
    about = {"description": "<script>x</script> {{ 1 }}", "citation": "=A & B (2020)"}
    page = report(tmp_path, cells, methods={"point": about}, trajectories=1)
    assert "No run failed Of 16 runs, 0 broke down; methods skipped 5." in findings(page)
    counts = table(page, "failures").set_index("Method")
    assert counts.Skipped.to_dict() == {"a": 0, "point": 0, "choosy": 1, "absent": 4}
    assert not counts.Failed.any() and np.isnan(counts["Silent, filter"]["point"])
    assert table(page, "skipped-runs").Runs.tolist() == [1, 4] and "failed-runs.csv" not in page
    assert "<script>x" not in page and " ".join(about.values()) in words(page)
    assert page.count('class="outer"') == page.count('class="mean"') - 1


def test_a_study_that_was_skipped_whole_still_makes_a_page(tmp_path):
    assert "methods skipped 4" in findings(report(tmp_path, [skipping(cell("a", NEVER))]))
