"""What a single cell looks like: empty, a number, a date or a time of day."""

import re
from collections.abc import Callable
from datetime import date, time, timedelta
from numbers import Number
from typing import Any

from pftvp.data.dates import CLOCK, split_date
from pftvp.data.table import Cells

# Stands for a formula that no spreadsheet has computed, which must pass for neither 0 nor empty.
UNCOMPUTED = "="
WHY_UNCOMPUTED = (
    "a formula with no saved value. Open the workbook in a spreadsheet, recalculate it and save it."
)
MISSING_WORDS = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#nv"}
    | {"nan", "-nan", "nat", "<na>", "null", "none", "missing", "\\n"}
)
# Not a spreadsheet's #DIV/0!, #N/A or ####, nor a label such as #12.
_COMMENT = re.compile(r"#$|#+ |#[A-Za-z][a-z]")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|Err:\d+")
_NUMBER = re.compile(r"[-+–]? ?[.,]?\d[\d.,' ’]*(?:[eEdD][-+]?\d+)?-?")
_LIMIT = re.compile(r"([<>]=?|[≤≥≦≧⩽⩾]) ?(.+)")
_SIGNS = {"<=": "≤", "≦": "≤", "⩽": "≤", ">=": "≥", "≧": "≥", "⩾": "≥"}


def is_missing(cell: Any) -> bool:
    return cell.lower() in MISSING_WORDS if isinstance(cell, str) else cell is None or cell != cell


def is_number(cell: Any) -> bool:
    """Whether the cell is a number in some country's spelling."""
    if isinstance(cell, str):
        return _NUMBER.fullmatch(cell) is not None
    return isinstance(cell, Number) and cell == cell


def split_limit(cell: Any) -> tuple[str, str] | None:
    """Of a cell such as `<= 0.5`: its sign, as one of < ≤ ≥ >, and its number."""
    if isinstance(cell, str) and (parts := _LIMIT.fullmatch(cell)) and is_number(parts[2]):
        return _SIGNS.get(parts[1], parts[1]), parts[2]
    return None


def is_reading(cell: Any) -> bool:
    return is_number(cell) or split_limit(cell) is not None


def is_date(cell: Any) -> bool:
    return split_date(cell) is not None if isinstance(cell, str) else isinstance(cell, date)


def is_clock(cell: Any) -> bool:
    """Whether the cell is a time of day or a duration."""
    if isinstance(cell, str):
        return CLOCK.fullmatch(cell) is not None
    return isinstance(cell, time | timedelta)


def is_comment(cell: Any) -> bool:
    return isinstance(cell, str) and _COMMENT.match(cell) is not None


def is_failed_formula(cell: Any) -> bool:
    return isinstance(cell, str) and (cell == UNCOMPUTED or _ERROR.fullmatch(cell) is not None)


def is_value(cell: Any) -> bool:
    return is_reading(cell) or is_date(cell) or is_clock(cell)


def holds(cells: Cells, is_kind: Callable[[Any], bool]) -> bool:
    """Whether the first cells are of a kind rather than numbers. Units and legends are neither."""
    if not isinstance(cells, list):
        return False
    kinds = [is_kind(cell) for cell in cells[:50] if is_kind(cell) or is_number(cell)]
    return 2 * sum(kinds) > len(kinds)


def as_text(cell: Any) -> str:
    """A cell as it was typed: a column with a gap, or a workbook, holds 2024 as 2024.0."""
    return str(cell).removesuffix(".0")
