"""Which files under results/ are the study's own. It removes and replaces no others.

In the store a file's name tells, since it holds a hash. A folder of tables or a report is where
users put their own files too, so there a list names ours.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pftvp.errors import PftvpError
from pftvp.io.files import write_text
from pftvp.study.store.layout import STAMP_PREFIX
from pftvp.study.store.parquet import NOTE_KEY

_LIST = ".written"
_HASHED_NAME = re.compile(r"[\w-]+-[0-9a-f]{16}(--?\d+)?(\.parquet|\.log)?")


def stored_files(folder: Path) -> list[Path]:
    """The study's own files in a folder of the store or of the logs."""
    return sorted(p for p in folder.glob("*") if _HASHED_NAME.fullmatch(p.name) and p.is_file())


def check_ours(folder: Path, names: Iterable[str]) -> None:
    """Refuse if writing files of these names would cost a user a file."""
    ours = _written(folder)
    for name in names:
        if name not in ours and (folder / name).exists():
            raise PftvpError(
                f"{folder / name}: the study would replace this file, which it did not write. "
                "Move or rename it."
            )


def install(source: Path, stamp: Path) -> None:
    """Move the files of `source` into the stamp's folder, in place of those written there before.

    The folder has a stamp only while it is whole.
    """
    folder = stamp.parent
    new = {str(path.relative_to(source)) for path in source.rglob("*") if path.is_file()}
    check_ours(folder, new)
    empty(folder)
    _list(folder, new)  # first, so that a killed job leaves none of them unlisted
    for name in new:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).replace(folder / name)
    write_text(stamp, "")


def empty(folder: Path) -> None:
    """Remove what the study wrote there."""
    if ours := own_files(folder):
        _list(folder, ours)
    for stamp in folder.glob(f"{STAMP_PREFIX}*"):
        stamp.unlink()
    for name in ours:
        (folder / name).unlink()
    (folder / _LIST).unlink(missing_ok=True)


def own_files(folder: Path) -> list[str]:
    return sorted(name for name in _written(folder) if (folder / name).is_file())


def _list(folder: Path, names: Iterable[str]) -> None:
    write_text(folder / _LIST, "".join(f"{name}\n" for name in sorted(names)))


def _written(folder: Path) -> set[str]:
    # Version 0.1.0 kept the list in the stamp.
    lists = [*folder.glob(_LIST), *folder.glob(f"{STAMP_PREFIX}*")]
    names = {name for path in lists for name in path.read_text(encoding="utf-8").splitlines()}
    inside = {name for name in names if name and not {"", ".."} & set(name.split("/"))}
    return {name for name in inside if not _is_users_table(folder / name)}


def _is_users_table(path: Path) -> bool:
    """Whole Parquet without our note has been saved over ours."""
    try:
        return path.suffix == ".parquet" and NOTE_KEY not in (pq.read_metadata(path).metadata or {})
    except (OSError, pa.ArrowInvalid):
        return False
