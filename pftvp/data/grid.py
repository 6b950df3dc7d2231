"""Rows of cells as a file holds them, and the search for the header among them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pftvp.data import limits
from pftvp.data.cells import is_comment, is_date, is_number, is_value
from pftvp.data.table import EPOCH_1900, Table, positions
from pftvp.errors import DataError
from pftvp.problem.options import DataOptions

# A row's number in the file, and its cells. Text is tidied, and an empty cell is "".
Row = tuple[int, list[Any]]
# How far a message looks for a header that lies past the limit.
_LATE_HEADER_ROWS = 50_000


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet, or text split at one separator."""

    source: str
    rows: Callable[[], Iterator[Row]]
    note: str
    separator: str | None = None
    epoch: datetime = EPOCH_1900


class Header(NamedTuple):
    """A candidate. They are ranked by how many wanted names they hold, then by their looks."""

    found: int
    fits_next_row: bool
    words: int
    row: int
    names: list[str]

    @property
    def rank(self) -> tuple[int, bool, int]:
        return self.found, self.fits_next_row, self.words


def find_header(grid: Grid, wanted: Sequence[str], options: DataOptions) -> Header | None:
    """The row that best serves as the header; None if the grid is empty."""
    header = _best_header(grid, wanted, options)
    if header and header.found and any(map(is_value, header.names)):
        # In a long table the wanted names are cells, so a row of data may pass for the header.
        places = {name: p for name in wanted for p in positions(header.names, name)}
        labels = {
            name
            for _, cells in islice(grid.rows(), limits.MAX_PREAMBLE_ROWS)
            for name, p in places.items()
            if cells[p : p + 1] == [header.names[p]]
            and any(map(is_value, cells))
            and list(map(str, cells)) != header.names
        }
        if labels:
            return find_header(grid, [name for name in wanted if name not in labels], options)
    return header


def _best_header(grid: Grid, wanted: Sequence[str], options: DataOptions) -> Header | None:
    reach = limits.MAX_PREAMBLE_ROWS + (options.header_row or 0)
    head = (row for row in islice(grid.rows(), reach) if any(cell != "" for cell in row[1]))
    best, above = None, list[str]()
    row = next(head, None)
    while row is not None:
        (number, cells), row = row, next(head, None)
        words = sum(cell != "" and not is_value(cell) for cell in cells)
        if options.header_row not in (None, number) or (best and not words):
            continue
        if grid.separator == " " and cells[0] in ("#", "%") and len(cells) > 1:
            cells = cells[1:]
        names = _names(cells, above, wanted)
        below = row[1] if row else []
        fits = words > 1 and len(below) == len(cells) and any(map(is_value, below))
        found = sum(bool(positions(names, name)) for name in wanted)
        candidate = Header(found, fits, words, number, names)
        if best is None or candidate.rank > best.rank:
            best = candidate
        # Dates need no column called `time`.
        dated = any(map(is_date, below)) and any(map(is_number, below))
        if fits and found and found + dated >= len(wanted):
            break
        above = [] if any(map(is_value, cells)) else names
    return best


def _names(cells: list[Any], above: list[str], wanted: Sequence[str]) -> list[str]:
    names = [str(cell) for cell in cells]
    # NumPy and gnuplot write the header as a comment.
    if names[0].startswith(("#", "%")) and not any(positions(names[:1], w) for w in wanted):
        names[0] = names[0].lstrip("#% ")
    # Under a row of group names, a column in no group has its name in the upper row alone.
    if len(above) == len(names) and not any(map(is_value, cells)):
        names = [name or upper for name, upper in zip(names, above, strict=True)]
    return names


def refuse_late_header(
    grids: Iterable[Grid], best: Header | None, wanted: Sequence[str], options: DataOptions
) -> None:
    """If `best` lacks a column because the search ended too soon, say so."""
    # Dates need no column called `time`.
    lacking = [n for n in wanted if n != "time" and not (best and positions(best.names, n))]
    if options.header_row or not lacking:
        return
    limit = limits.MAX_PREAMBLE_ROWS
    cause = f"no header names {lacking[0]!r} within the limit of {limit:,} rows that are searched."
    long_source = None
    for grid in grids:
        for number, cells in islice(grid.rows(), limit, _LATE_HEADER_ROWS):
            long_source = grid.source
            if (
                best
                and best.fits_next_row
                and len(cells) == len(best.names)
                and any(map(is_value, cells))
            ):
                continue  # a long table's row, whatever it names
            if cells and positions(_names(cells, [], wanted), lacking[0]):
                raise DataError(
                    f"{grid.source}: {cause} Row {number} does: set `data.header_row` to {number}."
                )
    if long_source and not (best and (best.found or best.fits_next_row)):
        raise DataError(f"{long_source}: {cause} If it is further down, set `data.header_row`.")


def table_below(grid: Grid, header: Header | None, options: DataOptions) -> Table:
    """All that is not empty under the header. Units and legends are still among the rows."""
    if header is None:
        where = f"row {options.header_row} (`data.header_row`)" if options.header_row else "it"
        raise DataError(f"{grid.source}: {where} is empty. Expected a header and rows of data.")
    if not header.words and not header.found:
        raise DataError(
            f"{grid.source}: no row names the columns. Add a first row such as `time,cases`."
        )
    numbers, body, cell_count = [], [], 0
    for number, cells in grid.rows():
        if options.last_row and number > options.last_row:
            break
        cell_count += len(cells)
        if cell_count > limits.MAX_CELLS or number > limits.MAX_ROWS:
            limits.check_size(grid.source, rows=number, cells=cell_count)
        if number > header.row and cells.count("") < len(cells):
            if len(cells) != len(header.names) and grid.separator and header.found:
                _check_width(grid, header, number, cells)
            numbers.append(number)
            body.append(cells)

    def column(index: int) -> list[Any]:
        return [cells[index] if index < len(cells) else "" for cells in body]

    notes = [grid.note, f"The header is row {header.row}."]
    rows = np.array(numbers, dtype=np.int64)
    return Table(grid.source, header.names, column, rows, grid.separator, notes, epoch=grid.epoch)


def _check_width(grid: Grid, header: Header, number: int, cells: list[Any]) -> None:
    """Refuse a row whose values may have slid into the wrong columns."""
    named = max(i for i, name in enumerate(header.names) if name) + 1
    if grid.separator == " ":
        slid = is_value(cells[0])
        remedy = "Spaces cannot mark an empty cell or sit in a name: use commas or tabs."
    else:
        slid = len(cells) > len(header.names) and any(map(is_number, cells[named:]))
        slid = slid and any(map(is_value, cells[:named])) and not is_comment(cells[0])
        remedy = (
            f"Name every column, and quote a value that holds {grid.separator!r}. "
            f"If the table ends above this row, set `data: {{last_row: {number - 1}}}`."
        )
    if slid:
        raise DataError(
            f"{grid.source}, row {number}: {len(cells)} cells under a header of {named}. {remedy}"
        )
