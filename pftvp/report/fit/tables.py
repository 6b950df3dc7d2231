"""What the report needs of a fit."""

from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd

from pftvp.data.record import Record
from pftvp.problem import Problem

MAX_GROUP_FIGURES = 12


class Tables(Protocol):
    """The plain part of any result."""

    problem: Problem
    settings: dict[str, Any]
    warnings: list[str]

    @property
    def estimates(self) -> pd.DataFrame: ...

    @property
    def diagnostics(self) -> pd.DataFrame: ...

    @property
    def predictions(self) -> pd.DataFrame: ...

    @property
    def constants(self) -> pd.DataFrame: ...

    @property
    def predictive(self) -> pd.DataFrame: ...

    @property
    def checks(self) -> pd.DataFrame: ...

    @property
    def log_likelihood(self) -> float | None: ...

    @property
    def log_likelihood_se(self) -> float | None: ...


class FitTables(Tables, Protocol):
    """Of one record."""

    record: Record

    @property
    def events(self) -> pd.DataFrame: ...


class GroupTables(Tables, Protocol):
    """Of a fit by groups. `source` and `notes` are those of the whole table."""

    failures: dict[str, str]
    source: str
    notes: tuple[str, ...]

    @property
    def groups(self) -> Mapping[str, FitTables]: ...

    @property
    def overview(self) -> pd.DataFrame: ...
