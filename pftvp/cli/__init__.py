"""The `pftvp` command. Each command imports what it needs when it runs, so help is instant."""

import sys
from typing import Annotated

import typer

from pftvp import __version__
from pftvp.cli.check import check
from pftvp.cli.check_method import check_method
from pftvp.cli.clean import clean
from pftvp.cli.compile import compile_
from pftvp.cli.fit import fit
from pftvp.cli.import_ import import_
from pftvp.cli.init import init
from pftvp.cli.screen import screen
from pftvp.cli.show import show
from pftvp.cli.simulate import simulate
from pftvp.cli.study import PASS_THROUGH, study
from pftvp.cli.terminal import complain, say, tidy_messages
from pftvp.errors import PftvpError
from pftvp.io.memory import explaining_memory
from pftvp.io.process import spare_the_collector

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(init)
app.command("import")(import_)
app.command()(check)
app.command("check-method")(check_method)
app.command()(fit)
app.command()(screen)
app.command()(simulate)
app.command(context_settings=PASS_THROUGH)(study)
app.command()(show)
app.command()(clean)
app.command("compile")(compile_)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"pftvp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Track time-varying parameters of ODE models. Start with `pftvp init`."""


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        spare_the_collector()
    with tidy_messages():
        try:
            with explaining_memory():
                app(arguments, prog_name="pftvp")
        except PftvpError as error:
            complain(f"Error: {error}")
            sys.exit(2)
