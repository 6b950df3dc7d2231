"""The sheets of an old xls workbook.

calamine reads the values. It gives an error as an empty cell and keeps the epoch to itself, so
those come from a pass over the file's records, which also checks the size first.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pftvp.data.cells import UNCOMPUTED
from pftvp.data.grid import Row
from pftvp.data.limits import check_size
from pftvp.data.table import EPOCH_1900, EPOCH_1904, tidy
from pftvp.data.workbooks.compound_file import read_stream
from pftvp.data.workbooks.sheets import Sheet

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"

_FORMULA, _END, _DATE_MODE, _PASSWORD, _SHEET, _BOOL_OR_ERROR, _BEGIN = (
    0x06, 0x0A, 0x22, 0x2F, 0x85, 0x205, 0x809,
)  # fmt: skip
# The records that start with a cell's row and column.
_CELLS = frozenset({_FORMULA, _BOOL_OR_ERROR, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x27E})
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}
# xlwt stores empty text as every formula's result, as a spreadsheet does for ="". It is told from
# one by writing neither the record of the country nor that of the engine which last calculated.
_BY_A_SPREADSHEET = (0x8C, 0x1C1)


@dataclass
class _Survey:
    """A sheet's extent, and the cells that calamine would give as empty, by row and column."""

    height: int = 0
    width: int = 0
    failed: dict[int, dict[int, str]] = field(default_factory=dict)


def xls_sheets(raw: bytes, source: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    stream = read_stream(raw, ("Workbook", "Book"))
    epoch, starts, calculated = EPOCH_1900, [], False
    for kind, body in _records(stream, 0):
        if kind == _PASSWORD:
            raise ValueError("it is encrypted")
        if kind == _DATE_MODE and body[0]:
            epoch = EPOCH_1904
        calculated |= kind in _BY_A_SPREADSHEET
        if kind == _SHEET:
            starts.append(int.from_bytes(body[:4], "little"))
    surveys = [_survey(stream, start, calculated) for start in starts]
    check_size(source, cells=sum(survey.height * survey.width for survey in surveys))
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return [
        Sheet(
            about.name,
            about.visible == SheetVisibleEnum.Visible,
            partial(_rows, book.get_sheet_by_name(about.name), survey),
            epoch,
        )
        for about, survey in zip(book.sheets_metadata, surveys, strict=True)
        if about.typ == SheetTypeEnum.WorkSheet
    ]


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that begins at `offset`, without those of the charts in it."""
    depth = 0
    while offset + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, offset)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size


def _survey(stream: bytes, start: int, calculated: bool) -> _Survey:
    survey = _Survey()
    for kind, body in _records(stream, start):
        if kind not in _CELLS:
            continue
        row, column = struct.unpack_from("<HH", body)
        survey.height, survey.width = max(survey.height, row + 1), max(survey.width, column + 1)
        if failure := _failure(kind, body[6:14], calculated):
            survey.failed.setdefault(row, {})[column] = failure
    return survey


def _failure(kind: int, value: bytes, calculated: bool) -> str | None:
    if kind == _BOOL_OR_ERROR and value[1]:
        return _ERRORS.get(value[0], "#NUM!")
    if kind == _FORMULA and value.endswith(b"\xff\xff"):
        if value[0] == 2:
            return _ERRORS.get(value[2], "#NUM!")
        if value[0] == 3 and not calculated:
            return UNCOMPUTED
    return None


def _rows(sheet: Any, survey: _Survey) -> Iterator[Row]:
    for row, values in enumerate(sheet.to_python(skip_empty_area=False)):
        cells = [_value(value) for value in values]
        for column, failure in survey.failed.get(row, {}).items():
            cells[column] = failure
        yield row + 1, cells


def _value(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return tidy(value) if isinstance(value, str) else value
