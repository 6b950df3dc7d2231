"""Write a fit's results into a folder: all of them, or none."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pftvp import __version__
from pftvp.data.write import write_table
from pftvp.errors import PftvpError
from pftvp.fitting.saved_filter import SavedFilter
from pftvp.io.documents import dump_yaml, read_yaml
from pftvp.io.files import scratch_folder, write_text
from pftvp.report.fit.tables import FitTables

FORMAT_VERSION = 1

_TABLES = ("estimates", "diagnostics", "predictions", "constants", "predictive", "checks")
_FIGURES = ("parameters", "states", "readings", "levels", "diagnostics")
_DRAWN = (*(f"figures/{figure}.png" for figure in _FIGURES), "report.html")
# It lists the other files, so the next fit knows which ones are not the user's own.
_SETTINGS = "settings.yaml"
_FILES = (
    _SETTINGS,
    *(f"{table}.{kind}" for table in _TABLES for kind in ("parquet", "csv")),
    *_DRAWN,
    "filter.npz",
)


def check_folder(folder: Path, inputs: Iterable[str | Path], figures: bool) -> None:
    """Refuse, before any work, a folder that cannot take the results or would lose a file."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise PftvpError(f"{nearest}: not a folder that you can write in. Choose another.")
    read = {os.path.realpath(path) for path in inputs}
    for target in (folder / name for name in _FILES):
        if os.path.realpath(target) in read or target.is_dir():
            raise PftvpError(f"{target}: the results would replace it. Choose another folder.")
    earlier = _earlier_files(folder)
    for name in _FILES if figures else (name for name in _FILES if name not in _DRAWN):
        if name not in earlier and os.path.lexists(folder / name) and not _is_filter(folder / name):
            raise PftvpError(
                f"{folder / name}: the results would replace this file, which no earlier fit "
                "wrote. Move it, or choose another folder."
            )


def _is_filter(path: Path) -> bool:
    """`save_state` writes one without listing it."""
    with suppress(PftvpError):
        return path.suffix == ".npz" and bool(SavedFilter.read(path))
    return False


def save(result: FitTables, saved: SavedFilter | None, folder: str | Path, figures: bool) -> Path:
    """Write tables, settings, the filter and, with `figures`, the figures and the report."""
    folder = Path(folder).expanduser()
    check_folder(folder, [result.problem.source, result.record.source], figures)
    try:
        with scratch_folder(folder) as scratch:
            new, old = scratch / "new", scratch / "old"
            _swap(folder, new, old, _write_all(result, saved, new, figures))
    except OSError as error:
        raise PftvpError(
            f"{folder}: cannot write the results: {error.strerror or error}. Close programs that "
            "have its files open, and check its free space and permissions."
        ) from error
    return folder


def _write_all(
    result: FitTables, saved: SavedFilter | None, folder: Path, figures: bool
) -> list[str]:
    about = {"format_version": FORMAT_VERSION, "pftvp_version": __version__}
    for table in _TABLES:
        for kind in ("parquet", "csv"):
            path = folder / f"{table}.{kind}"
            write_table(getattr(result, table), path, about | {"settings": result.settings})
    if saved:
        saved.write(folder / "filter.npz")
    if figures:
        _write_report(result, folder)
    written = [name for name in _FILES if (folder / name).exists()]
    about |= {
        "problem": result.problem.source,
        "data": result.record.source,
        "settings": result.settings,
        "log_likelihood": result.log_likelihood,
        "warnings": result.warnings,
        "files": written,
    }
    write_text(folder / _SETTINGS, dump_yaml(about))
    return [_SETTINGS, *written]


def _write_report(result: FitTables, folder: Path) -> None:
    from pftvp.report.fit.figures import exhibits
    from pftvp.report.fit.page import report_html
    from pftvp.report.style import save_figure

    drawn = [
        (exhibit, save_figure(exhibit.figure, folder / "figures" / f"{exhibit.name}.png"))
        for exhibit in exhibits(result)
    ]
    write_text(folder / "report.html", report_html(result, drawn))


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
