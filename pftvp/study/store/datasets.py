"""A scenario's simulated data sets, a span of seeds to a file."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pftvp.problem import Problem
from pftvp.study.store.fingerprint import digest
from pftvp.study.store.parquet import read_note, read_table

SEEDS_PER_FILE = 100


@dataclass(frozen=True)
class Dataset:
    data: pd.DataFrame
    truth: dict[str, np.ndarray]
    sd: dict[str, float]
    jumps: dict[str, list[list[float]]]


def first_of_file(seed: int) -> int:
    """The first seed of the file that holds `seed`."""
    return (seed - 1) // SEEDS_PER_FILE * SEEDS_PER_FILE + 1


def draw_datasets(scenario: str, problem: Problem, first: int) -> tuple[pa.Table, dict[str, Any]]:
    """A file's readings, seed after seed, and a note of what they share."""
    # Only this job pays for importing SciPy's solvers.
    from pftvp.dynamics.simulate import simulate, true_path

    course = true_path(problem)
    seeds = range(first, first + SEEDS_PER_FILE)
    drawn = [simulate(problem, int(digest(scenario, seed), 16), course) for seed in seeds]
    data = pd.concat([simulation.data for simulation in drawn], ignore_index=True)
    note = {
        "first": first,
        "truth": drawn[0].truth.to_dict("list"),
        "sd": drawn[0].sd,
        "jumps": drawn[0].jumps,
    }
    columns = {name: pa.array(values.to_numpy(float)) for name, values in data.items()}
    return pa.table(columns), note


def read_datasets(paths: Iterable[str | Path], seeds: Iterable[int]) -> dict[int, Dataset]:
    wanted, datasets = set(seeds), {}
    for path in map(Path, paths):
        note, table = read_note(path), read_table(path)
        truth = {name: np.array(values) for name, values in note["truth"].items()}
        readings = np.column_stack([column.to_numpy() for column in table.columns])
        for seed, rows in enumerate(np.split(readings, SEEDS_PER_FILE), note["first"]):
            if seed in wanted:
                data = pd.DataFrame(rows, columns=table.column_names)
                datasets[seed] = Dataset(data, truth, note["sd"], note["jumps"])
    return datasets
