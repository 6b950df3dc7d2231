"""An editable copy of the study's configs and scenarios."""

from pathlib import Path

from pftvp.errors import PftvpError
from pftvp.io.files import write_text
from pftvp.study.store.layout import WORKFLOW


def write_study(folder: str | Path) -> list[Path]:
    """Write `folder`/config/, where `pftvp study` looks first. Overwrites nothing."""
    shipped = sorted(path for path in (WORKFLOW / "config").rglob("*") if path.is_file())
    copies = {Path(folder, path.relative_to(WORKFLOW)): path for path in shipped}
    for copy in copies:
        if copy.exists() or copy.is_symlink():
            raise PftvpError(f"{copy}: the file exists. Move it away, or choose another folder.")
    for copy, original in copies.items():
        write_text(copy, original.read_text(encoding="utf-8"))
    return list(copies)
