"""What the report needs of a fit."""

from typing import Any, Protocol

import pandas as pd

from pftvp.data.record import Record
from pftvp.problem import Problem


class FitTables(Protocol):
    """The plain part of a `Result`."""

    problem: Problem
    record: Record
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
