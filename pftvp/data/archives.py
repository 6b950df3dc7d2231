"""gzip and zip files, unpacked within the limit of size."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from pftvp.data import limits
from pftvp.errors import DataError

GZIP = b"\x1f\x8b"
ZIP = (b"PK\x03\x04", b"PK\x05\x06")

_TABLE = re.compile(r"\.(csv|tsv|tab|txt|dat|xls[xm]?|ods|parquet)(\.gz)?$", re.IGNORECASE)
_ABOUT = re.compile(r"read_?me|licen[cs]e|citation", re.IGNORECASE)
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError)


def gunzip(raw: bytes, source: str) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.MAX_UNPACKED_BYTES + 1)
    except _DAMAGE as cause:
        raise DataError(f"{source}: a damaged gzip file ({cause}). Fetch it again.") from None
    limits.check_size(source, unpacked_bytes=len(unpacked))
    return unpacked


def zip_kind(raw: bytes, source: str) -> str:
    """xlsx, ods or zip. Refuses an archive that is too large when unpacked."""
    try:
        parts = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except _DAMAGE as cause:
        raise DataError(
            f"{source}: not a readable xlsx, ods or zip file ({cause}). Fetch or save it again."
        ) from None
    limits.check_size(source, unpacked_bytes=sum(part.file_size for part in parts))
    names = {part.filename for part in parts}
    return "xlsx" if "[Content_Types].xml" in names else "ods" if "content.xml" in names else "zip"


def only_table(raw: bytes, source: str) -> tuple[str, bytes]:
    """The name and content of the one table in a zip, beside what describes it."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    # macOS adds a hidden twin of each file.
    files = [p for p in archive.infolist() if not p.is_dir() and not _name(p).startswith(".")]
    tables = [p for p in files if _TABLE.search(_name(p)) and not _ABOUT.match(_name(p))] or files
    if len(tables) != 1:
        names = ", ".join(repr(part.filename) for part in tables[:8]) or "nothing"
        raise DataError(
            f"{source}: a zip must hold one table, and this holds {names}. "
            "Unpack it, and name the table itself."
        )
    [part] = tables
    place = f"{source}, file {part.filename!r}"
    # zipfile unpacks the other methods in one go, whatever size the archive declares.
    if part.flag_bits & 1 or part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DataError(f"{place}: has a password or an unusual compression. Unpack it first.")
    try:
        with archive.open(part) as file:
            return part.filename, file.read(part.file_size + 1)
    except _DAMAGE as cause:
        raise DataError(f"{place}: damaged ({cause}). Fetch the zip again.") from None


def _name(part: zipfile.ZipInfo) -> str:
    return PurePosixPath(part.filename).name
