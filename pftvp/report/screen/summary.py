"""What the report needs of a screen, and its table as text."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from pftvp.report.fit.tables import FitTables

LEGEND = (
    "The log evidence is relative to that for nothing varying: 3 more is 20 times as likely. The "
    "least step is the smallest lasting change, halfway through the record, that the readings "
    "would probably show. A smaller one may be there."
)


class ScreenView(NamedTuple):
    verdict: str
    is_undecided: bool
    table: pd.DataFrame
    steps: Mapping[str, str]
    fits: Mapping[str, FitTables]
    # The names of the fit in which nothing varies, and of that which the verdict rests on.
    nothing: str
    best: str
    notes: list[str]
    warnings: list[str]


def evidence_table(view: ScreenView) -> list[list[str]]:
    table = view.table.set_index("varies")
    base = table.loc[view.nothing, "log_evidence"]
    rows = [["varies", "probability", "log evidence", "±", "least step", "fit"]]
    for name, (log, se, chance, converged, _) in table.iterrows():
        state = "converged" if converged else "failed" if math.isnan(log) else "did not converge"
        numbers = [f"{chance:.2f}", f"{log - base:z.1f}", f"{se:.2f}"]
        texts = ["–" if text == "nan" else text for text in numbers]
        rows.append([name, *texts, view.steps.get(name, "–"), state])
    return rows
