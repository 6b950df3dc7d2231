"""The table in a workbook of any format: the choice among its sheets."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from pftvp.data.cells import is_reading
from pftvp.data.grid import Grid, Header, Row, find_header, refuse_late_header, table_below
from pftvp.data.limits import MAX_PREAMBLE_ROWS
from pftvp.data.table import Table, positions
from pftvp.errors import DataError, suggest
from pftvp.problem.options import DataOptions


class Sheet(NamedTuple):
    """`rows` gives every row from the first, and `epoch` is the day numbered 0."""

    title: str
    visible: bool
    rows: Callable[[], Iterator[Row]]
    epoch: datetime


def workbook_table(
    sheets: list[Sheet], source: str, wanted: Sequence[str], options: DataOptions
) -> Table:
    """The table of the one sheet that has the wanted columns."""
    if not sheets:
        raise DataError(
            f"{source}: the workbook has no sheet of cells. Check that it is the right file."
        )
    if options.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.visible] or sheets
    else:
        sheets = [sheets[_sheet_index([sheet.title for sheet in sheets], source, options.sheet)]]
    grids = {
        sheet.title: Grid(
            f"{source}, sheet {sheet.title!r}",
            sheet.rows,
            f"A workbook; the table is in the sheet {sheet.title!r}.",
            epoch=sheet.epoch,
        )
        for sheet in sheets
    }
    return _choose_sheet(grids, source, wanted, options)


def _sheet_index(titles: list[str], source: str, sheet: str | int) -> int:
    if found := positions(titles, str(sheet)):
        return found[0]
    if isinstance(sheet, int) and 1 <= sheet <= len(titles):
        return sheet - 1
    raise DataError(
        f"{source}: `data.sheet`: there is no sheet {sheet!r}. {suggest(sheet, titles)}"
    )


def _choose_sheet(
    grids: dict[str, Grid], source: str, wanted: Sequence[str], options: DataOptions
) -> Table:
    headers = {title: find_header(grid, wanted, options) for title, grid in grids.items()}
    # A sheet of notes may list the columns' names too, but has no numbers under them.
    ranks = {
        title: (header.found, _has_numbers(grids[title], header, wanted)) if header else (-1, False)
        for title, header in headers.items()
    }
    best = max(ranks, key=lambda title: ranks[title])
    rivals = [title for title in ranks if ranks[title] == ranks[best]]
    if len(rivals) > 1 and ranks[best][1]:
        raise DataError(
            f"{source}: the sheets {', '.join(map(repr, rivals))} suit the problem equally. "
            f"Choose one, as in `data: {{sheet: {best!r}}}`."
        )
    if len(rivals) > 1:
        # The columns are nowhere. The likeliest table gives the most helpful error.
        best = max(rivals, key=lambda title: getattr(headers[title], "rank", ()))
    refuse_late_header(grids.values(), headers[best], wanted, options)
    return table_below(grids[best], headers[best], options)


def _has_numbers(grid: Grid, header: Header, wanted: Sequence[str]) -> bool:
    columns = [index for name in wanted for index in positions(header.names, name)]
    below = islice(grid.rows(), header.row, header.row + MAX_PREAMBLE_ROWS) if columns else ()
    return any(is_reading(cells[i]) for _, cells in below for i in columns if i < len(cells))
