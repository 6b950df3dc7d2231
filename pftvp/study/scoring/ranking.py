"""A study's table, filtered, ranked and put into words for the terminal."""

import operator
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from pftvp.errors import PftvpError, suggest
from pftvp.numerics.quantile_levels import LEVELS
from pftvp.study.scoring.labels import spell
from pftvp.study.store.layout import TABLES
from pftvp.study.store.schemas import BELOW

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITION = re.compile(rf"\s*(\w+)\s*({'|'.join(_COMPARISONS)})=?\s*(.*?)\s*")
_COLUMNS = {
    "summary": "method particles rmse coverage95 width95 crps seconds runs failures",
    "runs": "method particles seed rmse coverage95 crps seconds status",
    "paper": "variable figure metric noise_per published q025 q50 q975 inside",
    "jobs": "batch runs filter_seconds cpu_seconds peak_mb host",
}
# What is best, where it is not the least.
_IDEAL = {
    **{"bias": 0.0, "coverage68": 0.68, "coverage95": 0.95},
    **{"final_coverage68": 0.68, "final_coverage95": 0.95},
    **dict(zip(BELOW, LEVELS, strict=True)),
}
_MORE_IS_BETTER = ("retention_mean", "retention_median", "retention_min", "log_likelihood")


class Group(NamedTuple):
    title: str
    lines: list[list[str]]
    hidden: int


def read_rows(
    folder: Path, table: str, scenario: str | None, method: str | None, where: Sequence[str]
) -> pd.DataFrame:
    if table not in TABLES:
        raise PftvpError(f"There is no table {table!r}. {suggest(table, TABLES)}")
    path = folder / f"{table}.parquet"
    try:
        rows = pd.read_parquet(path)
    except (OSError, pa.ArrowInvalid):
        cause = "is damaged" if path.is_file() else "does not exist"
        raise PftvpError(f"{path} {cause}. Run `pftvp study`, or name --tables.") from None
    conditions = [_parse(condition, rows) for condition in where]
    asks_for_states = any(column in ("role", "variable") for column, _, _ in conditions)
    keep = pd.Series(True, index=rows.index)
    if table in ("summary", "runs") and not asks_for_states:
        keep &= ~rows["role"].isin(["state", "output"])
    if scenario:
        keep &= _named(rows, ["scenario"], scenario)
    if method:
        keep &= _named(rows, ["method", "algorithm"], method)
    for condition in conditions:
        keep &= _holds(rows, *condition)
    return rows[keep]


def rank(
    rows: pd.DataFrame, table: str, sort: str | None, columns: Sequence[str] | None, top: int
) -> Iterator[Group]:
    """One group for each set of rows that can be compared."""
    scored = "rmse" in rows
    sort = sort or ("rmse" if scored else None)
    keys = ["scenario", "variable", "estimate"] if scored else ["scenario"]
    shown = [*(columns or _COLUMNS.get(table, "").split() or rows.columns.drop(keys))]
    if table == "summary" and not columns and "skipped" in rows and rows["skipped"].any():
        shown.append("skipped")
    shown += [sort] if sort and sort not in shown else []
    for name in shown:
        _check_column(name, rows)
    for key, group in rows.groupby(keys, sort=False):
        if sort:
            group = group.sort_values(sort, key=_badness, kind="stable")
        first = group.head(top) if top and table != "paper" else group
        lines = [[_cell(row, name) for name in shown] for row in first.to_dict("records")]
        yield Group(", ".join(key), [shown, *lines], len(group) - len(first))


def _badness(values: pd.Series) -> pd.Series:
    if values.name in _IDEAL:
        return (values - _IDEAL[values.name]).abs()
    return -values if values.name in _MORE_IS_BETTER else values


def _cell(row: dict[str, Any], name: str) -> str:
    value, error = row[name], row.get(f"{name}_se")
    if pd.isna(value):
        return "-"
    if not isinstance(value, float):
        return spell(value)
    return f"{value:.4g}" + ("" if pd.isna(error) else f" ± {error:.2g}")


def _check_column(name: str, rows: pd.DataFrame) -> None:
    if name not in rows:
        raise PftvpError(f"The table has no column {name!r}. {suggest(name, rows.columns)}")


def _parse(condition: str, rows: pd.DataFrame) -> tuple[str, str, str]:
    if not (parts := _CONDITION.fullmatch(condition)):
        raise PftvpError(f"--where {condition}: expected a column, one of = != < <= > >=, a value.")
    _check_column(parts[1], rows)
    return parts[1], parts[2], parts[3]


def _holds(rows: pd.DataFrame, column: str, comparison: str, value: str) -> pd.Series:
    if rows[column].dtype.kind in "if":
        try:
            return _COMPARISONS[comparison](rows[column], float(value))
        except ValueError:
            raise PftvpError(f"--where: {column} holds numbers, and {value!r} is none.") from None
    if comparison not in ("=", "!="):
        raise PftvpError(f"--where: {column} holds no numbers. Compare it with = or !=.")
    return _matches(rows[column], value) == (comparison == "=")


def _matches(values: pd.Series, pattern: str) -> pd.Series:
    texts = {value: spell(value) for value in values.dropna().unique().tolist()}
    return values.isin(
        [v for v, text in texts.items() if pattern == text or fnmatchcase(text, pattern)]
    )


def _named(rows: pd.DataFrame, columns: Sequence[str], pattern: str) -> pd.Series:
    _check_column(columns[0], rows)
    present = rows[[column for column in columns if column in rows]]
    found = pd.concat([_matches(present[name], pattern) for name in present], axis=1).any(axis=1)
    if len(rows) and not found.any():
        hint = suggest(pattern, present.iloc[:, -1].unique())
        raise PftvpError(f"No {columns[0]} matches {pattern!r}. {hint}")
    return found
