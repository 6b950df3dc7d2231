"""How large a data file may be. Each limit is far above what a filter is run on."""

from pftvp.errors import DataError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_PREAMBLE_ROWS = 1_000


def check_size(source: str, rows: int = 0, cells: int = 0, unpacked_bytes: int = 0) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (unpacked_bytes, MAX_UNPACKED_BYTES, "bytes when unpacked"),
    ):
        if count > limit:
            raise DataError(
                f"{source}: more than the limit of {limit:,} {what}. Keep only the columns "
                "you need, or split the record and continue the fit with --resume."
            )
