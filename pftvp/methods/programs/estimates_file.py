"""Reading a program's estimates.csv, and saying what is wrong with it."""

import csv
import io
from collections.abc import Collection

import numpy as np

from pftvp.errors import FitError, suggest
from pftvp.methods.base import STATISTICS, Summary, Task
from pftvp.numerics.quantile_levels import NORMAL_SCORES
from pftvp.problem.definition import SECTION_OF

_LABELS = ("time", "variable", "estimate")
# Each line's number in the file, its time and its STATISTICS.
_Lines = list[list[float]]


def read_estimates(text: str, task: Task, offered: Collection[str]) -> dict[str, Summary]:
    """Those that were asked for, among the `offered` kinds."""
    schedule, problem = task.schedule, task.problem
    is_wanted = {
        "filtered": True,
        "smoothed": task.smooth or "filtered" not in offered,
        "forecast": len(schedule.times) > schedule.data_rows,
    }
    found, estimates = _lines(text, task, offered), {}
    order = [*(variable.name for variable in problem.variables), *problem.outputs]
    required = [p.name for p in problem.parameters if not p.is_constant]
    for kind in (kind for kind in is_wanted if is_wanted[kind] and kind in offered):
        own = found.get(kind, {})
        if absent := [name for name in required if name not in own] or ["anything"] * (not own):
            raise FitError(f"estimates.csv has no {kind} estimate of {absent[0]}.")
        times = schedule.times_of(kind)
        names = tuple(sorted(own, key=lambda n: order.index(n) if n in order else len(order)))
        values = [_by_row(own[n], times, schedule.interval, f"{kind} {n}") for n in names]
        estimates[kind] = Summary(names, np.stack(values, axis=1))
    return estimates


def _lines(text: str, task: Task, offered: Collection[str]) -> dict[str, dict[str, _Lines]]:
    problem, table = task.problem, csv.DictReader(io.StringIO(text), skipinitialspace=True)
    names = {*(variable.name for variable in problem.variables), *problem.outputs, "drift"}
    names |= {f"{kind}:{name}" for kind in SECTION_OF for name in problem.levels(kind)}
    found: dict[str, dict[str, _Lines]] = {}
    try:
        _check_header(list(table.fieldnames or ()))
        for line in table:
            place = f"estimates.csv, line {table.line_num}"
            kind, name = line["estimate"], line["variable"]
            if kind not in offered:
                hint = suggest(kind, offered)
                raise FitError(f"{place}: {kind!r} is not under `estimates` in method.yaml. {hint}")
            if name not in names:
                raise FitError(
                    f"{place}: the problem has no {name!r}. {suggest(name, sorted(names))}"
                )
            cells = [_number(line.get(key), place, key) for key in ("time", *STATISTICS)]
            found.setdefault(kind, {}).setdefault(name, []).append([table.line_num, *cells])
    except csv.Error as cause:
        raise FitError(f"estimates.csv, line {table.line_num}: not CSV ({cause}).") from None
    return found


def _check_header(header: list[str]) -> None:
    known = [*_LABELS, *STATISTICS]
    # R and pandas write a first column of row numbers, without a name.
    for name in (name for name in header if name and name not in known):
        raise FitError(f"estimates.csv has the column {name!r}. {suggest(name, known)}")
    for name in (name for name in (*_LABELS, "mean") if name not in header):
        raise FitError(f"estimates.csv lacks the column {name!r}.")


def _number(cell: str | None, place: str, key: str) -> float:
    try:
        return np.nan if cell in (None, "", "NA") else float(str(cell))
    except ValueError:
        raise FitError(f"{place}: {str(cell)[:40]!r} under {key!r} is not a number.") from None


def _by_row(lines: _Lines, times: np.ndarray, interval: float, what: str) -> np.ndarray:
    """Shape (row, statistic). An sd gives normal quantiles, and quantiles give an sd."""
    table = np.array(lines)
    table = table[table[:, 1].argsort(kind="stable")]
    if len(table) != len(times):
        raise FitError(
            f"estimates.csv has {len(table):,} lines for the {what}, and needs one for each of "
            f"{len(times):,} times."
        )
    # R prints seven digits unless told otherwise.
    slack = np.clip(1e-6 * np.abs(times), 1e-4 * interval, 0.1 * interval)
    if (is_off := ~(np.abs(table[:, 1] - times) <= slack)).any():
        number, time = table[is_off.argmax(), :2]
        raise FitError(
            f"estimates.csv, line {number:.0f}: the {what} is at time {time:.10g}, where "
            f"{times[is_off.argmax()]:.10g} is due."
        )
    values = table[:, 2:]
    if np.isnan(values[:, 2:]).all():
        values[:, 2:] = values[:, :1] + values[:, 1:2] * NORMAL_SCORES
    elif (is_crossed := (np.diff(values[:, 2:]) < 0).any(axis=1)).any():
        number = table[is_crossed.argmax(), 0]
        raise FitError(f"estimates.csv, line {number:.0f}: the quantiles are not in order.")
    elif np.isnan(values[:, 1]).all():
        values[:, 1] = (values[:, 5] - values[:, 3]) / (NORMAL_SCORES[3] - NORMAL_SCORES[1])
    return values
