"""Choosing rows by their cells, as `where` and `data.by` do."""

import re
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np

from pftvp.data.cells import as_text, is_missing, is_reading
from pftvp.data.table import Table, positions, tidy
from pftvp.errors import DataError
from pftvp.problem.options import Where

# Equal for cells that mean the same. A Decimal keeps every digit of a long identifier.
Label = str | Decimal

_PLAIN_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?")
# Not 1,000, which may be a thousand.
_WITH_COMMA = re.compile(r"[-+]?(?:0,\d+|\d+,(?:\d\d?|\d{4,}))")
_PLAIN_WORD = re.compile(r"\w[\w .-]*")
_VALUE_NAME = re.compile(r"(obs_?)?val(ue|eur|or)?s?|wert|result|reading|dv", re.IGNORECASE)
_MOST_LISTED = 12


def text_of(cell: Any) -> str:
    """A cell as a name. NONMEM writes an empty one as a point."""
    if isinstance(cell, str):
        return "" if cell == "." else cell
    if is_missing(cell):
        return ""
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime) else as_text(cell)


def label_of(text: str) -> Label:
    if _PLAIN_NUMBER.fullmatch(text) or _WITH_COMMA.fullmatch(text):
        return Decimal(text.replace(",", "."))
    return text.lower() if text.lower() in ("true", "false") else text


def texts_in(table: Table, index: int) -> list[str]:
    return [text_of(cell) for cell in table.column(index)]


def find_label_column(table: Table, name: str, key: str) -> int:
    """`key` is where the problem names it."""
    # A frame keeps the mark with which a NONMEM table's header begins.
    if not positions(table.names, name) and positions(table.names[:1], f"#{name}"):
        return 0
    names = listed([name for name in table.names if name])
    if not positions(table.names, name):
        raise DataError(
            f"{table.source}: {key}: no column is named {name!r}. The columns are {names}."
        )
    return table.find(name, "")


def rows_where(table: Table, where: Where, key: str, may_be_none: bool = False) -> np.ndarray:
    """Whether each row is chosen."""
    chosen = np.ones(len(table.rows), bool)
    for name, values in where:
        texts = texts_in(table, find_label_column(table, name, key))
        wanted = {label_of(_as_written(value)) for value in values}
        matches = {text: label_of(text) in wanted for text in set(texts)}
        before, chosen = chosen, chosen & np.array([matches[text] for text in texts], bool)
        if not chosen.any() and not may_be_none:
            there = dict.fromkeys(text for text, kept in zip(texts, before, strict=True) if kept)
            among = "" if before.all() else " in the rows that the other columns choose"
            raise DataError(
                f"{table.source}: {key}: no row has "
                f"{' or '.join(repr(_as_written(value)) for value in values)} under {name!r}. "
                + (f"Its values{among} are {listed(list(there))}." if there else "It is empty.")
            )
    return chosen


def doubt_absent_values(table: Table, where: Where) -> None:
    """Of `data.where`, in whose lists a slip would lose rows unseen."""
    for name, values in (test for test in where if len(test[1]) > 1):
        there = set(texts_in(table, find_label_column(table, name, "`data.where`")))
        labels = set(map(label_of, there))
        if absent := [v for v in map(_as_written, values) if label_of(v) not in labels]:
            table.doubts.append(
                f"{table.source}: `data.where`: no row has {listed(absent)} under {name!r}. "
                "Correct the list."
            )


def _as_written(value: str | float) -> str:
    return text_of(tidy(value) if isinstance(value, str) else value)


def split_rows(table: Table, by: str) -> dict[str, list[int]]:
    """The positions of each group's rows. Groups are named and ordered as they first appear."""
    index = find_label_column(table, by, "`data.by`")
    names: dict[Label, str] = {}
    name_of: dict[str, str] = {}
    groups: dict[str, list[int]] = {}
    for position, text in enumerate(texts_in(table, index)):
        if text not in name_of:
            if not text:
                cause = (
                    "the cell is empty, so `data.by` has no group for this row. Fill it in, or "
                    "list the groups to fit under `data.where`."
                )
                raise table.error(position, index, cause)
            name = name_of[text] = names.setdefault(label_of(text), text)
            if as_text(name) != as_text(text):
                cause = (
                    f"{text!r} has the same value as {name!r}, so they are one group. If they "
                    "are two, put a letter before each."
                )
                table.doubt(position, index, cause)
        groups.setdefault(name_of[text], []).append(position)
    return groups


def how_to_read_long(table: Table, wanted: str) -> str | None:
    """What to say of a column that is missing because the table has a row for each variable."""
    if not len(table.rows):
        return None
    every = range(len(table.names))
    texts = [list(dict.fromkeys(texts_in(table, index))) for index in every]
    numeric = [i for i in every if 2 * sum(map(is_reading, texts[i])) >= len(texts[i])]
    by_name = [index for index in every if _VALUE_NAME.fullmatch(table.names[index])]
    worded = [index for index in every if index not in numeric + by_name]
    holding = [(i, texts[i][p]) for i in worded for p in positions(texts[i], wanted)]
    repeating = [i for i in worded if 1 < len(texts[i]) <= len(table.rows) / 2]
    if holding and (by_name or numeric):
        index, value = holding[0]
    elif by_name and repeating:
        index = min(repeating, key=lambda i: len(texts[i]))
        value = texts[index][0]
    else:
        return None
    column = table.names[by_name[0] if by_name else numeric[-1]]
    return (
        f"The table is long: {table.names[index]!r} says what each row holds "
        f"({listed(texts[index])}). Choose the rows with `where`, as in "
        f"`column: {in_yaml(column)}, where: {{{in_yaml(table.names[index])}: {in_yaml(value)}}}`."
    )


def listed(texts: list[str]) -> str:
    more = f" and {len(texts) - _MOST_LISTED:,} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(repr(text[:40]) for text in texts[:_MOST_LISTED]) + more


def in_yaml(text: str) -> str:
    """A name as a problem file must spell it."""
    return text if _PLAIN_WORD.fullmatch(text) else "'" + text.replace("'", "''") + "'"
