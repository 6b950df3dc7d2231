"""Rough time and memory of a run, to size batches and to ask a cluster for resources.

The figures are within a factor of two or so on the default study's scenarios.
"""

from pftvp.study.design.cells import Cell

JOB_SECONDS = 1.0
JOB_MEGABYTES = 500.0


def run_seconds(cell: Cell) -> float:
    size, members = len(cell.scenario.problem.variables), cell.columns["particles"]
    match cell.recipe.algorithm:
        case "adaptive":
            width = size + 3 * len(cell.scenario.problem.parameters)
            microseconds, smoothing = 80 + members * (15 + 1.2 * width) * width**2 / 1000, 1.9
        case "spline":
            microseconds, smoothing = 300 + 25 * size, 1.0
        case "enkf":
            microseconds, smoothing = 60 + members * (12 + 12 * size) / 1000, 3.0
        case _:
            microseconds, smoothing = 10 + members * (12 + 8 * size) / 1000, 2.5
    return 1e-3 + 1e-6 * cell.scenario.rows * microseconds * (
        smoothing if cell.columns["smooth"] else 1
    )


def run_megabytes(cell: Cell) -> float:
    size = len(cell.scenario.problem.variables) + 2
    # A Gaussian filter carries a covariance, and a smoother keeps every row.
    numbers = size**2 if cell.recipe.algorithm == "adaptive" else size
    copies = 16 + (2 * cell.scenario.rows if cell.columns["smooth"] else 0)
    return 8e-6 * cell.columns["particles"] * numbers * copies
