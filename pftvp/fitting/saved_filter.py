"""A filter on disk: a NumPy archive of plain arrays and one JSON header, without pickles."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, replace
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
FORMAT_VERSION = 6
# Before this version adaptive's bank was of another form, so its saved rows are filtered again.
_FIRST_WITH_THIS_BANK = 6

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class SavedFilter:
    """The rows so far are kept too, so that the filter can go back where new rows require it."""

    problem: Problem
    record: Record
    settings: dict[str, Any]
    checkpoint: Arrays
    # The schedule's digest up to the checkpoint.
    digest: str

    def write(self, path: Path) -> Path:
        return _write(path, self.problem, *_packed(self))


@dataclass(frozen=True)
class SavedGroups:
    """A filter for each group. `settings` are as they were asked for, and serve new groups.

    A group that failed has its cause in `failures`, and keeps any filter from before.
    """

    problem: Problem
    settings: dict[str, Any]
    filters: dict[str, SavedFilter]
    failures: dict[str, str]

    def write(self, path: Path) -> Path:
        groups = {}
        arrays: Arrays = {}
        # Arrays go by number, as a group's name may be any text.
        for number, (name, saved) in enumerate(self.filters.items()):
            groups[name], own = _packed(saved)
            arrays |= {f"{number}/{key}": array for key, array in own.items()}
        header = {"settings": self.settings, "groups": groups, "failures": self.failures}
        return _write(path, self.problem, header, arrays)


def _packed(saved: SavedFilter) -> tuple[dict[str, Any], Arrays]:
    record = saved.record
    header = {
        "settings": saved.settings,
        "digest": saved.digest,
        "columns": list(record.columns),
        "sides": list(record.sides),
        "implied": list(record.implied),
        "is_replicated": record.is_replicated,
        "start": record.start,
        "axis": asdict(record.axis),
    }
    return header, {f"state.{name}": array for name, array in saved.checkpoint.items()} | {
        "times": record.times,
        "rows": record.rows,
        "columns": np.array(list(record.columns.values())),
        "sides": np.array(list(record.sides.values())),
        "implied": np.array(list(record.implied.values())),
    }


def _write(path: Path, problem: Problem, header: dict[str, Any], arrays: Arrays) -> Path:
    about = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "pftvp_version": __version__,
        "problem": problem.document,
        "source": problem.source,
    }
    text = json.dumps(about | header, default=_plain).encode()
    entries: dict[str, Any] = arrays | {"header": np.frombuffer(text, np.uint8)}
    with atomic_path(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **entries)
    return path


def read_saved(path: Path) -> SavedFilter | SavedGroups:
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
        problem = build_problem(header["problem"], header["source"])
        is_old = header["format_version"] < _FIRST_WITH_THIS_BANK
        if is_old and header["settings"]["method"] == "adaptive":
            arrays = {name: a for name, a in arrays.items() if "state." not in name}
        if "groups" in header:
            return _unpacked_groups(problem, header, arrays, path)
        return _unpacked(problem, header, arrays, path)
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(
            f"{path}: cannot be read as a saved filter ({cause}). Give the filter.npz that a "
            "fit wrote, or fit the whole record again."
        ) from None


def _unpacked(problem: Problem, header: dict[str, Any], arrays: Arrays, path: Path) -> SavedFilter:
    record = Record(
        arrays["times"], dict(zip(header["columns"], arrays["columns"], strict=True)),
        arrays["rows"], header["start"], _axis(header["axis"], arrays["times"]), str(path),
        sides=dict(zip(header.get("sides", ()), arrays.get("sides", ()), strict=True)),
        is_replicated=header.get("is_replicated", False),
        implied=dict(zip(header.get("implied", ()), arrays.get("implied", ()), strict=True)),
    )  # fmt: skip
    state = {name[6:]: array for name, array in arrays.items() if name.startswith("state.")}
    return SavedFilter(problem, record, header["settings"], state, header["digest"])


def _axis(fields: dict[str, Any], times: np.ndarray) -> TimeAxis:
    """Version 1 does not say whether a time of day was joined to the dates, but its rows show."""
    axis = TimeAxis(**fields)
    if axis.joined is not None or (axis.origin and len(times) == 1):
        return axis
    moments = axis.to_time(times)
    return replace(axis, joined=bool(axis.origin and (moments != moments.astype("M8[D]")).any()))


def _unpacked_groups(
    problem: Problem, header: dict[str, Any], arrays: Arrays, path: Path
) -> SavedGroups:
    by_number: dict[str, Arrays] = {}
    for key, array in arrays.items():
        number, _, name = key.partition("/")
        by_number.setdefault(number, {})[name] = array
    filters = {
        name: _unpacked(problem, own, by_number[str(number)], path)
        for number, (name, own) in enumerate(dict(header["groups"]).items())
    }
    return SavedGroups(problem, header["settings"], filters, dict(header["failures"]))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
