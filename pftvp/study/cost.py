"""Rough time and memory of a run, to size batches and to ask a cluster for resources.

The figures are within a factor of two or so on the default study's scenarios.
"""

from pftvp.study.cells import Cell, Scenario

JOB_SECONDS = 2.0
JOB_MEGABYTES = 500.0


def run_seconds(cell: Cell, scenario: Scenario) -> float:
    size = len(scenario.problem.variables)
    members = cell.columns["particles"]
    per_row = 20e-6 + members * 15e-9 * size
    return 2e-3 + scenario.rows * per_row * (2 if cell.columns["smooth"] else 1)


def run_megabytes(cell: Cell, scenario: Scenario) -> float:
    size = len(scenario.problem.variables) + 2
    # A Gaussian filter carries a covariance, and a smoother keeps every row.
    numbers = size**2 if cell.recipe.algorithm == "adaptive" else size
    copies = 16 + (2 * scenario.rows if cell.columns["smooth"] else 0)
    return 8e-6 * cell.columns["particles"] * numbers * copies
