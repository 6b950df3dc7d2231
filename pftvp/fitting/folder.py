"""Write a fit's results into a folder: all of them, or none."""

import os
import warnings
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAML, YAMLError

from pftvp import __version__
from pftvp.data.write import write_table
from pftvp.errors import PftvpError, PftvpWarning
from pftvp.fitting.report_drawing import groups_report_files, report_files
from pftvp.fitting.saved_filter import SavedFilter, SavedGroups, read_saved
from pftvp.fitting.spare_names import digest_of, free_name, usual_name
from pftvp.io.documents import dump_yaml
from pftvp.io.files import atomic_path, scratch_folder, write_text
from pftvp.report.fit.tables import MAX_GROUP_FIGURES, FitTables, GroupTables, Tables

FORMAT_VERSION = 1

_FIRST_TABLES = ("estimates", "diagnostics", "predictions")
_FIRST_FIGURES = ("parameters", "states", "readings", "levels", "diagnostics")
_TABLES = (*_FIRST_TABLES, "constants", "predictive", "checks")
_FIGURES = (*_FIRST_FIGURES, "outputs")
# Figures go by number, as the names of groups and variables are any text.
_GROUP_FIGURES = tuple(f"groups-{number}" for number in range(1, MAX_GROUP_FIGURES + 1))
# It lists the other files, so the next fit knows which ones are not the user's own.
_SETTINGS = "settings.yaml"


def _files(tables: Iterable[str], figures: Iterable[str]) -> tuple[str, ...]:
    drawn = [f"figures/{figure}.png" for figure in figures]
    stored = (f"{table}.{kind}" for table in tables for kind in ("parquet", "csv"))
    return (_SETTINGS, *stored, *drawn, *["report.html"] * bool(drawn), "filter.npz")


_OVERVIEW = "overview"
_FILES = _files((*_TABLES, _OVERVIEW), _FIGURES + _GROUP_FIGURES)
# The first release's names. Every other result moves aside for a file of the user's.
_RESERVED = _files(_FIRST_TABLES, _FIRST_FIGURES)


def check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise PftvpError(f"{nearest}: not a folder that you can write in. Choose another.")


def check_folder(
    folder: Path, inputs: Iterable[str | Path], figures: bool, grouped: bool = False
) -> None:
    """Refuse, before any work, a folder that cannot take the results or would lose a file."""
    check_writable(folder)
    read = {os.path.realpath(path) for path in inputs}
    drawn = _GROUP_FIGURES if grouped else _FIGURES
    earlier = _earlier_files(folder, read)
    for target in (folder / n for n in _RESERVED if n in _files(_TABLES, drawn) or n in earlier):
        if os.path.realpath(target) in read or target.is_dir():
            raise PftvpError(f"{target}: the results would replace it. Choose another folder.")
    for name in (n for n in _files(_TABLES, drawn if figures else ()) if n in _RESERVED):
        if name not in earlier and os.path.lexists(folder / name) and not _is_filter(folder / name):
            raise PftvpError(
                f"{folder / name}: the results would replace this file, which no earlier fit "
                "wrote. Move it, or choose another folder."
            )


def _is_filter(path: Path) -> bool:
    """`save_state` writes one without listing it."""
    with suppress(PftvpError):
        return path.suffix == ".npz" and bool(read_saved(path))
    return False


def save(
    result: FitTables, saved: SavedFilter | SavedGroups | None, folder: str | Path, figures: bool
) -> Path:
    """Write tables, settings, the filter and, with `figures`, the figures and the report."""
    folder, source = Path(folder).expanduser(), result.record.source
    inputs = [result.problem.source, source]
    check_folder(folder, inputs, figures)
    report = partial(report_files, result) if figures else None
    return _replace(folder, inputs, partial(_write_all, result, source, {}, {}, saved, report))


def save_groups(
    result: GroupTables, saved: SavedGroups | None, folder: str | Path, figures: bool
) -> Path:
    folder, source = Path(folder).expanduser(), result.source
    inputs = [result.problem.source, source]
    check_folder(folder, inputs, figures, grouped=True)
    report = partial(groups_report_files, result) if figures else None
    differing = {
        name: {key: value for key, value in own.settings.items() if key not in result.settings}
        for name, own in result.groups.items()
    }
    tables, more = {_OVERVIEW: result.overview}, {"groups": differing, "failures": result.failures}
    return _replace(
        folder, inputs, partial(_write_all, result, source, tables, more, saved, report)
    )


def _replace(folder: Path, inputs: Iterable[str], write: Callable[[Path], dict[str, Any]]) -> Path:
    """`write` fills a folder with all but the settings, and returns those."""
    try:
        with scratch_folder(folder) as scratch:
            new, old = scratch / "new", scratch / "old"
            about = write(new)
            earlier = _earlier_files(folder, {os.path.realpath(path) for path in inputs})
            places = _places(folder, new, earlier)
            about["files"] = list(places.values())
            about["digests"] = {
                place: digest_of(new / name)
                for name, place in places.items()
                if name not in _RESERVED
            }
            write_text(new / _SETTINGS, dump_yaml(about))
            _swap(folder, new, old, {_SETTINGS: _SETTINGS} | places, earlier)
    except OSError as error:
        raise PftvpError(
            f"{folder}: cannot write the results: {error.strerror or error}. Close programs that "
            "have its files open, and check its free space and permissions."
        ) from error
    for name, place in places.items():
        if place != name:
            warnings.warn(
                f"{folder / name}: this file is yours, and stays as it is. The fit's own {name} "
                f"is {folder / place}.",
                PftvpWarning,
                stacklevel=4,
            )
    return folder


def _places(folder: Path, new: Path, earlier: list[str]) -> dict[str, str]:
    """For each file that was written, its name in the folder."""

    def is_taken(name: str) -> bool:
        return name not in (*_RESERVED, *earlier) and os.path.lexists(folder / name)

    return {name: free_name(name, is_taken) for name in _FILES if (new / name).exists()}


def _write_all(
    result: Tables, source: str, more_tables: dict[str, pd.DataFrame], more_about: dict[str, Any],
    saved: SavedFilter | SavedGroups | None, report: Callable[[], dict[str, bytes]] | None,
    folder: Path,
) -> dict[str, Any]:  # fmt: skip
    about: dict[str, Any] = {"format_version": FORMAT_VERSION, "pftvp_version": __version__}
    for name, table in ({name: getattr(result, name) for name in _TABLES} | more_tables).items():
        for kind in ("parquet", "csv"):
            write_table(table, folder / f"{name}.{kind}", about | {"settings": result.settings})
    if saved:
        saved.write(folder / "filter.npz")
    for name, content in report().items() if report else ():
        with atomic_path(folder / name) as draft:
            draft.write_bytes(content)
    return about | {
        "problem": result.problem.source,
        "data": source,
        "settings": result.settings,
        **more_about,
        "log_likelihood": result.log_likelihood,
        "log_likelihood_se": result.log_likelihood_se,
        "warnings": result.warnings,
    }


def _earlier_files(folder: Path, read: Collection[str]) -> list[str]:
    """Those that an earlier fit wrote, and that are still ours. `read` are this fit's inputs."""
    try:
        # The list comes last. With thousands of groups, what stands before it is too long to parse.
        head, key, tail = (folder / _SETTINGS).read_bytes().rpartition(b"\nfiles:")
        about = YAML(typ="safe", pure=True).load(key + tail) if b"pftvp_version:" in head else {}
    except (OSError, YAMLError):
        return []
    if not isinstance(about.get("files"), list):
        return []
    digests = about["digests"] if isinstance(about.get("digests"), dict) else {}

    def is_ours(name: str) -> bool:
        path = folder / name
        if usual_name(name) in _RESERVED or usual_name(name) not in _FILES:
            return name in _RESERVED
        if path.is_symlink() or not path.is_file() or os.path.realpath(path) in read:
            return False
        # A folder from before there were digests has only its list.
        return name not in digests or (
            os.access(path, os.R_OK) and digests[name] == digest_of(path)
        )

    return [_SETTINGS, *filter(is_ours, map(str, about["files"]))]


def _swap(folder: Path, new: Path, old: Path, places: dict[str, str], earlier: list[str]) -> None:
    """Move the earlier fit out and then the new one in, so the two never stand side by side."""
    replaced = dict.fromkeys([*places.values(), *earlier])
    leaving = [name for name in reversed(replaced) if (folder / name).exists()]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(new / name, folder / place) for name, place in places.items()]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise
    if any(name.startswith("figures/") for name in leaving):
        with suppress(OSError):  # It stays unless it is now empty.
            (folder / "figures").rmdir()
