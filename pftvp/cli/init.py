"""`pftvp init`: a problem and data to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pftvp.cli.terminal import say
from pftvp.errors import PftvpError, suggest
from pftvp.templates import TEMPLATES, write_template

_CHOICES = [*TEMPLATES, "study"]


def init(
    example: Annotated[
        str, typer.Argument(help=f"One of: {', '.join(_CHOICES)}.", metavar="[EXAMPLE]")
    ] = "epidemic",
    folder: Annotated[
        Path | None,
        typer.Argument(help="Where to write it; by default, here.", metavar="[FOLDER]"),
    ] = None,
    study: Annotated[
        bool, typer.Option("--study", help="Write a study config with its scenarios instead.")
    ] = False,
) -> None:
    """Write a commented problem file and data that run as they are."""
    if study and folder is None and example not in _CHOICES:
        example, folder = "study", Path(example)
    if example not in _CHOICES:
        raise PftvpError(
            f"There is no example {example!r}. {suggest(example, _CHOICES)} "
            f"To write into a folder of that name: pftvp init epidemic {shlex.quote(example)}"
        )
    folder = folder or Path()
    if study or example == "study":
        from pftvp.study.design.template import write_study

        written = write_study(folder)
        next_step = "pftvp study --cores 2"
        if folder != Path():
            next_step = f"cd {shlex.quote(str(folder))} && {next_step}"
    else:
        written = write_template(example, folder)
        files = [str(path) for path in written]
        next_step = shlex.join(["pftvp", "fit", *files, "--smooth", "--out", str(folder / "fit")])
    for path in written:
        say(f"Wrote {path}")
    say(f"Next: {next_step}")
