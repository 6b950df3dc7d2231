import io
from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from pftvp.errors import DataError

ROWS = [["date", "y"], [datetime(2020, 3, 2), 1304], [datetime(2020, 3, 14), -2.5]]
NOTES = [["About"], ["y", "counts"], ["date", "of onset"]]


def workbook(*sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Sheet {number}")
        for row in rows:
            sheet.append(row)
    change(book)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def hide_first(book):
    book.worksheets[0].sheet_state = "hidden"


SAME = {
    "clean": lambda: workbook(ROWS),
    "title and total": lambda: workbook([["Title"], [], *ROWS, [], ["Total", "=SUM(B4:B5)"]]),
    "offset": lambda: workbook([[], *([None, *row] for row in ROWS)]),
    "notes before": lambda: workbook(NOTES, ROWS),
    "notes after": lambda: workbook(ROWS, [], NOTES),
    "hidden copy": lambda: workbook(ROWS[:2], ROWS, change=hide_first),
    "as text": lambda: workbook([ROWS[0], ["2020-03-02", "1.304"], ["2020-03-14", " -2,5"]]),
    "partly text": lambda: workbook([*ROWS[:2], ["14.03.2020", "-2.5"]]),
    "serial dates": lambda: workbook([ROWS[0], [43892, 1304], [43904, -2.5]]),
    "1904": lambda: workbook(ROWS, change=lambda b: setattr(b, "epoch", CALENDAR_MAC_1904)),
}


@pytest.mark.parametrize("kind", SAME)
def test_gives_the_clean_result(read, kind):
    record = read(SAME[kind]())
    assert (record.axis.label(0), record.times.tolist()) == ("2020-03-02", [0, 12])
    assert record.columns["y"].tolist() == [1304, -2.5]


def test_two_suitable_sheets_need_a_choice(read):
    book = workbook(ROWS, ROWS[:2])
    with pytest.raises(DataError, match=r"'Sheet 1', 'Sheet 2'.*data: \{sheet"):
        read(book)
    assert len(read(book, sheet="sheet 2").times) == len(read(book, sheet=2).times) == 1
    with pytest.raises(DataError, match=r"no sheet 'Shet 2'\. Did you mean 'Sheet 2'"):
        read(book, sheet="Shet 2")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("=B2*2", "no saved value"), ("#DIV/0!", "not a number"), (datetime(2020, 1, 5), "is a date")],
)
def test_a_bad_cell_is_named(read, cell, cause):
    with pytest.raises(DataError, match=f"sheet 'Sheet 1', row 4, column 'y': .*{cause}"):
        read(workbook([*ROWS, [datetime(2020, 3, 15), cell]]))


def test_a_cut_file(read):
    with pytest.raises(DataError, match="not a readable xlsx"):
        read(workbook(ROWS)[:-200])
