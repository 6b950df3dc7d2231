"""`data.by`, and resuming with chosen rows and limits."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import pftvp
from pftvp.errors import DataError, FitError, SettingsError
from pftvp.methods.enkf import EnsembleKalman

pytestmark = pytest.mark.filterwarnings("ignore::pftvp.PftvpWarning")

MODEL = {
    "parameters": {"m": {"prior": {"normal": [5, 3]}, "drift": 0.2}},
    "observations": {"y": {"column": "value", "where": {"kind": "y"}, "mean": "m", "sd": 0.5}},
}
GROUPED = MODEL | {"data": {"by": "site"}}
NAMES = ["007", "=1+1", "<b>../$x$"]
TABLES = ["estimates", "diagnostics", "predictions", "constants", "predictive", "checks", "events"]


def table(names=NAMES, rows=12):
    rng = np.random.default_rng(0)
    cells = [
        (time, name, kind, "<3" if time == 2 else f"{3 + k + rng.normal(0, 0.5):.2f}")
        for time in range(rows)
        for k, name in enumerate(names)
        for kind in "yz"
    ]
    return pd.DataFrame(cells, columns=["time", "site", "kind", "value"])


def own_rows(joined, name):
    return joined[joined["group"] == name].drop(columns="group").reset_index(drop=True)


@pytest.fixture(scope="module")
def result():
    return pftvp.fit(GROUPED, table(), smooth=True, forecast=2)


def test_each_group_is_as_if_alone(result):
    assert list(result.groups) == NAMES and isinstance(result, pftvp.Result)
    for name in NAMES:
        problem = MODEL | {"data": {"where": {"site": name}}}
        alone = pftvp.fit(problem, table(), smooth=True, forecast=2)
        for kind in TABLES:
            joined, own = own_rows(getattr(result, kind), name), getattr(alone, kind)
            pd.testing.assert_frame_equal(joined, own, check_exact=True)
        pd.testing.assert_frame_equal(own_rows(result.samples(3), name), alone.samples(3))
    assert result.log_likelihood == pytest.approx(sum(result[n].log_likelihood for n in NAMES))
    with pytest.raises(AttributeError, match=r"groups\[NAME\].record"):
        _ = result.record


def test_several_cores_give_the_same_numbers(result):
    parallel = pftvp.fit(GROUPED, table(), smooth=True, forecast=2, threads=2)
    pd.testing.assert_frame_equal(parallel.estimates, result.estimates, check_exact=True)
    pd.testing.assert_frame_equal(parallel.samples(2), result.samples(2), check_exact=True)


def brittle(fail):
    @dataclass(frozen=True)
    class Brittle(EnsembleKalman):
        def run(self, task):
            if task.schedule.readings.max() > 50:
                fail()
            return super().run(task)

    return Brittle


@pytest.mark.parametrize(
    ("fail", "threads", "cause"),
    [(lambda: 1 / 0, 1, "ZeroDivisionError"), (lambda: os._exit(1), 2, "killed")],
)
def test_failures_lose_no_other_group(fail, threads, cause, monkeypatch):
    monkeypatch.setitem(pftvp.methods.registry._METHODS, "brittle", brittle(fail))
    data = table(["unread", "broken", "sound"])
    data.loc[[0, 2], "value"] = "oops", "99"
    with pytest.warns(pftvp.PftvpWarning, match="Group 'broken' failed"):
        result = pftvp.fit(GROUPED, data, "brittle", 20, threads=threads)
    assert list(result.groups) == ["sound"]
    assert "'oops'" in result.failures["unread"] and cause in result.failures["broken"]
    assert result.overview["failure"].astype(bool).tolist() == [False, True, True]


def test_all_groups_failing_is_an_error():
    with pytest.raises(DataError, match=r"Every group failed.\n  Group '007'.*row 1"):
        pftvp.fit(GROUPED, table().assign(value="oops"))
    with pytest.raises(SettingsError, match=r"^drift:"):
        pftvp.fit(GROUPED, table(), drift={"q": 1})
    with pytest.raises(FitError, match="time limit"):
        pftvp.fit(GROUPED, table(), time_limit=1e-9)


@pytest.mark.parametrize("method", ["adaptive", "bootstrap"])
@pytest.mark.parametrize("grown", [False, True])
def test_resuming_equals_one_pass(tmp_path, method, grown):
    data = table(["goes on", "rests", "new"]).query("site != 'rests' or time < 6")
    is_old = (data["time"] < 6) & (data["site"] != "new")
    settings = {"method": method, "particles": 64, "seed": 4, "sd": 0.7}
    path = pftvp.fit(GROUPED, data[is_old], **settings).save_state(tmp_path / "filter.npz")
    later = pftvp.resume(path, data if grown else data[~is_old])
    whole = pftvp.fit(GROUPED, data, **settings)
    pd.testing.assert_frame_equal(later.estimates, whole.estimates)
    pd.testing.assert_frame_equal(later.predictions, whole.predictions)
    assert later.warnings == whole.warnings


def test_one_group_resumes_by_itself_with_its_limits(tmp_path):
    data = table()
    path = pftvp.fit(GROUPED, data.query("time < 6"))["007"].save_state(tmp_path / "one.npz")
    later = pftvp.resume(path, data.query("time >= 6"))
    pd.testing.assert_frame_equal(later.estimates, pftvp.fit(GROUPED, data)["007"].estimates)
    assert later.predictions["censored"].tolist()[:4] == [0, 0, -1, 0]


def test_a_group_that_fails_on_resuming_keeps_its_filter(tmp_path):
    data = table(["a", "b"])
    new = data.query("time >= 6")
    spoilt = new.assign(value=new["value"].where(new["site"] == "a", "oops"))
    failed = pftvp.resume(pftvp.fit(GROUPED, data.query("time < 6")), spoilt)
    assert list(failed.failures) == ["b"]
    mended = pftvp.resume(failed.save_state(tmp_path / "filter.npz"), new)
    pd.testing.assert_frame_equal(mended.estimates, pftvp.fit(GROUPED, data).estimates)
    assert "Group 'b': It failed in the fit before" in mended.warnings[0]


def test_names_stay_text_in_files_and_pages(result, tmp_path):
    folder = result.save(tmp_path / "out")
    assert pd.read_parquet(folder / "estimates.parquet")["group"].unique().tolist() == NAMES
    assert "\n'=1+1," in (folder / "overview.csv").read_text()
    for page in ((folder / "report.html").read_text(), result._repr_html_()):
        assert "&lt;b&gt;" in page and "<b>" not in page
    figures = sorted(path.name for path in tmp_path.rglob("*.png"))
    assert figures == ["groups-1.png", "groups-2.png"]
    assert [axes.get_title("left") for axes in result.plot().axes[:2]] == ["m: 007", "m: =1+1"]
    # A single fit replaces all of it.
    result["007"].save(folder, figures=False)
    assert not [*folder.glob("overview*"), *folder.glob("figures")]
