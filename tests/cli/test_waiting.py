"""What shortens a user's wait, or tells of it, changes no result."""

import os
import subprocess
import sys

import pytest

import pftvp
from pftvp.cli import terminal
from pftvp.fitting import report_drawing
from pftvp.io import process
from pftvp.methods.adaptive.posterior import sampler
from pftvp.methods.registry import make_method
from pftvp.numerics.compiler import ahead
from pftvp.numerics.compiler.array_types import signature_of
from pftvp.numerics.compiler.cache import claim
from tests.exact import fit, linear, linear_data

FIT = "fit", "problem.yaml", "data.csv"


def test_a_log_gets_progress_only_from_a_long_fit(run, monkeypatch):
    run("init", "nile")
    assert "% after" not in run(*FIT, "--no-figures")
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0.0)
    printed = run(*FIT, "--no-figures", "--smooth")
    assert "Fitting: 1% after" in printed and "Smoothing: " in printed


def test_progress_never_goes_back_and_longer_chains_are_announced(monkeypatch, caplog):
    monkeypatch.setattr(sampler.Sampler, "_is_clear", lambda *_: False)
    told, problem = [], linear(parameters__theta__drift="auto")
    with caplog.at_level("INFO", "pftvp"):
        fit(
            problem,
            linear_data(12),
            particles=32,
            smooth=True,
            progress=lambda *own: told.append(own),
        )
    assert "3 times as long" in caplog.text and "9 times as long" in caplog.text
    assert told == sorted(told, key=lambda own: own[::-1]) and told[-1] == (1000, 1000)
    assert len({done for done, total in told if total == 1000}) > 50


def test_the_fork_draws_the_same_report(run, tmp_path):
    run("init", "dosing")
    run(*FIT, "--out", "alone")
    subprocess.run([sys.executable, "-m", "pftvp", *FIT, "--out", "forked"], check=True)
    files = ["report.html", *(f"figures/{p.name}" for p in tmp_path.glob("alone/figures/*"))]
    assert len(files) > 4
    for name in files:
        assert (tmp_path / "alone" / name).read_bytes() == (tmp_path / "forked" / name).read_bytes()


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_the_report_is_drawn_although_the_fork_dies(run, monkeypatch, tmp_path):
    run("init", "nile")
    monkeypatch.setattr(report_drawing, "may_fork", lambda: True)
    monkeypatch.setattr(report_drawing, "_serve", lambda line: os._exit(1))
    run(*FIT)
    assert "<img" in (tmp_path / "fit/report.html").read_text()


def test_a_users_own_process_is_never_forked():
    assert not process.may_fork()


@pytest.mark.parametrize("method", ["adaptive", "bootstrap", "pf-tvp-plus", "enkf"])
def test_kernels_are_compiled_ahead_for_the_types_that_a_fit_passes(run, method):
    run("init", "epidemic")
    levels = {"sd": 0.05, "drift": 0.05 if method == "bootstrap" else "auto"}
    fit("problem.yaml", "data.csv", method, smooth=True, **levels)
    for name in make_method(method, {}).kernels(pftvp.load_problem("problem.yaml"), smooth=True):
        kernel = ahead._kernel(name)
        assert signature_of(kernel.py_func) in kernel.signatures, name


def test_a_helper_stores_a_kernel_unless_another_process_has_it(tmp_path):
    name = "pftvp.methods.adaptive.gaussian.log_scale:to_natural"
    command = [sys.executable, "-m", ahead.__name__, name]
    environment = os.environ | {"PFTVP_CACHE": str(tmp_path)}
    subprocess.run(command, env=environment, check=True)
    [index] = tmp_path.rglob("*to_natural*.nbi")
    index.unlink()
    with claim(index.with_suffix(".lock"), waits=False) as is_mine:
        subprocess.run(command, env=environment, check=True)
    assert is_mine and not index.exists()


def test_after_compile_the_example_compiles_nothing(run):
    assert "The compiled code is in" in run("compile")
    run("init", "epidemic")
    command = [sys.executable, "-m", "pftvp", *FIT, "--smooth", "--forecast", "7", "--no-figures"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Compiling" not in done.stderr
