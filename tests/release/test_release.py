"""What a release stored still opens, and what it offered is still there."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pftvp
from tests.release import record

pytestmark = pytest.mark.filterwarnings("ignore::pftvp.PftvpWarning")

RELEASES = ["beb6ef9", "3fd3e56"]
since_groups = pytest.mark.parametrize("release", RELEASES[1:], indirect=True)


@pytest.fixture(params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """Works in a copy of the release's files, and gives its interface."""
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "copy"))
    return json.loads(Path("interface.json").read_text())


def command(*words):
    done = subprocess.run([sys.executable, "-m", "pftvp", *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def distance(result, path, names):
    """The RMS distance of the means from those stored, in stored sds."""
    then = pd.read_csv(path).query("variable in @names")
    now = result.estimates.query("variable in @names")
    assert len(then) and list(now.variable) == list(then.variable)
    assert list(now.time.astype(str)) == list(then.time.astype(str))
    return np.sqrt(np.mean(((now["mean"].to_numpy() - then["mean"]) / then.sd) ** 2))


def test_names_keep_their_homes_and_their_parameters(release):
    for name, home in release["homes"].items():
        assert record.find(name) is record.find(home)
    for name, then in release["parameters"].items():
        now = record.parameters(record.find(name))
        by_place = [parameter for parameter in then if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(by_place)] == by_place, name
        assert all(parameter in now for parameter in then), name
        assert all(p in then or p[2] is not None for p in now), f"{name} needs a new argument"


def test_flags_attributes_and_columns_remain(release):
    for now, part in ((record.flags(), "flags"), (record.what_a_plugin_sees(), "plugin")):
        for name, then in release[part].items():
            assert set(then) <= set(now[name]), name
    result = pftvp.fit("problems/tank.yaml", "problems/tank.csv", smooth=True, forecast=1)
    assert set(release["result"]) <= set(dir(result))
    assert set(release["settings"]) <= set(result.settings)
    for table, columns in release["columns"].items():
        assert set(columns) <= set(getattr(result, table)), table
    assert set(release.get("checks", ())) <= set(result.checks["check"])


@since_groups
def test_a_grouped_fit_keeps_its_names_and_files(release):
    for name, now in record.what_groups_give().items():
        assert set(release["groups"][name]) <= set(now), name


@since_groups
@pytest.mark.parametrize("name", ["doses", "reports"])
def test_events_groups_and_counts_mean_the_same_in_one_pass_and_resumed(release, name):
    problem, data = pftvp.load_problem(f"problems/{name}.yaml"), f"problems/{name}.csv"
    names = [*(variable.name for variable in problem.parameters), *problem.outputs]
    whole, resumed = pftvp.fit(problem, data, particles=32), pftvp.resume(f"grown/{name}.npz", data)
    for result in (whole, resumed):
        assert distance(result, f"problems/{name}.estimates.csv", names) < 0.3
    read = ["time", "observation", "value", "censored"]
    pd.testing.assert_frame_equal(resumed.predictions[read], whole.predictions[read])


@pytest.mark.parametrize("name", ["tank", "families", "dated"])
def test_problem_files_mean_the_same(release, name):
    problem = pftvp.load_problem(f"problems/{name}.yaml")
    if problem.truth:
        stored = pd.read_csv(f"problems/{name}.csv")
        pd.testing.assert_frame_equal(pftvp.simulate(problem).data, stored, rtol=1e-8)
    result = pftvp.fit(problem, f"problems/{name}.csv")
    names = [variable.name for variable in problem.variables]
    assert distance(result, f"problems/{name}.estimates.csv", names) < 0.3


@pytest.mark.parametrize("method", record.FILTERS)
def test_saved_filters_continue(release, method):
    legs = []
    result = pftvp.resume(
        f"filters/{method}.npz", "problems/tank.csv", progress=lambda done, _: legs.append(done)
    )
    # Another processor may round otherwise, and so draw other particles for the new rows.
    assert distance(result, f"filters/{method}.csv", ["h", "inflow"]) < 0.3
    if method == "adaptive":
        # Its bank has changed, so it runs again over the rows that were saved.
        one_pass = pftvp.fit(result.problem, "problems/tank.csv", **record.FILTERS[method])
        pd.testing.assert_frame_equal(result.estimates, one_pass.estimates)
        return
    assert min(legs) >= record.ROWS_SAVED
    then = pd.read_csv(f"filters/{method}.csv").query("time <= 8")
    np.testing.assert_allclose(
        result.estimates.query("time <= 8")["mean"], then["mean"], rtol=1e-13
    )


@since_groups
def test_a_filter_from_before_reserved_columns_takes_them_from_the_grown_table(release):
    whole = pftvp.fit("problems/repeats.yaml", "problems/repeats.csv", particles=32)
    resumed = pftvp.resume("grown/repeats.npz", "problems/repeats.csv")
    assert resumed.events.time.tolist() == [0, 12, 24] and not resumed.warnings
    assert resumed.predictions.censored.tolist() == [0, -1, 0, 0, 0]
    pd.testing.assert_frame_equal(resumed.estimates, whole.estimates)
    later = pd.DataFrame({"TIME": [36], "AMT": 100, "II": 12, "ADDL": 1, "DV": np.nan, "MDV": 0})
    assert "read without NONMEM's" in pftvp.resume("grown/repeats.npz", later).warnings[0]


@since_groups
def test_a_filter_that_dated_weeks_early_goes_on_so_and_says_it(release):
    resumed = pftvp.resume("grown/weeks.npz", "problems/weeks.csv")
    assert distance(resumed, "problems/weeks.estimates.csv", ["rate"]) < 0.3
    assert len(resumed.predictions) == 6 and "a week early" in resumed.warnings[0]


def test_a_fits_folder_is_continued_and_replaced(release):
    Path("more.csv").write_text("Lager\nTag;Menge\n06.05.2024;1.350,0\n")
    before = pd.read_parquet("fit/estimates.parquet")
    command("fit", "more.csv", "--resume", "fit/filter.npz", "--out", "fit", "--no-figures")
    after = pd.read_parquet("fit/estimates.parquet")
    pd.testing.assert_frame_equal(after[:-1], before)
    assert after.time.iloc[-1] == pd.Timestamp("2024-05-06")


def test_a_studys_tables_open_and_its_config_gives_their_rows(release):
    assert "sifter" in command("show", "--tables", "tables", "--top", "0")
    shutil.copytree("tables", "results/tables")
    command("study", "--configfile", "study/study.yaml", "--cores", "1")
    pairs = {
        path.stem: (pd.read_parquet(path), pd.read_parquet(Path("results") / path))
        for path in Path("tables").glob("*.parquet")
    }
    for name, (then, now) in pairs.items():
        pd.testing.assert_series_equal(now.dtypes[then.columns], then.dtypes, obj=name)
    then, now = pairs["data"]
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-8)
    then, now = pairs["runs"]
    settings = [*then.columns[: then.columns.get_loc("rmse")], "status"]
    pd.testing.assert_frame_equal(now[settings], then[settings])
    own, scores = then.algorithm.isin(["stay", "sifter"]), ["rmse", "coverage95", "crps"]
    pd.testing.assert_frame_equal(now.loc[own, scores], then.loc[own, scores], rtol=1e-6)
    about = [json.loads(Path(f, "study.json").read_text()) for f in ("tables", "results/tables")]
    assert about[0].keys() <= about[1].keys()
