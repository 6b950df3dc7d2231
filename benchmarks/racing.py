"""Contenders as processes that take turns on one pinned core."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pftvp
from benchmarks.environments import CHECKOUT, PEERS, python_of
from benchmarks.peers.models import MODELS
from pftvp.data.write import write_table

OUT = CHECKOUT / "benchmarks" / "out"
# A run of so few particles times rows is made twice in its turn, since the first finds the
# processor's caches filled by another contender.
_SHORT = 300_000
_SCRIPTS = *PEERS, "numpy_plus", "dynamax"


class Entry(NamedTuple):
    """`contender` has a script of its own, or is a name that `run_pftvp.py` knows."""

    contender: str
    model: str
    particles: int
    rows: int
    threads: int = 1

    def command(self) -> list[Any]:
        script = self.contender if self.contender in _SCRIPTS else "pftvp"
        return [
            python_of(self.contender), CHECKOUT / "benchmarks" / "peers" / f"run_{script}.py",
            self.model, data_file(self.model, self.rows), self.particles, self.contender,
            self.threads,
        ]  # fmt: skip


@cache
def data_file(name: str, rows: int) -> Path:
    """The first rows of the model's scenario, which starts again where it is too short."""
    model = MODELS[name]
    problem = pftvp.load_problem(CHECKOUT / "config" / "scenarios" / f"{model.scenario}.yaml")
    simulation = pftvp.simulate(problem, seed=1)
    table = pd.DataFrame({"time": 0.0, "theta": simulation.truth[problem.parameters[0].name]})
    table[list(model.problem()["observations"])] = simulation.data[problem.columns]
    table = table.iloc[np.arange(rows) % len(table)]
    path = OUT / "data" / f"{name}-{rows}.csv"
    write_table(table.assign(time=2 * model.step * np.arange(1, rows + 1)), path)
    return path


def pinned(cores: int) -> Callable[[], None]:
    chosen = sorted(os.sched_getaffinity(0))[-cores:]
    return lambda: os.sched_setaffinity(0, chosen)


def start(
    command: Sequence[Any], threads: int = 1, errors: int | None = None, **variables: str
) -> subprocess.Popen[str]:
    limits = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": str(threads)}
    return subprocess.Popen(
        list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
        stderr=errors, env=os.environ | limits | variables, preexec_fn=pinned(threads),
    )  # fmt: skip


def answer_of(command: Sequence[Any], cores: int = 1, **variables: str) -> Any:
    """The JSON that a script prints."""
    process = start(command, cores, None, **variables)
    printed, _ = process.communicate()
    if process.returncode:
        raise SystemExit(f"This failed: {process.args}")
    return json.loads(printed)


def whole_process(command: Sequence[Any], cores: int = 1, **variables: str) -> float:
    """Seconds from start to exit. A contender's script is given one seed."""
    began = time.perf_counter()
    process = start(command, cores, subprocess.STDOUT, **variables)
    printed, _ = process.communicate("0\n")
    if process.returncode:
        raise SystemExit(f"This failed: {process.args}\n{printed}")
    return time.perf_counter() - began


def race(entries: Sequence[Entry], rounds: int) -> pd.DataFrame:
    """One row for each run. Round 0 is cold: its seconds count from the start of the process."""
    runs, processes = [], {}
    with ExitStack() as stack:
        for entry in entries:
            command = entry.command()
            if entry.contender not in _SCRIPTS:
                _fill_kernel_cache(entry._replace(particles=128, rows=10))
            began = time.perf_counter()
            processes[entry] = stack.enter_context(start(command, entry.threads))
            runs.append(_run(processes[entry], entry, 0) | {"seconds": time.perf_counter() - began})
        for turn in range(1, rounds + 1):
            # The order rotates, so that nobody always follows the same neighbour.
            for entry in (entries[(turn + k) % len(entries)] for k in range(len(entries))):
                run = _run(processes[entry], entry, turn)
                if entry.particles * entry.rows <= _SHORT:
                    run = _run(processes[entry], entry, turn) | {"after_switch": run["seconds"]}
                runs.append(run)
    table = pd.DataFrame(runs)
    table["ns"] = 1e9 * table.seconds / table.particles / table.rows
    for entry, ns in table[table["round"] > 0].groupby(list(Entry._fields), sort=False).ns:
        print(
            "{} on {}, N = {:,}, {} rows, {} thread(s):".format(*entry),
            f"{ns.median():.1f} ns",
            flush=True,
        )
    return table


@cache
def _fill_kernel_cache(entry: Entry) -> None:
    with start(entry.command(), entry.threads) as process:
        _run(process, entry, 0)


def _run(process: subprocess.Popen[str], entry: Entry, turn: int) -> dict[str, Any]:
    assert process.stdin and process.stdout
    print(turn, file=process.stdin, flush=True)
    for line in process.stdout:
        if line.startswith("{"):
            return entry._asdict() | {"round": turn} | json.loads(line)
    raise SystemExit(f"{entry} stopped without an answer.")
