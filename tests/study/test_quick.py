"""The quick study and its report, through the commands that a user types."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.study.compare import assert_same, read_tables

HOSTILE = """
description: <script>alert(1)</script>
parameters:
  level: {prior: {normal: [0, 1]}}
observations:
  y: {mean: level, sd: 1}
truth: {parameters: {level: t}, times: [1, 2, 3]}
"""
SMALL = "seeds: 2\nscenarios: ['<b>$x^$.yaml']\nblocks: {a: {method: pf-tvp-plus, particles: 1000}}"


def pftvp(folder, *words):
    command = [sys.executable, "-m", "pftvp", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("quick")
    assert "index.html" in pftvp(path, "study", "--quick", "--cores", "2")
    return path


def test_the_report_has_findings_and_figures(folder):
    page = (folder / "results/report/index.html").read_text()
    assert "times the RMSE of PF-TVP at its best drift" in page and ">No run failed<" in page
    assert page.count('<li><a href="#figure-') == 6
    for section in ("drift", "paper", "random-truths", "prior-draws", "calibration", "tracks"):
        assert f'<section id="{section}">' in page
    assert "Smoothers of constants" in page and "against the last value" in page
    for figure in ("paper-03.pdf", "headline.png"):
        assert (folder / "results/report/figures" / figure).stat().st_size > 1000
    assert "adaptive" in pftvp(folder, "show", "--top", "1")
    assert "Nothing to be done" in pftvp(folder, "study", "--quick")


def test_the_example_notebook_runs_on_its_tables(folder, monkeypatch, tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "examples/study-and-fit.ipynb", 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook.cells.append(
        nbformat.v4.new_code_cell(
            "assert len(comparison) == 3 and (comparison['count'] == 3).all() and len(fixed) == 5\n"
            "assert abs(k.q50[8] - 0.05) < 0.005 and abs(k.q50[24] - 0.02) < 0.003"
        )
    )
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    shown = [output.get("data", {}) for cell in code for output in cell.outputs]
    assert any("image/png" in data for data in shown)
    assert any("<img" in data.get("text/html", "") for data in shown)


def test_snakemakes_own_report(folder):
    pftvp(folder, "study", "--quick", "--report", "workflow.html")
    assert (folder / "workflow.html").stat().st_size > 1000


def test_a_second_study_keeps_both_reports_and_names_stay_text(folder, tmp_path):
    for place in (folder, tmp_path):
        (place / "<b>$x^$.yaml").write_text(HOSTILE)
        (place / "small.yaml").write_text(SMALL)
    pftvp(folder, "study", "--configfile", "small.yaml", "--cores", "1")
    for name in ("quick", "small"):
        page = (folder / f"results/studies/{name}/report/index.html").read_text()
        assert f"“{name}”" in page
    assert "&lt;b&gt;$x^$" in page and "<b>" not in page and "<script>" not in page

    threaded = ["--cores", "2", "--config", "threads=2", "--until", "publish_tables"]
    pftvp(tmp_path, "study", "--configfile", "small.yaml", *threaded)
    assert_same(*(read_tables(place / "results/tables") for place in (folder, tmp_path)))
