"""From a record's cells to the readings that the methods weigh."""

from typing import NamedTuple

import numpy as np

from pftvp.data.record import Record
from pftvp.dynamics.resolution import find_resolution
from pftvp.errors import DataError
from pftvp.families.counts import is_no_count
from pftvp.problem.definition import Observation
from pftvp.problem.schema import PREVIOUS, UNBOUNDED


class Taken(NamedTuple):
    """Which rows hold a reading, and for each of them a schedule's five numbers."""

    present: np.ndarray
    table: np.ndarray  # (5, reading): value, shape, scaled value, scale, side
    resolution: float


def take_readings(observation: Observation, record: Record, start: float) -> Taken:
    law, key = observation.law, observation.series.key
    cells = record.columns[key]
    present = ~np.isnan(cells)

    def refuse(wrong: np.ndarray, cause: str, column: str = observation.column) -> None:
        if (wrong := wrong & present).any():
            first = wrong.argmax()
            raise DataError(
                f"{record.source}, row {record.rows[first]}, column {column!r}: "
                + cause.replace("VALUE", f"{cells[first]:g}", 1)
            )

    def beside(given: object, otherwise: object) -> np.ndarray:
        if isinstance(given, str):
            return record.columns[observation.beside(given).key]
        return np.full(len(cells), otherwise, float)

    shapes, scales = beside(observation.shape, observation.shape), beside(observation.own_sd, 1)
    if "CENS" in record.implied:
        # The cell of a flagged sample may be a mere stand-in for the limit that the problem gives.
        cells = np.where(record.implied["CENS"], np.clip(cells, *observation.limits), cells)
    values, sides = _as_limits(observation, cells, record.sides.get(key))
    if observation.is_cumulative:
        refuse(sides != 0, "a running total cannot be a limit. Empty the cell.")
        values = _differences(values, record.times)
        refuse(
            (values < 0) & (law.mean_range[0] == 0) & (record.times > start),
            "the running total falls to VALUE. Empty the cells before it that are too high, or "
            "this one: the next reading then covers their time too.",
        )
    if observation.span == PREVIOUS:  # A total at the start covers no time.
        present &= record.times > start
    faults = {"is too large to compute with. Use another unit": np.abs(values) > 1e100}
    for cause, wrong in law.faults(values, shapes).items():
        faults[f"{cause}, as {observation.family} needs"] = wrong
    for cause, wrong in faults.items():
        refuse(wrong, f"VALUE {cause}. Empty the cell, or choose another `family`.")
    if isinstance(observation.own_sd, str):
        cause = "the reading VALUE needs an sd above 0 here. Fill it in, or empty the reading."
        refuse(~((scales > 0) & (scales < 1e100)), cause, observation.own_sd)
    present &= ~law.is_empty(shapes)
    if observation.correlation:
        is_again = np.zeros(len(cells), bool)
        is_again[present] = np.diff(record.times[present], prepend=-np.inf) == 0
        refuse(
            is_again,
            "VALUE is a second reading at one time, and with a `correlation` the two would have to "
            "be equal. Keep their mean, or give each sensor an observation of its own.",
        )
    values, shapes = values[present], shapes[present]
    resolution = observation.resolution
    if resolution is None and law.is_continuous and not observation.is_cumulative:
        resolution = find_resolution(values[sides[present] == 0])
    table = [values, shapes, law.scaled(values, shapes), scales[present], sides[present]]
    return Taken(present, np.array(table), resolution or 0.0)


def _as_limits(
    observation: Observation, cells: np.ndarray, marks: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The values, and their sides: -1 for "at most", 1 for "at least", and else 0."""
    if marks is None and observation.limits == UNBOUNDED:
        return cells, np.zeros(len(cells))
    marks = np.zeros(len(cells)) if marks is None else marks
    low, high = observation.limits
    sides = np.where(marks, np.sign(marks), 1.0 * (cells >= high) - (cells <= low))
    values = np.where(marks, cells, np.clip(cells, low, high))
    if sides.any() and not observation.law.is_continuous:
        is_whole = ~is_no_count(np.abs(values))
        # "<5" is "at most 4", and so is "at most 4.5".
        whole = np.where(
            is_whole, np.rint(values) + sides * (np.abs(marks) > 1), sides * np.ceil(sides * values)
        )
        values = np.where(sides, whole, values)
    return values, sides


def _differences(totals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """From the last value at an earlier time, or from 0."""
    known = ~np.isnan(totals)
    return totals - np.append(0.0, totals[known])[np.searchsorted(times[known], times)]


def lay_out_readings(
    taken: list[Taken], legs: list[np.ndarray], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """A schedule's `index`, without the channels, and all the tables in its order.

    `legs` has, for each observation, the leg that reads each of the record's rows.
    """
    width = len(taken)
    cells = np.concatenate([legs[k][own.present] * width + k for k, own in enumerate(taken)])
    table = np.hstack([own.table for own in taken])
    counts = np.bincount(cells, minlength=count * width).reshape(count, width)
    index = np.zeros((count, width, 3), np.int64)
    index[:, :, 2] = counts.cumsum().reshape(count, width)
    index[:, :, 1] = index[:, :, 2] - counts
    # Repeated readings go in order of value, so that the order of the rows cannot matter.
    order = np.lexsort((*table[::-1], cells)) if counts.max() > 1 else cells.argsort(kind="stable")
    return index, table.take(order, axis=1)
