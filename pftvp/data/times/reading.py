"""What is given, and what has been found out, while the times of one table are read."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from pftvp.data.cells import holds
from pftvp.data.record import TimeAxis
from pftvp.data.table import Table
from pftvp.problem.options import DataOptions, TimeOptions

# For each row in the table's order: t itself, or a date.
Times = np.ndarray | list[datetime]


@dataclass
class TimeReading:
    """`columns` hold the times; more may join them. `saved` is a resumed filter's axis."""

    table: Table
    columns: list[int]
    measured: list[int]
    options: TimeOptions
    data: DataOptions
    saved: TimeAxis | None
    dayfirst: bool | None = None
    # Set once a doubt has said why times repeat or go back, so that no second one guesses.
    disorder_explained: bool = False

    def __post_init__(self) -> None:
        stated = self.data.dayfirst
        self.dayfirst = self.saved.dayfirst if self.saved and stated is None else stated

    @property
    def unused(self) -> list[int]:
        taken = {*self.columns, *self.measured}
        return [index for index in range(len(self.table.names)) if index not in taken]

    def unused_of(self, is_kind: Callable[[Any], bool]) -> list[int]:
        return [index for index in self.unused if holds(self.table.column(index), is_kind)]

    def joins(self, by_these_rows: bool) -> bool:
        """Whether to join a neighbouring column: as the saved filter did, else as the rows show."""
        before = self.saved.joined if self.saved else None
        return by_these_rows if before is None else before
