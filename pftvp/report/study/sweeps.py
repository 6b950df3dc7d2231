"""Find what a study swept: runs that differ in one setting and in nothing else."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from pftvp.report.study.evidence import Row

# The rows of one case along one setting, by that setting's value, in order.
Line = dict[str, Row]


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def as_number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def in_order(values: Iterable[str]) -> list[str]:
    """Numbers by size, then words."""
    return sorted(set(values), key=lambda text: (as_number(text) is None, as_number(text), text))


def value_in_force(row: Row, key: str) -> str:
    if key in row.settings:
        return row.settings[key]
    value = row.columns.get(f"setting_{key}", row.columns.get(key))
    return "scenario" if value is None else as_text(value)


def lines_along(rows: Iterable[Row], key: str) -> list[Line]:
    """`key` is a setting, `particles` or `forecast`. A line has at least two values."""
    lines: dict[object, Line] = defaultdict(dict)
    for row in rows:
        held = {"particles": row.particles, "forecast": row.columns.get("forecast"), **row.settings}
        if row.estimate != "forecast":
            held["forecast"] = None
        others = frozenset(item for item in held.items() if item[0] != key)
        place = row.algorithm, row.scenario, row.variable, row.estimate, others
        lines[place][value_in_force(row, key)] = row
    return [{v: line[v] for v in in_order(line)} for line in lines.values() if len(line) > 1]


def keys_of(rows: Iterable[Row]) -> list[str]:
    """The settings that any of the rows changed."""
    return list(dict.fromkeys(key for row in rows for key in row.settings))


def first(line: Line) -> Row:
    return next(iter(line.values()))
