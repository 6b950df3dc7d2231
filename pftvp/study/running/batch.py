"""The jobs that fit: compiling kernels, and running a batch."""

import os
import resource
import sys
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa
from joblib import Parallel, delayed

from pftvp.methods.registry import method_class
from pftvp.problem import Problem, load_problem
from pftvp.study.running.plugins import Plugin, import_plugins
from pftvp.study.running.runs import Recipe, fit_recipe, run
from pftvp.study.running.tally import Tally
from pftvp.study.store.datasets import Dataset, read_datasets
from pftvp.study.store.provenance import environment
from pftvp.study.store.schemas import BATCH

WARM_UP_ROWS = 12
WARM_UP_SECONDS = 60.0
_TALLY = Tally()
_TOY = {
    "states": {"x": {"rate": "theta", "prior": {"normal": [0, 1]}, "noise": 1}},
    "parameters": {"theta": {"prior": {"normal": [0, 1]}}},
    "observations": {"y": {"mean": "x", "sd": 1}},
    "solver": {"name": "rk4", "step": 1},
}


def compile_kernels(task: Mapping[str, Any]) -> None:
    """Fit the first rows with each recipe, so that the batches find their kernels in the cache."""
    import_plugins(task["plugins"])
    problem = load_problem(task["document"])
    dataset = read_datasets(task["data"], [task["seed"]])[task["seed"]]
    start = replace(dataset, data=dataset.data.head(WARM_UP_ROWS))
    for recipe in task["recipes"]:
        _warm_up(Recipe(*recipe), problem, start, task["seed"], task["time_limit"])


def compile_engine(task: Mapping[str, Any]) -> None:
    """Fit a toy with each kind of recipe, so that no scenario compiles what all of them share."""
    import_plugins(task["plugins"])
    data = pd.DataFrame({"time": range(WARM_UP_ROWS), "y": 0.0})
    dataset = Dataset(data, truth={}, sd={}, jumps={})
    for algorithm, settings in task["kinds"]:
        drift = [0.1, 1] if "drift" in method_class(algorithm).learns else 1
        recipe = Recipe("toy", algorithm, task["particles"], settings | {"drift": drift})
        _warm_up(recipe, load_problem(_TOY), dataset, 1, task["time_limit"])


def _warm_up(
    recipe: Recipe, problem: Problem, dataset: Dataset, seed: int, time_limit: float | None
) -> None:
    limit = min(time_limit or WARM_UP_SECONDS, WARM_UP_SECONDS)
    # A fault shows again in the runs, where it becomes their status.
    with suppress(Exception):
        fit_recipe(recipe, problem, dataset, seed, limit)


def run_batch(task: Mapping[str, Any], threads: int) -> tuple[pa.Table, dict[str, Any]]:
    """The batch's runs, and a note of what they cost."""
    by_seed = defaultdict(list)
    for part in task["parts"]:
        for seed in part["seeds"]:
            by_seed[seed].append((part["cell"], Recipe(*part["recipe"]), seed in part["kept"]))
    datasets = read_datasets(task["data"], by_seed)
    shared = task["document"], task["plugins"], task["time_limit"]
    done = Parallel(n_jobs=threads)(
        delayed(_run_seed)(*shared, datasets[seed], seed, runs)
        for seed, runs in sorted(by_seed.items())
    )
    # A worker's last report holds its total.
    usage = {process: used for _, process, used in sorted(done, key=lambda entry: entry[2])}
    usage[os.getpid()] = _usage()
    cpu_seconds, peak_mb = map(sum, zip(*usage.values(), strict=True))
    note = {key: task[key] for key in ("scenario", "time_limit", "commit")}
    note |= {"cpu_seconds": cpu_seconds, "peak_mb": peak_mb} | environment()
    return pa.concat_tables(table for table, _, _ in done).combine_chunks(), note


def _run_seed(
    document: Mapping[str, Any],
    plugins: Sequence[Plugin],
    time_limit: float | None,
    dataset: Dataset,
    seed: int,
    runs: Sequence[tuple[str, Recipe, bool]],
) -> tuple[pa.Table, int, tuple[float, float]]:
    import_plugins(plugins)
    problem = load_problem(document)
    rows = []
    for cell, recipe, keep in runs:
        rows.append({"cell": cell} | run(recipe, problem, dataset, seed, keep, time_limit))
        _TALLY.add_run()
    return pa.Table.from_pylist(rows, BATCH), os.getpid(), _usage()


def _usage() -> tuple[float, float]:
    """This process's CPU seconds and peak megabytes so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time(), peak / (1e6 if sys.platform == "darwin" else 1e3)
