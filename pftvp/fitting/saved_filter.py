"""A filter on disk: a NumPy archive of plain arrays and one JSON header, without pickles."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pftvp import __version__
from pftvp.data.record import Record, TimeAxis
from pftvp.errors import DataError
from pftvp.io.files import atomic_path
from pftvp.io.memory import MAX_BYTES
from pftvp.problem import Problem
from pftvp.problem.loading import build_problem

FORMAT = "pftvp filter"
FORMAT_VERSION = 2


@dataclass(frozen=True)
class SavedFilter:
    """The rows so far are kept too, so that the filter can go back where new rows require it."""

    problem: Problem
    record: Record
    settings: dict[str, Any]
    checkpoint: dict[str, np.ndarray]
    # The schedule's digest up to the checkpoint.
    digest: str

    def write(self, path: Path) -> Path:
        record = self.record
        header = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "pftvp_version": __version__,
            "problem": self.problem.document,
            "source": self.problem.source,
            "settings": self.settings,
            "digest": self.digest,
            "columns": list(record.columns),
            "sides": list(record.sides),
            "is_replicated": record.is_replicated,
            "start": record.start,
            "axis": asdict(record.axis),
        }
        arrays: dict[str, Any] = {f"state.{name}": a for name, a in self.checkpoint.items()}
        arrays |= {
            "header": np.frombuffer(json.dumps(header, default=_plain).encode(), np.uint8),
            "times": record.times,
            "rows": record.rows,
            "columns": np.array(list(record.columns.values())),
            "sides": np.array(list(record.sides.values())),
        }
        with atomic_path(path) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        return path

    @classmethod
    def read(cls, path: Path) -> "SavedFilter":
        path = path / "filter.npz" if path.is_dir() else path
        try:
            with zipfile.ZipFile(path) as packed:
                if sum(entry.file_size for entry in packed.infolist()) > MAX_BYTES:
                    raise ValueError("it is too large")
            with np.load(path, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != FORMAT:
                raise ValueError("it holds something else")
            if header["format_version"] > FORMAT_VERSION:
                raise DataError(
                    f"{path}: saved by pftvp {header['pftvp_version']} in format "
                    f"{header['format_version']}, which this version cannot read. Upgrade pftvp."
                )
            columns = dict(zip(header["columns"], arrays["columns"], strict=True))
            axis = TimeAxis(**header["axis"])
            sides = dict(zip(header.get("sides", ()), arrays.get("sides", ()), strict=True))
            record = Record(
                arrays["times"], columns, arrays["rows"], header["start"], axis, str(path),
                sides=sides, is_replicated=header.get("is_replicated", False),
            )  # fmt: skip
            state = {name[6:]: array for name, array in arrays.items() if name.startswith("state.")}
            if header["format_version"] == 1 and header["settings"]["method"] == "adaptive":
                state = {}  # Its bank was of another form, so the saved rows are filtered again.
            problem = build_problem(header["problem"], header["source"])
            return cls(problem, record, header["settings"], state, header["digest"])
        except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise DataError(
                f"{path}: cannot be read as a saved filter ({cause}). Give the filter.npz that a "
                "fit wrote, or fit the whole record again."
            ) from None


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
