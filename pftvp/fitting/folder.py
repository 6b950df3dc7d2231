"""Write a fit's results into a folder: all of them, or none."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pftvp import __version__
from pftvp.data.write import write_table
from pftvp.errors import PftvpError
from pftvp.fitting.painter import groups_report_files, report_files
from pftvp.fitting.saved_filter import SavedFilter, SavedGroups, read_saved
from pftvp.io.documents import dump_yaml, read_yaml
from pftvp.io.files import atomic_path, scratch_folder, write_text
from pftvp.report.fit.tables import MAX_GROUP_FIGURES, FitTables, GroupTables, Tables

FORMAT_VERSION = 1

_TABLES = ("estimates", "diagnostics", "predictions", "constants", "predictive", "checks")
_FIGURES = ("parameters", "states", "readings", "levels", "diagnostics", "outputs")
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


def check_folder(
    folder: Path, inputs: Iterable[str | Path], figures: bool, grouped: bool = False
) -> None:
    """Refuse, before any work, a folder that cannot take the results or would lose a file."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise PftvpError(f"{nearest}: not a folder that you can write in. Choose another.")
    read = {os.path.realpath(path) for path in inputs}
    tables, drawn = ((*_TABLES, _OVERVIEW), _GROUP_FIGURES) if grouped else (_TABLES, _FIGURES)
    earlier = _earlier_files(folder)
    for target in (folder / n for n in _FILES if n in _files(tables, drawn) or n in earlier):
        if os.path.realpath(target) in read or target.is_dir():
            raise PftvpError(f"{target}: the results would replace it. Choose another folder.")
    for name in _files(tables, drawn if figures else ()):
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
    check_folder(folder, [result.problem.source, source], figures)
    report = partial(report_files, result) if figures else None
    return _replace(folder, partial(_write_all, result, source, {}, {}, saved, report))


def save_groups(
    result: GroupTables, saved: SavedGroups | None, folder: str | Path, figures: bool
) -> Path:
    folder, source = Path(folder).expanduser(), result.source
    check_folder(folder, [result.problem.source, source], figures, grouped=True)
    report = partial(groups_report_files, result) if figures else None
    differing = {
        name: {key: value for key, value in own.settings.items() if key not in result.settings}
        for name, own in result.groups.items()
    }
    tables, more = {_OVERVIEW: result.overview}, {"groups": differing, "failures": result.failures}
    return _replace(folder, partial(_write_all, result, source, tables, more, saved, report))


def _replace(folder: Path, write: Callable[[Path], list[str]]) -> Path:
    try:
        with scratch_folder(folder) as scratch:
            new, old = scratch / "new", scratch / "old"
            _swap(folder, new, old, write(new))
    except OSError as error:
        raise PftvpError(
            f"{folder}: cannot write the results: {error.strerror or error}. Close programs that "
            "have its files open, and check its free space and permissions."
        ) from error
    return folder


def _write_all(
    result: Tables, source: str, more_tables: dict[str, pd.DataFrame], more_about: dict[str, Any],
    saved: SavedFilter | SavedGroups | None, report: Callable[[], dict[str, bytes]] | None,
    folder: Path,
) -> list[str]:  # fmt: skip
    about = {"format_version": FORMAT_VERSION, "pftvp_version": __version__}
    for name, table in ({name: getattr(result, name) for name in _TABLES} | more_tables).items():
        for kind in ("parquet", "csv"):
            write_table(table, folder / f"{name}.{kind}", about | {"settings": result.settings})
    if saved:
        saved.write(folder / "filter.npz")
    for name, content in report().items() if report else ():
        with atomic_path(folder / name) as draft:
            draft.write_bytes(content)
    written = [name for name in _FILES if (folder / name).exists()]
    about |= {
        "problem": result.problem.source,
        "data": source,
        "settings": result.settings,
        **more_about,
        "log_likelihood": result.log_likelihood,
        "warnings": result.warnings,
        "files": written,
    }
    write_text(folder / _SETTINGS, dump_yaml(about))
    return [_SETTINGS, *written]


def _earlier_files(folder: Path) -> list[object]:
    try:
        about = read_yaml(folder / _SETTINGS, PftvpError)
    except PftvpError:
        return []
    is_ours = "pftvp_version" in about and isinstance(about.get("files"), list)
    return [_SETTINGS, *about["files"]] if is_ours else []


def _swap(folder: Path, new: Path, old: Path, written: list[str]) -> None:
    """Move the earlier fit out and then the new one in, so the two never stand side by side."""
    replaced = [*written, *_earlier_files(folder)]
    leaving = [name for name in reversed(_FILES) if name in replaced and (folder / name).exists()]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(new / name, folder / name) for name in written]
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
