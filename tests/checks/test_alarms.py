"""A fit that cannot be trusted says so first, everywhere, and blames no reading."""

import re

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import pftvp
from pftvp.cli.fit import _summarise
from pftvp.fitting import report_drawing
from pftvp.methods.base import Evidence
from pftvp.report.fit.checks import check_table
from pftvp.report.fit.page import groups_html, report_html
from pftvp.report.fit.readings import readings_caption
from tests.checks.made_up import changed, level, made_up, readings

DATA = readings()
# A doubt about the table, an outlier, and a stretch that neither filter nor paths follow.
BAD = DATA | {"y": changed(DATA["y"] + 6 * (DATA["time"] > 28), at_4=-99.99)}
SIGNS = {
    "r_hat": (1.62, "R-hat 1.62"),
    "stuck_chains": (0.4, "40% of its chains are stuck"),
    "gap_in_evidence": (12.34, "12.3 apart"),
    "gap_between_halves": (2.1, "2.1 sd apart"),
    "gap_early_to_late": (0.9, "moved by 0.9 sd"),
    "effective_draws": (7, "only 7 effective"),
    "unconverged_paths": (0.5, "50% of its paths"),
    "solver_error": (31, "by 31.0. Give a shorter `solver.step`"),
    "smoother_finished": (0, "found no path"),
    "constants_without_smoothing": (3, "`--smooth`, or in Python `smooth=True`"),
}


def printed(result, capsys):
    _summarise(result)
    return capsys.readouterr().out


@pytest.mark.parametrize("name", SIGNS)
def test_an_alarm_is_the_first_warning_and_no_reading_is_blamed(name):
    value, words = SIGNS[name]
    failed = {"information:level": 0, "power_of_weights": 0.2, name: value}
    result = made_up(level(), BAD, last=12, failed=failed)
    alarm, about_table = result.warnings
    assert words in alarm and "code for a missing one" in about_table
    assert ("did not converge" in alarm) == (name != "constants_without_smoothing")
    assert all(row[1] for row in check_table(result))


def test_without_an_alarm_the_same_fit_has_much_to_say():
    failed = {"information:level": 0, "power_of_weights": 0.2, "spread_of_weights": 30}
    text = " ".join(made_up(level(), BAD, last=12, failed=failed).warnings)
    for words in ("outlier", "lost the track", "next to nothing", "prefer the smoothed"):
        assert words in text
    assert text.count("only rough") == 1
    assert "power of 0.2" in made_up(level(), DATA, failed={"power_of_weights": 0.2}).warnings[0]


def test_the_remedies_are_those_open_to_the_problem():
    failed = {"r_hat": 2, "solver_error": 9}
    [constant] = made_up(
        level() | {"solver": {"name": "rk4", "step": 1}}, DATA, failed=failed
    ).warnings
    [free] = made_up(level(drift=[0.1, 1]), DATA, failed=failed).warnings
    for words in ("fewer unknown constants", "leave `solver` out"):
        assert words in constant and words not in free
    assert "a given `drift`" in free and "a given `drift`" not in constant
    assert all(words in free for words in ("narrower priors", "more `particles`", "another `seed`"))
    [frozen] = made_up(level(), DATA, failed={"r_hat": np.inf, "stuck_chains": 1.0}).warnings
    assert "do not vary" in frozen and "R-hat" not in frozen


@pytest.mark.parametrize(
    ("name", "title", "reason"),
    [
        ("r_hat", "This fit did not converge.", "the fit did not converge"),
        ("constants_without_smoothing", "This fit must be smoothed.", "constants need smoothing"),
    ],
)
def test_the_terminal_and_the_pages_open_with_it(name, title, reason, capsys):
    with pytest.warns(pftvp.PftvpWarning) as told:
        result = made_up(level(), BAD, failed={name: 2}, run=pftvp.fit)
    assert [str(warning.message) for warning in told] == result.warnings[::-1]
    assert "misses something" not in readings_caption(result)
    terminal = printed(result, capsys)
    assert title in terminal.splitlines()[0] and f"that failed: {name}." in terminal
    for text in (terminal, report_html(result, []), result._repr_html_()):
        assert text.index(title) < text.index("Method made-up")
        assert re.search(f"Constants, from all rows.*not to be trusted.*{reason}", text)
        assert "passed" not in text and not re.search(r"\d of \d+ failed", text)


def test_a_sound_fit_has_no_alarm(capsys):
    result = made_up(level(), DATA)
    for text in (printed(result, capsys), report_html(result, [])):
        assert "5 of 5 passed" in text and "trust" not in text and "alert" not in text


def grouped(**options):
    tables = {"a": BAD, "<b>": readings(30), "c": readings(31)}
    data = pd.concat(pd.DataFrame(table).assign(id=name) for name, table in tables.items())
    return made_up(level() | {"data": {"by": "id"}}, data, **options)


def test_groups_that_did_not_converge_are_named_first(capsys):
    def failed(task):
        return {"r_hat": 2} if task.schedule.data_rows < 40 else {}

    with pytest.warns(pftvp.PftvpWarning) as told:
        result = grouped(failed=failed, run=pftvp.fit)
    assert sorted(str(warning.message) for warning in told) == sorted(result.warnings)
    assert len(set(result.warnings)) == len(result.warnings)
    assert [text.split(":")[0] for text in result.warnings[:3]] == [
        "Group '<b>'", "Group 'c'", "Group 'a'",
    ]  # fmt: skip
    assert any("Group 'a': 'y' has an outlier" in text for text in result.warnings)
    terminal, page = printed(result, capsys), groups_html(result, [])
    assert "Groups '<b>', 'c' did not converge." in terminal.splitlines()[0]
    assert page.index("&#39;c&#39; did not converge") < page.index("Method made-up")
    assert "<b>" not in page
    for text in (terminal, page):
        assert "c (!)" in text and "a (!)" not in text and "marked ! are not to be trusted" in text
        assert "passed" not in text


def test_the_smoothers_evidence_takes_the_place_of_the_filters_sum(tmp_path, capsys, monkeypatch):
    plain = made_up(level(), DATA)
    assert (plain.log_likelihood, plain.log_likelihood_se) == (-40, None)
    assert "Log-likelihood -40.00." in printed(plain, capsys)
    result = made_up(level(), DATA, evidence=Evidence(np.float64(-41.5), np.float64(0.04)))
    assert "Log-likelihood -41.50 ± 0.04." in printed(result, capsys)
    stored = YAML(typ="safe").load(result.save(tmp_path, figures=False) / "settings.yaml")
    assert (stored["log_likelihood"], stored["log_likelihood_se"]) == (-41.5, 0.04)
    sent = type("Sent", (), {name: getattr(result, name) for name in report_drawing._READ})
    assert "-41.50 ± 0.04." in report_html(sent, [])
    # With no room, a group's track is a lean one.
    monkeypatch.setattr("pftvp.fitting.group_memory._MOST_KEPT", 0)
    groups = grouped(evidence=Evidence(-50, 0.3))
    assert (groups.log_likelihood, groups.log_likelihood_se) == pytest.approx((-150, 0.27**0.5))
    assert groups.overview.log_likelihood_se.tolist() == [0.3] * 3
    assert grouped().log_likelihood_se is None
