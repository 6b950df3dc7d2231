"""Joining new rows to those that a saved filter has seen."""

from dataclasses import replace

import numpy as np

from pftvp.data.record import Record


def merged(old: Record, new: Record) -> tuple[Record, list[str]]:
    """A table that has grown repeats the old rows, which must not count twice."""
    limited = list(old.sides | new.sides)
    tables = [
        np.column_stack([
            r.times, *(r.columns[key] for key in old.columns),
            *(r.sides.get(key, np.zeros(len(r.times))) for key in limited),
        ])
        for r in (old, new)
    ]  # fmt: skip
    known = {row.tobytes() for row in np.nan_to_num(tables[0], nan=np.inf)}
    fresh = np.array([row.tobytes() not in known for row in np.nan_to_num(tables[1], nan=np.inf)])
    doubts = []
    if (late := fresh & (new.times <= old.times[-1])).any():
        doubts.append(
            f"{new.source}, row {new.rows[late.argmax()]}: the filter had already passed time "
            f"{old.axis.label(new.times[late.argmax()])}. The row counts as a further reading, and "
            "the filter ran again from the start. If it corrects an old row, fit the whole table."
        )
    table = np.vstack([tables[0], tables[1][fresh]])
    order = table[:, 0].argsort(kind="stable")
    times, *columns = np.ascontiguousarray(table[order].T)
    rows = np.concatenate([old.rows, new.rows[fresh]])[order]
    by_key = dict(zip(old.columns, columns, strict=False))
    sides = dict(zip(limited, columns[len(by_key) :], strict=True))
    return replace(
        new,
        times=times,
        columns=by_key,
        rows=rows,
        start=old.start,
        sides=sides,
        is_replicated=old.is_replicated or new.is_replicated,
    ), doubts
