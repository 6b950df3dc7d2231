"""`pftvp screen`: say which constant is not constant."""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pftvp.cli.terminal import complain, progress_bar, say, say_table


def screen(
    problem: Annotated[Path, Argument(help="A problem file.")],
    data: Annotated[Path, Argument(help="A table: text, a workbook or Parquet.")],
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Try only this constant, known or unknown. Repeatable."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Let this parameter vary in every fit. Repeatable."),
    ] = None,
    out: Annotated[Path, Option("--out", "-o", help="The folder for the results.")] = Path(
        "screen"
    ),
    particles: Annotated[int | None, Option(help="More than 256 makes each fit surer.")] = None,
    seed: Annotated[int, Option(help="The same seed gives the same numbers.")] = 1,
    threads: Annotated[
        int | None, Option(help="Fits to run at a time; by default one on each core.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(help="Give up on a fit after this many seconds.")
    ] = None,
    figures: Annotated[bool, Option(help="Draw the figures and the report.")] = True,
) -> None:
    """Let each constant vary in turn, and say which one the data need to."""
    from pftvp import screening
    from pftvp.io.home import house_matplotlib
    from pftvp.report.screen.summary import LEGEND, evidence_table
    from pftvp.screening.folder import PAGE, check_folder

    house_matplotlib()
    check_folder(out, figures)
    with progress_bar("Screening", then="Screening") as progress:
        result = screening.screen(
            problem, data, _names(vary) or None, keep=_names(keep), particles=particles, seed=seed,
            threads=threads, progress=progress, time_limit=time_limit,
        )  # fmt: skip
    record = result.fits[result.best].record
    complain("\n  ".join([f"Data: {record.source}", *record.notes]))
    say(f"{result.verdict}\n")
    say_table(evidence_table(result.view))
    say()
    for paragraph in (LEGEND, *result.notes):
        say(textwrap.fill(paragraph, 100))
    result.save(out, figures)
    say(f"Wrote {out}." + (f" Open {out / PAGE}" if figures else ""))


def _names(options: list[str] | None) -> list[str]:
    return [name.strip() for option in options or () for name in option.split(",")]
