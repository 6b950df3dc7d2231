import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pftvp.errors import PftvpError
from pftvp.io.documents import read_yaml

FIT = ("fit", "problem.yaml", "data.csv", "--no-figures")


def imported(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "pftvp", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_loads_nothing_heavy(option):
    assert imported(option) & {"typer", "numba", "pandas", "numpy", "pydantic"} == {"typer"}


def test_a_fit_without_figures_loads_nothing_that_draws(run):
    run("init", "nile")
    assert imported(*FIT) & {"pandas", "matplotlib", "jinja2", "scipy.stats"} == {"pandas"}


@pytest.mark.parametrize(
    ("example", "parameter"),
    [("epidemic", "beta"), ("infusion", "clearance"), ("oscillator", "stiffness")],
)
def test_examples_recover_their_truth(run, example, parameter):
    run("init", example)
    run("simulate", "problem.yaml", "--out", "again.csv", "--truth", "truth.parquet")
    np.testing.assert_allclose(pd.read_csv("again.csv"), pd.read_csv("data.csv"), rtol=1e-4)
    assert parameter in run(*FIT, "--smooth")
    found = pd.read_parquet("fit/estimates.parquet").query("estimate == 'smoothed'")
    truth = pd.read_parquet("truth.parquet")[parameter].to_numpy()
    error = found.loc[found["variable"] == parameter, "mean"].to_numpy() - truth
    assert np.sqrt(np.mean(error**2)) < 0.3 * truth.std()


def test_init_never_overwrites(run):
    Path("data.csv").write_text("mine")
    assert "already exists" in run("init", status=2)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    assert "Did you mean 'nile'" in run("init", "nil", status=2)


def test_check_says_how_it_read_and_errors_are_plain(run):
    run("init", "nile")
    Path("data.csv").write_text("Title\nYear;volume\n1871;1,5\n1872;\n")
    printed = run("check", "problem.yaml", "data.csv")
    assert "semicolons" in printed and "2 rows, from 1871 to 1872" in printed
    assert "volume 1 1 1.5" in " ".join(printed.split())
    Path("data.csv").write_text("year,[/bold]\x1b[2J\n1,2\n")
    printed = run("check", "problem.yaml", "data.csv", status=2)
    assert "[/bold]" in printed and "\x1b" not in printed and "Traceback" not in printed


def test_options_reach_the_fit(run):
    run("init", "nile")
    options = "--method pf-tvp-plus --particles 200 --seed 7 --drift level=5:80 --sd 120"
    run(*FIT, *options.split())
    settings = read_yaml("fit/settings.yaml", PftvpError)["settings"]
    assert (settings["method"], settings["particles"], settings["seed"]) == ("pf-tvp-plus", 200, 7)
    assert (settings["drift"], settings["sd"]) == ({"level": [5, 80]}, {"volume": 120})
    assert "cannot read '0,5'" in run(*FIT, "--drift", "0,5", status=2)
    assert "keeps its saved" in run(*FIT, "--resume", "fit/filter.npz", "--seed", "2", status=2)
    assert "not a folder" in run(*FIT, "--out", "data.csv", status=2)
