"""Rough time and memory of each job: to size batches, ask for resources and tell the time left.

The figures are within a factor of two or so on the default study's scenarios.
"""

import hashlib
from collections.abc import Collection

from pftvp.numerics.compiler.cache import cache_folder, read_only_folders
from pftvp.study.design.cells import Cell
from pftvp.study.store.layout import PACKAGE

JOB_SECONDS = 1.0  # Python's start and imports
JOB_MEGABYTES = 500.0
SNAKEMAKE_SECONDS = 2.0
SIMULATE_SECONDS = JOB_SECONDS + 1.0
ENVIRONMENT_SECONDS = 30.0
# What a program costs is not known.
PROGRAM_SECONDS, PROGRAM_MEGABYTES = 2.0, 1000.0
COMPILE_SECONDS = JOB_SECONDS + 1.0
# How many times as long a run takes when it also smooths.
_SMOOTHING = {"adaptive": 24.0, "spline": 1.0, "enkf": 3.0}
# The same for a particle method, and for `adaptive` with a given drift, whose chains have few axes.
_QUICK_SMOOTHING = 2.5


def _size(cell: Cell) -> int:
    problem = cell.scenario.problem
    return len(problem.variables) + sum(o.rhythm or 0 for o in problem.observations)


def run_seconds(cell: Cell) -> float:
    if cell.entrant.origin.program:
        return PROGRAM_SECONDS
    size, members = _size(cell), cell.columns["particles"]
    match cell.recipe.algorithm:
        case "adaptive":
            width = size + 3 * len(cell.scenario.problem.parameters)
            microseconds = 80 + members * (15 + 1.2 * width) * width**2 / 1000
        case "spline":
            microseconds = 300 + 25 * size
        case "enkf":
            microseconds = 60 + members * (12 + 12 * size) / 1000
        case _:
            microseconds = 10 + members * (12 + 8 * size) / 1000
    if cell.columns["smooth"]:
        is_plain = cell.recipe.algorithm == "adaptive" and cell.columns["drift_mode"] == "fixed"
        slower = _SMOOTHING.get(cell.recipe.algorithm, _QUICK_SMOOTHING)
        microseconds *= _QUICK_SMOOTHING if is_plain else slower
    return 1e-3 + 1e-6 * cell.scenario.rows * microseconds


def engine_seconds(algorithms: Collection[str]) -> float:
    """Compiling the shared kernels that the cache lacks."""
    seconds = JOB_SECONDS
    if set(algorithms) - {"spline"} and not _is_compiled("numerics/solvers"):
        seconds += 10 + len(algorithms)
    if "adaptive" in algorithms and not _is_compiled("methods/adaptive/gaussian"):
        seconds += 8
    if "adaptive" in algorithms and not _is_compiled("methods/adaptive/posterior"):
        seconds += 12
    return seconds


def _is_compiled(folder: str) -> bool:
    """Numba names a folder of its cache after the path of the source's folder."""
    path_hash = hashlib.sha1(bytes(PACKAGE / folder), usedforsecurity=False).hexdigest()
    caches = cache_folder(), *read_only_folders()
    return any(any(cache.glob(f"*_{path_hash}/*.nbi")) for cache in caches)


def tables_seconds(runs: int, scenarios: int) -> float:
    return JOB_SECONDS + 0.15 * scenarios + 2e-5 * runs


def report_seconds(runs: int, scenarios: int) -> float:
    return JOB_SECONDS + 5 + 0.4 * scenarios + 2e-5 * runs


def run_megabytes(cell: Cell) -> float:
    if cell.entrant.origin.program:
        return PROGRAM_MEGABYTES
    size = _size(cell) + 2
    # A Gaussian filter carries a covariance, and a smoother keeps every row.
    numbers = size**2 if cell.recipe.algorithm == "adaptive" else size
    copies = 16 + (2 * cell.scenario.rows if cell.columns["smooth"] else 0)
    return 8e-6 * cell.columns["particles"] * numbers * copies
