"""Parquet files that are whole or refused: written atomically, with checksums and a JSON note."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pftvp.errors import DamagedFileError, PftvpError
from pftvp.io.files import atomic_path

NOTE_KEY = b"pftvp"


@contextmanager
def table_writer(path: Path, schema: pa.Schema, note: Mapping[str, Any]) -> Iterator[Any]:
    noted = schema.with_metadata({NOTE_KEY: json.dumps(note, default=str)})
    with (
        atomic_path(path) as draft,
        pq.ParquetWriter(draft, noted, compression="zstd", write_page_checksum=True) as writer,
    ):
        yield writer


def write_table(path: Path, table: pa.Table, note: Mapping[str, Any]) -> None:
    with table_writer(path, table.schema, note) as writer:
        writer.write_table(table)


def read_note(path: Path) -> dict[str, Any]:
    with _opened(path) as file:
        return json.loads((file.metadata.metadata or {})[NOTE_KEY])


def read_table(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    with _opened(path) as file:
        return file.read(columns, use_threads=False).replace_schema_metadata()


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            yield file
    except (pa.ArrowInvalid, OSError, KeyError, ValueError) as error:
        # Arrow reports a bad checksum as an OSError; only a fault of the system has a number.
        if isinstance(error, OSError) and (error.errno or not path.exists()):
            raise PftvpError(
                f"{path}: cannot read: {error}. Check the file system and start the study again."
            ) from error
        raise DamagedFileError(path) from error


def is_damaged(path: Path) -> bool:
    try:
        return path.exists() and not read_note(path)
    except DamagedFileError:
        return True
