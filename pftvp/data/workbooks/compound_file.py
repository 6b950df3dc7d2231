"""One stream out of a compound file, the container of Microsoft's older formats."""

import struct
from collections.abc import Sequence

_LAST_SECTOR = 0xFFFFFFFA
_ENTRY_BYTES = 128
_MINI_SECTOR_BYTES = 64


def read_stream(raw: bytes, names: Sequence[str]) -> bytes:
    """The stream with the first of `names` that is there. Raises ValueError if none is."""
    size = 1 << struct.unpack_from("<H", raw, 30)[0]
    directory, _, mini_below, mini_table, _, more, _ = struct.unpack_from("<7I", raw, 48)
    sectors = raw[size:]

    # The table of each sector's successor lies in sectors that the header, and then a chain, list.
    listed = _numbers(raw[76:512])
    while more < _LAST_SECTOR and len(listed) * size < len(raw):
        *further, more = _numbers(sectors[more * size : (more + 1) * size])
        listed += further
    listed = [sector for sector in listed if sector < _LAST_SECTOR][: len(raw) // size]
    table = _numbers(b"".join(sectors[n * size : (n + 1) * size] for n in listed))

    entries = _chain(sectors, size, table, directory)
    streams: dict[str, tuple[int, int]] = {}
    for at in range(0, len(entries) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        streams.setdefault(name.lower(), struct.unpack_from("<II", entries, at + 116))
    found = next((streams[name.lower()] for name in names if name.lower() in streams), None)
    if found is None:
        raise ValueError(f"it has no part called {names[0]}")
    start, length = found
    if length >= mini_below:
        return _chain(sectors, size, table, start)[:length]
    # Short streams share the first entry's stream, in smaller sectors.
    shared = _chain(sectors, size, table, next(iter(streams.values()))[0])
    successors = _numbers(_chain(sectors, size, table, mini_table))
    return _chain(shared, _MINI_SECTOR_BYTES, successors, start)[:length]


def _numbers(raw: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(raw) // 4}I", raw))


def _chain(sectors: bytes, size: int, successors: list[int], sector: int) -> bytes:
    pieces: list[bytes] = []
    while sector < _LAST_SECTOR:
        if sector >= len(successors) or max(sector, len(pieces)) * size >= len(sectors):
            raise ValueError("it is cut short or damaged")
        pieces.append(sectors[sector * size : (sector + 1) * size])
        sector = successors[sector]
    return b"".join(pieces)
