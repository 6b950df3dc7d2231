"""A study's config: its keys, and the scenario files that it names."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from pftvp.errors import ConfigError, suggest
from pftvp.io.documents import read_yaml
from pftvp.io.files import write_text
from pftvp.io.validation import NumberLike, Section, validate
from pftvp.problem.definition import OVERRIDES
from pftvp.study.running.plugins import Plugin, is_program, locate, locate_file
from pftvp.study.running.runs import EXTRAS
from pftvp.study.store.layout import STUDIES, WORKFLOW, slug

MAX_RUNS = 20_000_000
_ORIGIN = "started-from.json"


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


Whole = Annotated[int, NumberLike, Field(ge=0, le=10**12)]
Count = Annotated[Whole, Field(ge=1, le=MAX_RUNS)]
Particles = Annotated[Whole, Field(ge=2, le=10**9)]
Seconds = Annotated[float, NumberLike, Field(gt=0)]
Names = Annotated[list[str], BeforeValidator(as_list), Field(min_length=1)]


class Block(Section):
    """Every combination of its lists is run. Further keys are settings, checked by the method."""

    model_config = ConfigDict(extra="allow")

    method: Names
    scenario: Names = Field(["*"])
    particles: Annotated[list[Particles], BeforeValidator(as_list), Field(min_length=1)] | None = (
        None
    )
    seeds: Count | None = None
    # A key from here on may be a setting instead, so `split_keys` checks it.
    truth: Any = Field(default_factory=dict)


class Config(Section):
    title: str | None = None
    baseline: str | None = None
    seeds: Count = 30
    first_seed: Whole = 1
    scenarios: Names = Field(["*"])
    blocks: Annotated[dict[str, Block], Field(min_length=1)]
    plugins: Annotated[list[str], BeforeValidator(as_list)] = Field([])
    trajectories: Whole = 1
    time_limit: Seconds | None = None
    batch_seconds: Seconds = 30.0
    threads: Annotated[Count, Field(le=1024)] = 1


@dataclass(frozen=True)
class Study:
    """A valid config, with the scenario files found.

    `source` gives the study its name and its paths their start. `users_keys` are for users' rules.
    """

    source: Path
    files: Sequence[Path]
    overrides: Mapping[str, Any]
    config: Config
    scenarios: dict[str, Path]
    known_scenarios: list[str]
    users_keys: dict[str, Any]

    @property
    def name(self) -> str:
        return slug(self.source.stem)

    @property
    def plugins(self) -> list[Plugin]:
        return [locate(e, self.source) for e in self.config.plugins if not is_program(e)]

    @property
    def programs(self) -> list[Path]:
        return [locate_file(e, self.source) for e in self.config.plugins if is_program(e)]

    @property
    def whole_config(self) -> dict[str, Any]:
        """What a user's rule finds in Snakemake's `config`."""
        blocks = self.config.model_dump(exclude_unset=True)["blocks"]
        return self.config.model_dump() | {"blocks": blocks} | self.users_keys

    def select(self, block: str) -> list[str]:
        """The study's scenarios that a block asks for."""
        patterns = self.config.blocks[block].scenario
        place = f"{self.source}: blocks.{block}.scenario"
        wanted = {name for p in patterns for name in _match(p, self.known_scenarios, place)}
        return [name for name in self.scenarios if name in wanted]


def default_config(name: str) -> Path:
    """The config of that name under the current folder, or else the one that pftvp ships."""
    local = Path("config", f"{name}.yaml")
    return local if local.is_file() else WORKFLOW / local


def load_study(
    files: Sequence[Path], overrides: Mapping[str, Any] | None = None, source: Path | None = None
) -> Study:
    """Read a config. A top-level key of a later file or of `overrides` replaces an earlier."""
    raw: dict[str, Any] = {}
    for file in files:
        raw |= read_yaml(file, ConfigError)
    source = source or files[-1]
    raw |= overrides or {}
    _check_block_keys(raw, source)
    users_keys = {key: raw.pop(key) for key in list(raw) if _is_users_key(key, source)}
    config = validate(Config, raw, str(source), ConfigError)

    shipped = _files_in(WORKFLOW / "config")
    local = _files_in(source.parent)
    scenarios: dict[str, Path] = {}
    for entry in config.scenarios:
        if entry.endswith((".yaml", ".yml")):
            found = {Path(entry).stem: source.parent / entry}
        else:
            files_by_name = (
                local
                if any(fnmatchcase(n, entry) for n in _as_deep(local, entry))
                else shipped | local
            )
            names = _match(entry, _as_deep(files_by_name, entry), f"{source}: scenarios")
            found = {name: files_by_name[name] for name in names}
        for name, path in found.items():
            if scenarios.setdefault(name, path).resolve() != path.resolve():
                raise ConfigError(
                    f"{source}: scenarios: {scenarios[name]} and {path} share a name. Rename one."
                )
    known = list(shipped | local | scenarios)
    return Study(source, files, dict(overrides or {}), config, scenarios, known, users_keys)


def remember(study: Study) -> None:
    """Record how the study was started, so that `pftvp clean` can tell what it still uses."""
    here = Path.cwd()
    files = [file.absolute() for file in (study.source, *study.files)]
    names = [str(file.relative_to(here) if file.is_relative_to(here) else file) for file in files]
    origin = {"source": names[0], "files": names[1:], "overrides": study.overrides}
    write_text(STUDIES / study.name / _ORIGIN, json.dumps(origin, indent=2, default=str) + "\n")


def remembered_studies() -> list[Study]:
    """Each study started in the current folder, as its config is now."""
    studies = []
    for record in sorted(STUDIES.glob(f"*/{_ORIGIN}")):
        origin = json.loads(record.read_text(encoding="utf-8"))
        files = [Path(name) for name in origin["files"]]
        for file in files:
            if not file.is_file():
                raise ConfigError(
                    f"{file}: the config of the study {record.parent.name} is gone. Remove "
                    f"{record.parent}, or name the configs to keep with --configfile."
                )
        source = Path(origin["source"]) if "source" in origin else None
        studies.append(load_study(files, origin["overrides"], source))
    return studies


def _is_users_key(key: Any, source: Path) -> bool:
    """Any plain name is, unless it looks like one of ours that is misspelt or out of place."""
    if key in Config.model_fields or not (isinstance(key, str) and re.fullmatch(r"[\w-]+", key)):
        return False
    remedy = "For a key of your own, choose another name."
    if near := get_close_matches(key.lower(), Config.model_fields, n=1, cutoff=0.75):
        raise ConfigError(f"{source}: {key}: unknown key. Did you mean {near[0]!r}? {remedy}")
    if key in {*Block.model_fields, *OVERRIDES, *EXTRAS}:
        raise ConfigError(f"{source}: {key}: this key belongs in a block. {remedy}")
    return True


def _check_block_keys(raw: Mapping[str, Any], source: Path) -> None:
    """A block takes any key, so the schema would report a misspelt `method` only as missing."""
    blocks = raw.get("blocks")
    for name, block in blocks.items() if isinstance(blocks, dict) else ():
        if isinstance(block, dict) and "method" not in block:
            for key in block:
                if "'method'" in (hint := suggest(key, Block.model_fields)):
                    raise ConfigError(f"{source}: blocks.{name}.{key}: unknown key. {hint}")


def _files_in(folder: Path) -> dict[str, Path]:
    root = folder / "scenarios"
    files = [*sorted(root.glob("[!.]*")), *sorted(root.glob("[!.]*/[!.]*"))]
    return {
        path.relative_to(root).with_suffix("").as_posix(): path
        for path in files
        if path.suffix in (".yaml", ".yml")
    }


def _as_deep(names: Iterable[str], pattern: str) -> list[str]:
    """As in a shell, `*` does not reach into a folder."""
    return [name for name in names if name.count("/") == pattern.count("/")]


def _match(pattern: str, names: Sequence[str], place: str) -> list[str]:
    matches = [name for name in names if name == pattern or fnmatchcase(name, pattern)]
    if not matches:
        raise ConfigError(f"{place}: no scenario matches {pattern!r}. {suggest(pattern, names)}")
    return matches
