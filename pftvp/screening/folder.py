"""A screen's files. They replace only those of an earlier screen."""

import os
from contextlib import suppress
from pathlib import Path

import pandas as pd

from pftvp import __version__
from pftvp.data.write import write_table
from pftvp.errors import PftvpError
from pftvp.fitting.folder import check_writable
from pftvp.fitting.spare_names import digest_of
from pftvp.io.documents import dump_yaml, read_yaml
from pftvp.io.files import scratch_folder, write_text
from pftvp.report.screen.summary import ScreenView

FORMAT_VERSION = 1
PAGE = "report.html"
# It holds the digests of the other files, which tell them from the user's own.
_INDEX = "screen.yaml"
_TABLES = [f"{name}.{kind}" for name in ("table", "estimates") for kind in ("csv", "parquet")]


def check_folder(folder: Path, figures: bool) -> None:
    """Refuse, before any work, a folder that cannot take the results or would lose a file."""
    check_writable(folder)
    ours = _earlier_files(folder)
    for name in [_INDEX, *_TABLES, *[PAGE] * figures]:
        if name not in ours and os.path.lexists(folder / name):
            raise PftvpError(
                f"{folder / name}: the results would replace this file, which is not as an earlier "
                "screen left it. Move it, or choose another folder."
            )


def _earlier_files(folder: Path) -> list[str]:
    with suppress(PftvpError, OSError):
        index = read_yaml(folder / _INDEX, PftvpError)
        if "pftvp_version" in index and isinstance(digests := index.get("digests"), dict):
            files = (name for name in (*_TABLES, PAGE) if (folder / name).is_file())
            return [_INDEX, *(own for own in files if digests.get(own) == digest_of(folder / own))]
    return []


def save(view: ScreenView, estimates: pd.DataFrame, folder: Path, figures: bool) -> Path:
    check_folder(folder, figures)
    fit = view.fits[view.nothing]
    about = {"format_version": FORMAT_VERSION, "pftvp_version": __version__}
    about |= {"problem": fit.problem.source, "data": fit.record.source, "verdict": view.verdict}
    with scratch_folder(folder) as new:
        for name in _TABLES:
            write_table(view.table if name.startswith("table") else estimates, new / name, about)
        if figures:
            from pftvp.report.screen.page import screen_html

            write_text(new / PAGE, screen_html(view, is_whole_page=True))
        digests = {path.name: digest_of(path) for path in sorted(new.iterdir())}
        more = {"seed": fit.settings["seed"], "notes": view.notes, "warnings": view.warnings}
        write_text(new / _INDEX, dump_yaml(about | more | {"digests": digests}))
        try:
            # The index comes first, so that a screen that is cut short here can be run again.
            for name in reversed(_earlier_files(folder)):
                (folder / name).unlink()
            for name in (_INDEX, *digests):
                (new / name).replace(folder / name)
        except OSError as error:
            raise PftvpError(f"{folder}: cannot write the results: {error.strerror}.") from error
    return folder
