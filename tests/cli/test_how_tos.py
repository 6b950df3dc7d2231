import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

DOCS = Path(__file__).parents[2] / "docs"


def follow(page, run):
    """Does what the page says, and returns what its commands print and its Python defines."""
    printed, names = "", {}
    blocks = re.findall(r"(.*?)```(\w+)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    for prose, language, content in blocks:
        if language == "sh":
            printed += "".join(run(*shlex.split(line)[1:]) for line in content.splitlines())
        elif language == "python":
            exec(content, names)
        elif ends := re.findall(r" end of `(.+?)`", prose):
            Path(ends[-1]).write_text(Path(ends[-1]).read_text() + content)
        elif language != "text":
            Path(re.findall(r" as `(.+?)`", prose)[-1]).write_text(content)
    assert "warning" not in printed.lower()
    return printed, names


def test_the_epidemic_page_gives_r_and_next_weeks_cases(run):
    printed, names = follow("epidemic.md", run)
    assert re.search(r"^  R +1\.", printed, re.MULTILINE)
    assert names["R"].q50[[10, 45, 100]].tolist() == pytest.approx([2, 0.7, 1.35], rel=0.1)
    week = names["next_week"]
    assert week.time.tolist() == list(range(101, 108))
    last = pd.read_csv("outbreak/data.csv").cases[-7:].to_numpy()
    # With R near 1.35, a week brings about a third more.
    assert week.q50.to_numpy() / last == pytest.approx(np.full(7, 1.35), rel=0.2)


def test_the_dosing_page_gives_the_clearance_and_each_subjects_half_life(run):
    _, names = follow("dosing.md", run)
    estimates = pd.read_csv("patient/fit/estimates.csv").set_index("time")
    clearance = estimates.query("variable == 'clearance' and estimate == 'smoothed'").q50
    assert clearance[[24, 120]].tolist() == pytest.approx([6, 3], rel=0.1)
    assert names["half_lives"].q50.tolist() == pytest.approx([3.5, 7], rel=0.07)


def test_the_published_model_page_finds_the_constant_that_varies(run):
    shutil.copytree(DOCS.parent / "examples" / "chemostat", "examples/chemostat")
    printed, _ = follow("published-model.md", run)
    assert "\ngrowth varies.\n" in printed
    growth = pd.read_csv("screen/estimates.csv").query("variable == 'growth'").set_index("time").q50
    assert growth[[20, 60]].tolist() == pytest.approx([0.5, 0.35], rel=0.1)
    assert Path("screen/report.html").read_text().count("<img") == 2
