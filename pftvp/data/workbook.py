"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import openpyxl

from pftvp.data.cells import is_number
from pftvp.data.grid import Grid, Header, Row, find_header, table_below
from pftvp.data.limits import MAX_PREAMBLE_ROWS, check_size
from pftvp.data.table import Table, positions, tidy
from pftvp.errors import DataError, suggest
from pftvp.problem.options import DataOptions

_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>|</c>)")


def workbook_table(raw: bytes, source: str, wanted: Sequence[str], options: DataOptions) -> Table:
    """The table of the one sheet that has the wanted columns."""
    try:
        with warnings.catch_warnings():
            # It warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _choose_sheet(_grids(raw, source, options), source, wanted, options)
    except DataError:
        raise
    except Exception as cause:  # A damaged file fails in openpyxl, zipfile, zlib or the XML parser.
        raise DataError(
            f"{source}: not a readable xlsx workbook ({cause}). Save it again as xlsx or CSV."
        ) from cause


def _grids(raw: bytes, source: str, options: DataOptions) -> dict[str, Grid]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(source, unpacked_bytes=sum(part.file_size for part in archive.infolist()))
        parts = [name for name in archive.namelist() if "worksheets/" in name]
        unsaved = any(_FORMULA_WITHOUT_VALUE.search(archive.read(name)) for name in parts)
    load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    sheets = load(io.BytesIO(raw), data_only=True).worksheets
    formulas = load(io.BytesIO(raw)) if unsaved else None
    if options.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    else:
        sheets = [sheets[_sheet_index([sheet.title for sheet in sheets], source, options.sheet)]]
    return {
        sheet.title: Grid(
            f"{source}, sheet {sheet.title!r}",
            partial(_rows, sheet, formulas[sheet.title] if formulas else sheet),
            f"A workbook; the table is in the sheet {sheet.title!r}.",
        )
        for sheet in sheets
    }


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
    return table_below(grids[best], headers[best], options)


def _has_numbers(grid: Grid, header: Header, wanted: Sequence[str]) -> bool:
    columns = [index for name in wanted for index in positions(header.names, name)]
    below = islice(grid.rows(), header.row, header.row + MAX_PREAMBLE_ROWS) if columns else ()
    return any(is_number(cells[i]) for _, cells in below for i in columns if i < len(cells))


def _rows(sheet: Any, formulas: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong, and would cut rows off or pad them.
    sheet.reset_dimensions()
    formulas.reset_dimensions()
    written = formulas.iter_rows() if formulas is not sheet else None
    for number, cells in enumerate(sheet.iter_rows(), 1):
        twins = next(written) if written else cells
        yield number, [_value(cell, twin) for cell, twin in zip(cells, twins, strict=True)]


def _value(cell: Any, as_written: Any) -> Any:
    if cell.value is None:
        # A formula that no spreadsheet has yet computed must not pass for an empty cell.
        return "=" if as_written.data_type == "f" and cell.data_type == "n" else ""
    return tidy(cell.value) if isinstance(cell.value, str) else cell.value
