"""`pftvp study`: Snakemake on the packaged workflow."""

import os
from pathlib import Path
from typing import Annotated

import typer

from pftvp.errors import ConfigError

PASS_THROUGH = {"allow_extra_args": True, "ignore_unknown_options": True}


def study(
    context: typer.Context,
    quick: Annotated[bool, typer.Option("--quick", help="Run the small study.")] = False,
    configfile: Annotated[
        list[Path] | None,
        typer.Option(
            help="By default config/config.yaml, or else the full study that pftvp ships."
        ),
    ] = None,
    cores: Annotated[
        str | None, typer.Option("--cores", "-c", metavar="N", help="By default, all.")
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="slurm, cluster-generic, or a Snakemake profile."),
    ] = None,
    snakemake_log: Annotated[
        bool, typer.Option("--snakemake-log", help="Show Snakemake's log in place of the bar.")
    ] = False,
) -> None:
    """Run a simulation study, or bring it up to date, in ./results.

    Other options go to Snakemake, such as --dry-run, --config seeds=5, --dag or --report FILE.
    """
    from pftvp.cli.watching import run_snakemake
    from pftvp.study.design.config import default_config
    from pftvp.study.session import CONFIG_VARIABLE
    from pftvp.study.store.layout import WORKFLOW

    if quick and configfile:
        raise ConfigError("--quick and --configfile both choose the config. Give one of them.")
    for argument in context.args[:1]:
        if argument.endswith((".yaml", ".yml")):
            raise ConfigError(f"{argument}: name a config with --configfile {argument}.")
    files = configfile or [default_config("quick" if quick else "config")]
    options = ["--snakefile", str(WORKFLOW / "Snakefile")]
    if profile:
        shipped = WORKFLOW / "workflow" / "profiles" / profile
        is_shipped = shipped.is_dir() and not Path(profile).exists()
        options += ["--profile", str(shipped) if is_shipped else profile]
    if cores or not (profile or os.environ.get("SNAKEMAKE_PROFILE")):
        options += ["--cores", cores or "all"]
    os.environ[CONFIG_VARIABLE] = os.pathsep.join(str(file.absolute()) for file in files)
    raise typer.Exit(run_snakemake([*options, *context.args], snakemake_log))
