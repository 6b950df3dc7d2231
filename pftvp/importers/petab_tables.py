"""The files of a PEtab problem, version 1, and the cells of its tables."""

import csv
import io
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pftvp.errors import ProblemError
from pftvp.importers.sbml_file import MAX_BYTES
from pftvp.io.decoding import decode, read_bytes
from pftvp.io.documents import read_yaml

_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_KEYS = {"format_version", "parameter_file", "problems"}
_KINDS = ("sbml", "condition", "observable", "measurement", "visualization")


@dataclass(frozen=True)
class Row:
    place: str
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        """Empty if it is absent, or NaN."""
        text = self.cells.get(column, "")
        return "" if text.lower() == "nan" else text

    def fault(self, column: str, cause: str) -> ValueError:
        return ValueError(f"{self.place}, column {column[:60]!r}: {cause}")

    def number(self, column: str, text: str | None = None) -> float:
        """Of its cell, or of `text`, which is a part of that."""
        text = self[column] if text is None else text
        try:
            if not math.isnan(value := float(text)):
                return value
        except ValueError:
            pass
        raise self.fault(column, f"expected a number, not {text[:40]!r}.")

    def id(self, column: str) -> str:
        if not _ID.fullmatch(text := self.cells.get(column, "")):
            raise self.fault(column, f"expected letters, digits and _, not {text[:40]!r}.")
        return text

    def choice(self, column: str, choices: tuple[str, ...]) -> str:
        """An empty cell is the first."""
        if (text := self[column] or choices[0]) not in choices:
            raise self.fault(column, f"{text[:40]!r} is not supported. Use {', '.join(choices)}.")
        return text


class Tables(NamedTuple):
    model: Path
    parameters: dict[str, Row]
    conditions: dict[str, Row]
    observables: dict[str, Row]
    measurements: list[Row]


def read_tables(path: Path) -> Tables:
    index = read_yaml(path, ProblemError)
    if "format_version" not in index:
        raise ValueError("this is no PEtab problem, as it has no `format_version`.")
    if (version := str(index["format_version"])).partition(".")[0] != "1":
        raise ValueError(f"PEtab version {version[:20]} is not supported. Version 1 is.")
    problems = index.get("problems")
    if not (isinstance(problems, list) and len(problems) == 1 and isinstance(problems[0], dict)):
        raise ValueError("problems: expected one. Several models at once are not supported.")
    [problem], known = problems, {f"{kind}_files" for kind in _KINDS}
    for own, keys in ((index, _KEYS), (problem, known)):
        for key in (key for key, value in own.items() if value and key not in keys):
            raise ValueError(f"the key {str(key)[:40]!r} is not supported.")
    if len(models := _files(path.parent, problem, "sbml_files")) != 1:
        raise ValueError("sbml_files: expected one. Several models at once are not supported.")

    def rows(own: Mapping[str, Any], key: str) -> list[Row]:
        return [row for file in _files(path.parent, own, key) for row in _rows(file)]

    return Tables(
        models[0],
        _by_id(rows(index, "parameter_file"), "parameterId"),
        _by_id(rows(problem, "condition_files"), "conditionId"),
        _by_id(rows(problem, "observable_files"), "observableId"),
        rows(problem, "measurement_files"),
    )


def _files(folder: Path, section: Mapping[str, Any], key: str) -> list[Path]:
    names = section.get(key)
    names = [names] if isinstance(names, str) else names
    if not (names and isinstance(names, list) and all(isinstance(own, str) for own in names)):
        raise ValueError(f"{key}: expected the names of files.")
    for name in names:
        real = Path(os.path.realpath(folder / name))
        if "://" in name or not real.is_relative_to(os.path.realpath(folder)):
            raise ValueError(
                f"{key}: {name[:80]!r} lies outside this file's folder, so it is not read. Copy it "
                "into the folder, and name it there."
            )
        if not real.is_file():
            raise ValueError(f"{key}: there is no file {name[:80]!r}.")
    return [(folder / name).absolute() for name in names]


def _rows(path: Path) -> list[Row]:
    try:
        text = decode(read_bytes(path, MAX_BYTES, ProblemError)).text
        lines = [[c.strip() for c in own] for own in csv.reader(io.StringIO(text), delimiter="\t")]
    except (ValueError, csv.Error) as cause:
        raise ValueError(f"{path.name}: {cause}. Expected a table with tabs.") from None
    filled = [(f"{path.name}, row {k}", line) for k, line in enumerate(lines, 1) if any(line)]
    header = filled[0][1] if filled else []
    for name in (name for name in header if name and header.count(name) > 1):
        raise ValueError(f"{path.name}: the column {name[:60]!r} stands twice.")
    for place, line in filled:
        if any(cell and not "".join(header[k : k + 1]) for k, cell in enumerate(line)):
            raise ValueError(f"{place}: a cell has no heading.")
    return [Row(place, dict(zip(header, line, strict=False))) for place, line in filled[1:]]


def _by_id(rows: list[Row], column: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        if found.setdefault(row.id(column), row) is not row:
            raise row.fault(column, f"{row.id(column)} stands twice.")
    return found
