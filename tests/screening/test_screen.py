"""Screens of a model without states, whose fits are quick."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import pftvp
from pftvp.errors import PftvpError, SettingsError
from pftvp.problem.compiled import equations_of
from pftvp.screening.hypotheses import Hypotheses

T, SD = np.arange(60.0), 0.2
NOISE = SD * np.random.default_rng(0).normal(size=len(T))
LINGERING = signal.lfilter([0.19**0.5], [1, -0.9], np.random.default_rng(1).normal(size=260))[200:]
UNKNOWN = {"prior": {"normal": [1, 0.5]}, "drift": 0}
WAVE = np.sin(2 * T)


def problem(**observation):
    return {
        "parameters": {"a": UNKNOWN, "b": UNKNOWN},
        "observations": {"y": {"mean": "a + b*sin(2*t)", "sd": SD} | observation},
    }


def screen(problem, y, *args, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pftvp.PftvpWarning)
        data = pd.DataFrame({"time": T, "y": y})
        return pftvp.screen(problem, data, *args, **{"threads": 1} | settings)


@pytest.fixture(scope="module")
def steady():
    return screen(problem(correlation=0), 1 + WAVE + NOISE)


def test_steady_data_need_nothing_and_have_the_evidence_of_a_regression(steady):
    assert steady.verdict == "Nothing needs to vary."
    table = steady.table
    assert list(table)[:4] == ["varies", "log_evidence", "log_evidence_se", "probability"]
    assert list(table.varies[:1]) == ["nothing"] and steady.fits.keys() == {"nothing", "a", "b"}
    cov = SD**2 * np.eye(len(T)) + 0.25 * (1 + np.outer(WAVE, WAVE))
    # Half of the prior allows for wild readings, and pays up to log 2 for that here.
    assert -0.7 < table.log_evidence[0] - stats.multivariate_normal.logpdf(NOISE, cov=cov) < 0.1


def test_the_least_step_is_six_sds_of_a_regressions_step(steady):
    for name, column in (("a", np.ones(len(T))), ("b", WAVE)):
        x = np.column_stack([np.ones(len(T)), WAVE, column * (T >= 30)]) / SD
        sd = np.linalg.inv(x.T @ x + np.diag([4, 4, 0]))[2, 2] ** 0.5
        assert steady.table.set_index("varies").least_step[name] == pytest.approx(6 * sd, rel=1e-3)


def test_a_change_is_named_alike_on_any_number_of_cores():
    y, told = 1 + (1 + 0.8 * (T > 25)) * WAVE + NOISE, []
    one = screen(problem(), y, progress=lambda *done: told.append(done))
    assert (one.verdict, one.named, one.best) == ("b varies.", ["b"], "b")
    assert one.estimates.query("variable == 'b'").q50.iloc[[10, 50]].tolist() == pytest.approx(
        [1, 1.8], abs=0.15
    )
    assert told == sorted(told) and told[-1] == (3, 3)
    pd.testing.assert_frame_equal(screen(problem(), y, threads=2).table, one.table)


def test_lingering_errors_do_not_pass_for_a_change():
    y = 1 + WAVE + SD * LINGERING
    assert screen(problem(), y, "a").outcome == "nothing"
    assert screen(problem(correlation=0), y, "a").outcome == "varies"


def test_nor_do_they_in_counts():
    counts = {
        "parameters": {"a": {"prior": {"lognormal": [200, 0.5]}, "drift": 0}},
        "observations": {"y": {"mean": "a", "family": "poisson"}},
    }
    result = screen(counts, np.random.default_rng(0).poisson(200 * np.exp(0.15 * LINGERING)))
    assert result.outcome != "varies"
    assert "an offset wanders in the readings of y" in result.notes[0]


def test_one_wild_reading_does_not_either():
    assert screen(problem(), 1 + WAVE + NOISE + 2 * (T == 20), "a").outcome == "nothing"


def test_where_two_vary_even_the_best_does_not_fit_until_one_is_kept():
    y = 1 + T / 15 + (1 + 2 * (T > 25)) * WAVE + NOISE
    assert "even then the model does not fit" in screen(problem(), y).verdict
    assert screen(problem(), y, keep="a").verdict == "b varies."


def test_a_fit_that_fails_is_not_dropped(monkeypatch):
    from pftvp.fitting import pool

    def run_job(job, run=pool.run_job):
        if job.stated.levels("drift")["b"] != 0:
            raise RuntimeError("broken")
        return run(job)

    monkeypatch.setattr(pool, "run_job", run_job)
    result = screen(problem(), 1 + WAVE + NOISE)
    assert result.verdict == "Nothing needs to vary; but b could not be judged."
    assert "The fit for b failed" in result.warnings[-1]
    assert result.table.iloc[-1][["varies", "converged"]].tolist() == ["b", False]


MODEL = {
    "constants": {"k": 2, "double": "2*k", "zero": 0, "when": 1},
    "states": {"x": {"rate": "u[1] + u[2] + free - double*x", "prior": "start"}},
    "parameters": {
        "u[i=1..2]": {"prior": {"lognormal": [1, 0.2]}, "drift": 0},
        "free": {"prior": {"lognormal": [1, 0.2]}, "drift": 0.1, "walk": "log"},
        "start": UNKNOWN,
    },
    "events": {"kick": {"at": "when", "add": {"x": 1}}},
    "observations": {"y": {"mean": "x", "sd": 1}},
}


def hypotheses(vary=None, keep=()):
    return Hypotheses(pftvp.load_problem(MODEL), vary, keep)


def test_the_candidates_are_the_unknowns_that_act_and_what_was_free():
    own = hypotheses()
    assert own.candidates == ["u[1]", "u[2]", "free"] and "start" in own.notes[0]
    assert set(own.problem_of("nothing").levels("drift").values()) == {0}
    assert list(own.problem_of("free").levels("drift").values()) == [0, 0, 0.1, 0]
    assert hypotheses(keep=["free"]).problem_of("nothing").levels("drift")["free"] == 0.1


def test_a_known_constant_is_unknown_in_every_fit():
    own = hypotheses(["k"])
    k = own.problem_of("nothing").parameters[-1]
    assert (own.candidates, k.name, k.prior.first, k.drift) == (["free", "k"], "k", 2, 0)


def test_all_candidates_share_one_compiled_routine():
    own = hypotheses()
    routines = [equations_of(own.problem_of(name), [0], (name,)).rates for name in own.candidates]
    assert len({routine[0] for routine in routines}) == 1
    assert len({routine.tobytes() for routine in routines}) == 3


@pytest.mark.parametrize(
    ("vary", "keep", "cause"),
    [
        (["K"], [], "no constant 'K'. Did you mean 'k'"),
        (["zero"], [], "says nothing of its scale"),
        (["when"], [], "when cannot vary, since then .*events.kick.at"),
        (["start"], ["free"], "no constant to try"),
        (None, ["x"], "keep: expected a parameter"),
    ],
)
def test_a_wrong_name_is_refused(vary, keep, cause):
    with pytest.raises(SettingsError, match=cause):
        hypotheses(vary, keep)


def test_a_screen_replaces_only_its_own_files(steady, tmp_path):
    steady.save(tmp_path, figures=False)
    (tmp_path / "report.html").write_text("mine")
    steady.save(tmp_path, figures=False)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "table.parquet"), steady.table)
    for name in ("report.html", "table.csv"):
        Path(tmp_path, name).write_text("mine")
        with pytest.raises(PftvpError, match=f"{name}: the results would replace"):
            steady.save(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"
