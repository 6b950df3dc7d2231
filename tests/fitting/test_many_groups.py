"""Groups whose filters and draws are too large to keep lose nothing but time."""

import gc
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest

import pftvp
from pftvp.errors import FitError, OutOfMemoryError, TimeLimitError
from pftvp.fitting import group_memory, groups
from tests.fitting.test_groups import GROUPED, TABLES, table

pytestmark = pytest.mark.filterwarnings("ignore::pftvp.PftvpWarning")

LEARNED = {"drift": [0.05, 1]}


def assert_same(one, other):
    for kind in [*TABLES, "drift_sample", "overview"]:
        pd.testing.assert_frame_equal(getattr(one, kind), getattr(other, kind), check_exact=True)


@pytest.fixture(scope="module")
def whole():
    return pftvp.fit(GROUPED, table(), smooth=True, forecast=2, **LEARNED)


def test_lean_groups_are_small_and_give_all_that_whole_ones_do(whole, monkeypatch, tmp_path):
    monkeypatch.setattr(group_memory, "_MOST_KEPT", 0)
    lean = pftvp.fit(GROUPED, table(), smooth=True, forecast=2, **LEARNED)
    assert len(pickle.dumps(lean["007"])) < 40_000 < len(pickle.dumps(whole["007"])) / 10
    with monkeypatch.context() as saving:
        saving.setattr(group_memory, "run_job", None)
        lean.save(tmp_path, figures=False)
    assert_same(lean, whole)
    pd.testing.assert_frame_equal(lean.samples(3), whole.samples(3), check_exact=True)
    copy = pickle.loads(pickle.dumps(lean["007"]))
    np.testing.assert_array_equal(copy.track.draws.values, whole["007"].track.draws.values)


@pytest.mark.parametrize("method", ["adaptive", "pf-tvp-plus"])
def test_lean_groups_resume_with_the_same_numbers(monkeypatch, tmp_path, method):
    data = table()

    def resumed(name):
        first = pftvp.fit(GROUPED, data.query("time < 6"), method, **LEARNED)
        return pftvp.resume(first.save_state(tmp_path / name), data)

    whole = resumed("whole.npz")
    monkeypatch.setattr(group_memory, "_MOST_KEPT", 0)
    assert_same(resumed("lean.npz"), whole)
    with np.load(tmp_path / "whole.npz") as large, np.load(tmp_path / "lean.npz") as small:
        assert "0/state.log" in large and not any("state." in name for name in small)


def test_the_sum_counts_and_not_each_group(monkeypatch):
    one = pftvp.fit(GROUPED, table(["a"]))["a"].track.checkpoint
    monkeypatch.setattr(group_memory, "_MOST_KEPT", 2.5 * sum(a.nbytes for a in one.values()))
    for names, is_kept in (("ab", True), ("abc", False)):
        assert bool(pftvp.fit(GROUPED, table(names))["a"].track.checkpoint) == is_kept


def test_too_many_are_refused_before_any_is_laid_out(monkeypatch):
    monkeypatch.setattr(group_memory, "memory_at_hand", lambda: 2**30 / 100)
    monkeypatch.setattr(groups, "prepare", None)
    with pytest.raises(OutOfMemoryError, match=r"200 groups would need 0\.0\d GB.*0\.01 GB.*split"):
        pftvp.fit(GROUPED, table(range(200), rows=2))


def test_a_failed_group_keeps_nothing_of_its_filter(monkeypatch):
    held, alive = [], []

    class Failing(pftvp.Method):
        def run(self, task):
            gc.collect()
            alive.extend(earlier() is not None for earlier in held)
            bank = np.zeros(3)
            held.append(weakref.ref(bank))
            raise TimeLimitError("late")

    monkeypatch.setitem(pftvp.methods.registry._METHODS, "failing", Failing)
    with pytest.raises(FitError, match="Every group failed"):
        pftvp.fit(GROUPED, table("ab"), "failing")
    assert alive == [False]


def test_a_folder_with_very_long_settings_is_still_ours(tmp_path):
    result = pftvp.fit(GROUPED, table("ab"))
    result.warnings = [f"Group {k}: {'long' * 250}" for k in range(1100)]
    result.save(tmp_path, figures=False)
    result.warnings = []
    result.save(tmp_path, figures=False)
    assert (tmp_path / "settings.yaml").stat().st_size < 10_000
