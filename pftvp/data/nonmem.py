"""NONMEM's tables, in which a row that is no measurement may still have a number under DV."""

import numpy as np

from pftvp.data.selection import label_of, texts_in
from pftvp.data.table import Table, positions
from pftvp.problem.options import Series

# Either is 0 in a row that holds a measurement.
_FLAGS = ("MDV", "EVID")


def doubt_placeholders(table: Table, series: Series, values: np.ndarray) -> np.ndarray:
    """A doubt if flagged rows hold readings. Returns the values without those."""
    flags = [index for flag in _FLAGS for index in positions(table.names, flag)]
    if not flags or any(name.upper() in _FLAGS for name, _ in series.where):
        return values
    [index], name = positions(table.names, series.column)[:1], table.names[flags[0]]
    # The flags speak of DV alone, where there is one.
    if (own := positions(table.names, "DV")) and index not in own:
        return values
    texts = texts_in(table, flags[0])
    is_flagged = np.array([label_of(text) in (1, 2, 3, 4) for text in texts]) & ~np.isnan(values)
    if is_flagged.any():
        first = int(is_flagged.argmax())
        zero = "[0, '']" if "" in texts else "0"
        cause = (
            f"{values[first]:g} is read as a measurement, though {name} is {texts[first]} (such "
            f"rows: {is_flagged.sum():,}). If it only fills the cell, give the observation "
            f"`where: {{{name}: {zero}}}`."
        )
        table.doubt(first, index, cause)
    return np.where(is_flagged, np.nan, values)
