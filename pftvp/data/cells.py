"""What a single cell looks like: empty, a number, a date or a time of day."""

import re
from datetime import date, time, timedelta
from numbers import Number
from typing import Any

from pftvp.data.dates import CLOCK, split_date

MISSING_WORDS = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#nv"}
    | {"nan", "-nan", "nat", "<na>", "null", "none", "missing", "\\n"}
)
# Not a spreadsheet's #DIV/0!, #N/A or ####, nor a label such as #12.
_COMMENT = re.compile(r"#$|#+ |#[A-Za-z][a-z]")
_NUMBER = re.compile(r"[-+–]? ?[.,]?\d[\d.,' ’]*(?:[eEdD][-+]?\d+)?-?")


def is_missing(cell: Any) -> bool:
    return cell.lower() in MISSING_WORDS if isinstance(cell, str) else cell is None or cell != cell


def is_number(cell: Any) -> bool:
    """Whether the cell is a number in some country's spelling."""
    if isinstance(cell, str):
        return _NUMBER.fullmatch(cell) is not None
    return isinstance(cell, Number) and cell == cell


def is_date(cell: Any) -> bool:
    return split_date(cell) is not None if isinstance(cell, str) else isinstance(cell, date)


def is_clock(cell: Any) -> bool:
    """Whether the cell is a time of day or a duration."""
    if isinstance(cell, str):
        return CLOCK.fullmatch(cell) is not None
    return isinstance(cell, time | timedelta)


def is_comment(cell: Any) -> bool:
    return isinstance(cell, str) and _COMMENT.match(cell) is not None


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)
