"""Bytes to text, in whatever encoding an editor or a spreadsheet chose."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pftvp.errors import PftvpError

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850", "cp866", "koi8_r"),
)
_SAMPLE_BYTES = 200_000
_STRAY = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


class Decoded(NamedTuple):
    text: str
    encoding: str


def read_bytes(path: str | Path, limit: int, error: type[PftvpError]) -> bytes:
    """The content of a user's file, which may be a pipe, or an `error` that says why not."""
    try:
        with Path(path).expanduser().open("rb") as file:
            raw = file.read(limit + 1)
    except FileNotFoundError:
        raise error(f"{path}: no such file. Check the name and the current folder.") from None
    except (OSError, ValueError, RuntimeError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise error(f"{path}: cannot be opened: {reason}. Name a file that you can read.") from None
    if len(raw) > limit:
        raise error(
            f"{path}: larger than the limit of {limit / 1e6:g} MB. "
            "Check that it is the right file, or keep only the part you need."
        )
    return raw


def decode(raw: bytes, encoding: str | None = None, expected: Iterable[str] = ()) -> Decoded:
    """Decode `raw`, with every line end as a line feed and no byte-order mark.

    `expected` words, such as column names, settle which legacy code page it is.
    Raises ValueError, whose message is the cause, if `raw` is not text.
    """
    try:
        if chosen := encoding or _marked(raw) or _unmarked_wide(raw):
            text = raw.decode(chosen)
        else:
            text, chosen = _decode_narrow(raw.removeprefix(codecs.BOM_UTF8), expected)
    except LookupError:
        raise ValueError(f"{encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ValueError(f"line {line} is not valid {error.encoding}") from None
    # A logger that lost power leaves zero bytes at the end, and a few may stray into text.
    text = text.rstrip("\0")
    if len(_CONTROL.findall(text, 0, 4096)) > 2 + min(len(text), 4096) // 50:
        raise ValueError("it holds binary data, not text")
    # Old DOS programs close a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        # CR CR LF is what a CSV writer leaves on Windows when line ends are translated twice.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, chosen)


def _marked(raw: bytes) -> str | None:
    return next((name for mark, name in _MARKS if raw.startswith(mark)), None)


def _unmarked_wide(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of ASCII characters fall."""
    head = raw[:4096]
    if len(head) < 4 or b"\0" not in head:
        return None
    mostly_zero = tuple(2 * head[i::4].count(0) > len(head[i::4]) for i in range(4))
    layouts: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return layouts.get(mostly_zero)


def _decode_narrow(raw: bytes, expected: Iterable[str]) -> Decoded:
    try:
        return Decoded(raw.decode("utf-8"), "utf-8")
    except UnicodeDecodeError:
        pass
    head = raw[:_SAMPLE_BYTES]
    words = [word.casefold() for word in expected if not word.isascii()]
    for page in _CODE_PAGES if words else ():
        sample = head.decode(page, "replace").casefold()
        if all(word in sample for word in words):
            return Decoded(raw.decode(page, "replace"), page)

    escaped = raw.decode("utf-8", "surrogateescape")
    sample = escaped[:_SAMPLE_BYTES]
    strays = len(_STRAY.findall(sample))
    if len(sample) - len(sample.encode("ascii", "ignore")) >= 2 * strays:
        # UTF-8 into which a Windows editor has typed a few letters.
        mended = _STRAY.sub(lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), escaped)
        return Decoded(mended, "utf-8, with some cp1252")
    page = _guess_code_page(head)
    return Decoded(raw.decode(page, "replace"), page)


def _guess_code_page(head: bytes) -> str:
    # Lone accents among ASCII letters are too few for statistics, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(lines, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
