"""`pftvp check`: validate a problem, and say how its data is read."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pftvp.cli.terminal import say, say_table
from pftvp.errors import PftvpWarning

if TYPE_CHECKING:
    from pftvp.data.record import Record
    from pftvp.problem import Problem


def check(
    problem: Annotated[Path, typer.Argument(help="A problem file.")],
    data: Annotated[
        Path | None, typer.Argument(help="A table: text, a workbook or Parquet.")
    ] = None,
) -> None:
    """Validate a problem file, and say how the data is read."""
    from pftvp.problem import load_problem

    loaded = load_problem(problem)
    _describe_problem(loaded)
    if data is not None:
        from pftvp.checks.impossible import refuse_impossible_readings
        from pftvp.data.read import read_record
        from pftvp.dynamics.schedule import make_schedule

        record = read_record(data, loaded.series, loaded.time, loaded.data)
        # First, since how the data was read often explains why it does not suit the problem.
        _describe_record(record)
        for doubt in record.doubts:
            warnings.warn(doubt, PftvpWarning, stacklevel=1)
        refuse_impossible_readings(loaded, make_schedule(loaded, record), record)
    say("No errors found.")


def _describe_problem(problem: "Problem") -> None:
    say(f"Problem: {problem.source}")
    for title, names in {
        "States": [state.name for state in problem.states],
        "Parameters": [parameter.name for parameter in problem.parameters],
        "Observations": [f"{item.name} ({item.family})" for item in problem.observations],
        "Measured inputs": [measured.name for measured in problem.inputs],
    }.items():
        if names:
            more = f", … ({len(names)} in all)" if len(names) > 12 else ""
            say(f"  {title}: {', '.join(names[:12])}{more}")


def _describe_record(record: "Record") -> None:
    import numpy as np

    say(f"Data: {record.source}")
    for note in record.notes:
        say(f"  {note}")
    times, label = record.times, record.axis.label
    count = "1 row" if len(times) == 1 else f"{len(times):,} rows"
    say(f"  {count}, from {label(times[0])} to {label(times[-1])}.")
    rows = [["column", "values", "missing", "least", "median", "greatest"]]
    for name, column in record.columns.items():
        values = column[~np.isnan(column)]
        spread = [f"{q:.7g}" for q in np.quantile(values, [0, 0.5, 1])] if values.size else "---"
        rows.append([name, f"{values.size:,}", f"{column.size - values.size:,}", *spread])
    say_table(rows)
