"""What a user waits for: a first fit beside the release's, and large models."""

import compileall
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import pftvp
from benchmarks.environments import CHECKOUT, python_of
from benchmarks.racing import OUT, answer_of, whole_process
from pftvp.data.write import write_table
from pftvp.io.documents import dump_yaml
from pftvp.io.files import write_text

_COLD_ROUNDS, _CACHED_ROUNDS = 3, 4
# The cells, whether a cubic loss makes the rod nonlinear, the estimate, and the seeds.
_RODS = [
    (50, False, "filtered", 8),
    (50, True, "filtered", 3),
    (50, False, "smoothed", 3),
    (200, False, "smoothed", 3),
    (50, True, "smoothed", 2),
]


def first_fits() -> pd.DataFrame:
    """`pftvp fit` with its report, on two cores: with an empty cache, and then with a full one."""
    compileall.compile_dir(CHECKOUT / "pftvp", quiet=1)  # as pip does
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        whole_process([*_command("release"), "init", "epidemic", f"{folder}/example"])
        files = [f"{folder}/example/{name}" for name in ("problem.yaml", "data.csv")]
        for turn in range(_COLD_ROUNDS * (1 + _CACHED_ROUNDS)):
            cache, repeat = divmod(turn, 1 + _CACHED_ROUNDS)
            for who in ("release", "ours"):
                command = [*_command(who), "fit", *files, "--out", f"{folder}/{who}"]
                seconds = whole_process(command, 2, PFTVP_CACHE=f"{folder}/{who}-{cache}")
                runs.append((who, bool(repeat), turn, seconds))
    return pd.DataFrame(runs, columns=["contender", "cached", "round", "seconds"])


def _command(who: str) -> list[str]:
    return [python_of(who), "-P", "-m", "pftvp"]


def rods() -> pd.DataFrame:
    """The default method on 100 rows, on one core."""
    runs = []
    for seed in range(1, 1 + max(seeds for *_, seeds in _RODS)):
        for cells, is_cubic, kind, _ in (rod for rod in _RODS if seed <= rod[-1]):
            script = Path(__file__).with_name("run_rod.py")
            answer = answer_of(
                [python_of("ours"), script, *_rod_files(cells, is_cubic, seed), kind]
            )
            work = {"cells": cells, "cubic": is_cubic, "estimate": kind}
            runs.append(work | {"round": seed} | answer)
            print(runs[-1], flush=True)
    return pd.DataFrame(runs)


def _rod_files(cells: int, is_cubic: bool, seed: int) -> tuple[Path, Path]:
    problem, stem = _rod(cells, is_cubic), f"rod-{cells}{'-cubic' * is_cubic}"
    files = OUT / "data" / f"{stem}.yaml", OUT / "data" / f"{stem}-{seed}.csv"
    simulation = pftvp.simulate(problem, seed)
    truth = pd.DataFrame({f"true_{name}": values for name, values in simulation.truth.items()})
    write_table(truth.join(simulation.data[["time", *problem["observations"]]]), files[1])
    write_text(files[0], dump_yaml({key: own for key, own in problem.items() if key != "truth"}))
    return files


def _rod(cells: int, is_cubic: bool) -> dict[str, Any]:
    """The study's `heat`, made longer. The middle sensor stays three cells from the source."""
    every, sensors = f"u[i=1..{cells}]", [round(share * cells) for share in (0.2, 0.55, 0.9)]
    rate = f"8*(u[i-1] - 2*u[i] + u[i+1]) + source*exp(-(i - {sensors[1] - 3})^2/4)"
    rate += " - 0.01*u[i]^3" * is_cubic
    return {
        "time": {"start": 0},
        "constants": {"u[0]": 0},
        "define": {f"u[{cells + 1}]": f"u[{cells}]"},
        "states": {every: {"rate": rate, "prior": {"normal": [0, 0.1]}, "noise": 0.02}},
        "parameters": {"source": {"prior": {"uniform": [0, 4]}}},
        "observations": {f"y{cell}": {"mean": f"u[{cell}]", "sd": 0.1} for cell in sensors},
        "solver": {"name": "bdf2", "step": 0.125},
        "truth": {
            "initial": {every: 0},
            "noise": {every: 0.02},
            "parameters": {"source": "1.5 + sin(0.9*t)*exp(-0.05*t) + 0.6*sin(0.37*t + 1)"},
            "times": {"start": 0.25, "stop": 25, "step": 0.25},
        },
    }
