"""`pftvp fit`: estimate the parameters' course from a data file."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pftvp.cli.terminal import complain, progress_bar, say, say_table
from pftvp.errors import PftvpError, SettingsError

if TYPE_CHECKING:
    from pftvp.fitting.result import Result
    from pftvp.problem import Problem

_METHODS = "adaptive (default), pf-tvp, pf-tvp-plus, bootstrap, enkf, spline or pf."
_LEVEL = "A number, LOW:HIGH to learn it, or auto; NAME=VALUE sets it for one {}. Repeatable."
_ROWS_SHOWN = 12
_VARIABLES_SHOWN = 3  # beside each group


def _level_option(what: str, owner: str) -> Any:
    return Option(metavar="LEVEL", help=f"{what} {_LEVEL.format(owner)}")


def fit(
    files: Annotated[
        list[Path],
        Argument(
            metavar="PROBLEM DATA", help="A problem file, and a table: text, a workbook or Parquet."
        ),
    ],
    out: Annotated[Path, Option("--out", "-o", help="The folder for the results.")] = Path("fit"),
    method: Annotated[str | None, Option(help=_METHODS)] = None,
    smooth: Annotated[bool, Option("--smooth", help="Also estimate with hindsight.")] = False,
    forecast: Annotated[
        float | None, Option(metavar="SPAN", help="Forecast this far past the last row.")
    ] = None,
    particles: Annotated[int | None, Option(help="The number of particles or members.")] = None,
    seed: Annotated[int | None, Option(help="The same seed gives the same numbers.")] = None,
    drift: Annotated[list[str] | None, _level_option("How fast they move.", "parameter")] = None,
    noise: Annotated[list[str] | None, _level_option("The states' noise.", "state")] = None,
    sd: Annotated[list[str] | None, _level_option("The readings' error.", "observation")] = None,
    noise_per: Annotated[str | None, Option(help="time, observation or step.")] = None,
    solver: Annotated[str | None, Option(help="The ODE solver, such as rk4 or bdf2.")] = None,
    step: Annotated[float | None, Option(help="The solver's longest step.")] = None,
    shared_drift: Annotated[
        bool | None, Option("--shared-drift", help="Learn one drift for all parameters.")
    ] = None,
    discount: Annotated[float | None, Option(help="The Liu–West discount factor.")] = None,
    resampling: Annotated[
        str | None, Option(help="multinomial, systematic, stratified or residual.")
    ] = None,
    quantiles: Annotated[
        bool | None, Option("--quantiles/--no-quantiles", help="Compute the bands (default).")
    ] = None,
    threads: Annotated[
        int | None,
        Option(
            help="Threads to use, or groups to fit at a time; by default all cores when adaptive "
            "smooths, and else 1. The results are the same."
        ),
    ] = None,
    time_limit: Annotated[float | None, Option(help="Give up after this many seconds.")] = None,
    figures: Annotated[bool, Option(help="Draw the figures and the report.")] = True,
    resume: Annotated[
        Path | None,
        Option(metavar="STATE", help="Continue this saved filter.npz with the new rows in DATA."),
    ] = None,
) -> None:
    """Estimate how the parameters changed, and write tables, figures and a report."""
    if len(files) != 2 and not (resume and len(files) == 1):
        raise PftvpError(
            "Expected two files: pftvp fit PROBLEM DATA. To continue a saved filter: "
            "pftvp fit DATA --resume STATE."
        )
    given = {
        "method": method, "particles": particles, "seed": seed, "quantiles": quantiles,
        "drift": _levels("drift", drift), "noise": _levels("noise", noise), "sd": _levels("sd", sd),
        "noise_per": noise_per, "solver": solver, "step": step, "shared_drift": shared_drift,
        "discount": discount, "resampling": resampling, "time_limit": time_limit,
    }  # fmt: skip
    settings = {name: value for name, value in given.items() if value is not None}
    if resume and settings:
        raise SettingsError(
            f"--{next(iter(settings)).replace('_', '-')}: a resumed filter keeps its saved "
            "settings. Leave the option out, or fit all rows again without --resume."
        )

    from pftvp import fitting
    from pftvp.fitting.folder import check_folder
    from pftvp.fitting.report_drawing import drawing_process
    from pftvp.fitting.saved_filter import read_saved
    from pftvp.io.cgroups import usable_cores
    from pftvp.io.home import house_matplotlib
    from pftvp.problem import load_problem

    house_matplotlib()
    saved = read_saved(resume) if resume else None
    problem = saved.problem if saved else load_problem(files[0])
    if threads is None:
        chosen = (saved.settings if saved else settings).get("method", "adaptive")
        threads = usable_cores() if smooth and chosen == "adaptive" else 1
    check_folder(out, files, figures, grouped=bool(problem.data.by))
    if resume and len(files) == 2:
        _check_same_problem(files[0], problem, resume)
    settings |= {"smooth": smooth, "forecast": forecast, "threads": threads}
    with drawing_process(figures and not problem.data.by):
        with progress_bar("Fitting", then="Smoothing") as progress:
            if resume:
                result = fitting.resume(resume, files[-1], progress=progress, **settings)
            else:
                result = fitting.fit(problem, files[1], progress=progress, **settings)
        read = result if isinstance(result, fitting.GroupedResult) else result.record
        complain("\n  ".join([f"Data: {read.source}", *read.notes]))
        result.save(out, figures)
    _summarise(result)
    say(f"Wrote {out}." + (f" Open {out / 'report.html'}" if figures else ""))


def _levels(option: str, texts: list[str] | None) -> Any:
    """A level for all, or a dict of levels by name, from the repeats of one option."""
    if not texts:
        return None
    levels: dict[str, Any] = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        # 0,5 is refused: it may be a decimal comma as well as a range.
        ends = re.split("[:,]" if "." in value or "[" in value else ":", value.strip("[] "))
        try:
            numbers = value if value == "auto" else [float(end) for end in ends]
        except ValueError:
            raise SettingsError(
                f"--{option}: cannot read {text!r}. Write 0.1, 0.05:5, auto or NAME=0.1."
            ) from None
        levels[name.strip()] = numbers[0] if len(numbers) == 1 else numbers
    if len(levels) < len(texts) or ("" in levels and len(levels) > 1):
        raise SettingsError(
            f"--{option}: give one value for all, or NAME=VALUE once for each name."
        )
    return levels.get("", levels)


def _check_same_problem(path: Path, saved: "Problem", state: Path) -> None:
    from pftvp.problem import load_problem

    if load_problem(path).document != saved.document:
        raise SettingsError(
            f"{path}: differs from the problem saved in {state}. Leave it out to continue with "
            "the saved one, or fit all rows again without --resume."
        )


def _summarise(result: "Result") -> None:
    from pftvp.fitting import GroupedResult
    from pftvp.report.fit.alarms import group_notices, notices
    from pftvp.report.fit.checks import check_summary
    from pftvp.report.fit.group_summary import group_answers, groups_headline
    from pftvp.report.fit.summary import answers, headline

    if isinstance(result, GroupedResult):
        opening, tables = groups_headline(result), group_answers(result, _ROWS_SHOWN)
        width, unlisted = 1 + _VARIABLES_SHOWN, len(result.groups) - _ROWS_SHOWN
        alarms = group_notices(result)
    else:
        opening, tables, width, unlisted = headline(result), answers(result), None, 0
        alarms = notices(result)
    for title, advice in alarms:
        say(f"*** {title} *** {advice}\n")
    say(opening)
    for caption, rows, file in tables.values():
        say(f"{caption}:")
        say_table([row[:width] for row in rows[: _ROWS_SHOWN + 1]])
        if width and len(rows[0]) > width:
            say(f"  … and {len(rows[0]) - width} more variable(s) in {file}")
        if (more := max(len(rows) - _ROWS_SHOWN - 1, unlisted)) > 0:
            say(f"  … and {more} more in {file}")
    say(f"{check_summary(result)}.")
    if count := len(result.warnings):
        say(
            f"Read the {'warning' if count == 1 else f'{count} warnings'} above before the numbers."
        )
