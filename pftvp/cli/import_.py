"""`pftvp import`: a problem file from a published model."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pftvp.cli.terminal import complain, say


def import_(
    file: Annotated[Path, Argument(help="An SBML file, or a PEtab problem's .yaml file.")],
    folder: Annotated[Path, Argument(help="Where to write the problem.")],
    nominal: Annotated[
        bool, Option("--nominal", help="Take PEtab's estimated parameters as known.")
    ] = False,
) -> None:
    """Write a problem file from SBML, or a problem file and its data from PEtab."""
    from pftvp.importers import import_model

    files, notes = import_model(file, folder, nominal)
    for note in notes:
        complain(f"Note: {note}")
    for path in files:
        say(f"Wrote {path}")
    if len(files) == 1:
        say("Next: say under `observations` what your table measures. The comments show how.")
    else:
        say(f"Next: {shlex.join(['pftvp', 'fit', *map(str, files), '--smooth'])}")
