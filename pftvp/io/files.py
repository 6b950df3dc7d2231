"""Atomic writes: a reader sees the old file or the new one, never a part."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pftvp.errors import PftvpError

_DRAFT = re.compile(r"\..*\.[0-9a-f]{12}\.part(\.\w+)?")


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.stem}.{secrets.token_hex(6)}.part{target.suffix}")


def is_draft(path: Path) -> bool:
    """Whether a killed process of ours left this file or folder."""
    return bool(_DRAFT.fullmatch(path.name))


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it to `path` on success."""
    target = Path(path)
    draft = _draft_of(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise PftvpError(
            f"{target}: cannot write: {error.strerror or error}. "
            "Check the folder's free space and permissions."
        ) from error


@contextmanager
def scratch_folder(within: Path) -> Iterator[Path]:
    """A path for a folder on the same disk, which is gone afterwards."""
    folder = _draft_of(within / "pftvp")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as draft:
        draft.write_text(text, encoding="utf-8")
