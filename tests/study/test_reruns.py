"""Through real Snakemake: the tables are those of the current config and code, at least cost."""

import sys

from pftvp.study.layout import WORKFLOW
from tests.study.compare import assert_same

SCENARIO = (WORKFLOW / "config" / "scenarios" / "oscillator_q.yaml").read_text()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_second_run_does_nothing(again):
    assert "Nothing to be done" in again.study()


def test_only_what_is_new_runs_and_going_back_gives_the_old_tables(again, finished):
    assert "9 runs; 3 to do" in again.study(seeds=3)
    blocks = {"fixed": {"method": "pf-tvp", "drift": [1, 2], "particles": 100}}
    printed = again.study(blocks=blocks, scenarios=["oscillator_q", "oscillator_k"])
    assert "8 runs; 6 to do" in printed
    assert set(again.tables()["runs"].method) == {"pf-tvp drift=1", "pf-tvp drift=2"}
    assert "all done" in again.study()
    assert_same(again.tables(), finished.tables())

    clean = [sys.executable, "-m", "pftvp", "clean"]
    before = set(again.path.rglob("results/store/runs/*"))
    assert "oscillator_k" in again.call(clean)
    assert set(again.path.rglob("results/store/runs/*")) == before
    again.call([*clean, "--yes"])
    assert len(list(again.path.rglob("results/store/runs/*"))) == 1
    assert "all done" in again.study("--dry-run")


def test_a_changed_scenario_reruns_and_its_comments_do_not(again):
    own = again.path / "oscillator_q.yaml"
    own.write_text("# a remark\n" + SCENARIO)
    assert "all done" in again.study("--dry-run", scenarios=[own.name])
    edit(own, "b: 5", "b: 4")
    assert "6 to do" in again.study("--dry-run", scenarios=[own.name])


def test_changed_code_reruns_just_what_it_affects(again):
    package = again.copy_package() / "pftvp"
    edit(
        package / "methods" / "auxiliary.py",
        '"""The auxiliary',
        '# a remark\n"""Still the auxiliary',
    )
    edit(package / "report" / "study" / "sweeps.py", "markersize=4", "markersize=5")
    assert "Nothing to be done" in again.study()
    edit(package / "methods" / "pf_tvp_plus.py", "task.seed,", "task.seed + 1,")
    assert "6 runs; 2 to do" in again.study("--dry-run")
    edit(package / "methods" / "auxiliary.py", "spare=1", "spare=2")
    assert "6 runs; 6 to do" in again.study("--dry-run")


def test_two_studies_share_a_folder_and_a_changed_figure_redraws_alone(again, finished):
    package = again.copy_package() / "pftvp"
    blocks = {"learned": {"method": "pf-tvp-plus", "particles": 100}}
    again.study(report=True)
    assert "all done" in again.study(name="other", blocks=blocks, report=True)
    assert set(again.tables()["runs"].method) == {"pf-tvp-plus"}
    assert_same(again.tables("results/studies/tiny"), finished.tables())
    for name in ("tiny", "other"):
        assert f"“{name}”" in (again.path / f"results/studies/{name}/report/index.html").read_text()
    edit(package / "report" / "study" / "sweeps.py", "markersize=4", "markersize=5")
    printed = again.study("--dry-run", name="other", blocks=blocks, report=True)
    assert (
        "rule report:" in printed and "rule run:" not in printed and "rule tables:" not in printed
    )


def test_cores_batches_and_threads_change_no_result(folder, finished):
    folder.study(cores=2, batch_seconds=0.005, threads=2)
    assert len(list(folder.path.rglob("results/store/runs/*.parquet"))) > 1
    assert_same(folder.tables(), finished.tables())
