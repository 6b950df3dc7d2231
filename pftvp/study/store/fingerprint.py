"""Hashes of settings and of code. Comments, docstrings and formatting do not count as code."""

import ast
import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

from pftvp.errors import PftvpError
from pftvp.moved import MOVED
from pftvp.study.store.layout import PACKAGE

# The engine imports these, but no number depends on them. A line for a new method in the registry
# must not rerun the others.
NOT_COMPUTING = (
    "pftvp.report",
    "pftvp.fitting.folder",
    "pftvp.fitting.saved_filter",
    "pftvp.methods.registry",
)


def digest(*values: Any, length: int = 16) -> str:
    """A hash of plain data that is the same in every process. The order of keys counts."""
    text = json.dumps(values, default=str, check_circular=False)
    return hashlib.sha256(text.encode()).hexdigest()[:length]


class Source(NamedTuple):
    """A module's file as it was when the study was planned."""

    path: str
    text_hash: str
    code_hash: str


Code = dict[str, Source]


def code_of(
    modules: Iterable[str],
    roots: Mapping[str, Path] | None = None,
    skip: Sequence[str] = NOT_COMPUTING,
) -> Code:
    """`modules` and all that they import, found without running them.

    Imports are followed within pftvp, and within the top-level modules whose folder `roots` gives.
    """
    folders = {**(roots or {}), "pftvp": PACKAGE.parent}
    code: Code = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        module = MOVED.get(module, module)
        # The top package holds only the version and the public names.
        if module in code or module == "pftvp" or f"{module}.".startswith(_dotted(skip)):
            continue
        if path := _find(module, folders):
            code[module], imports = _read(module, path, path.read_bytes())
            waiting += [*imports, module.rpartition(".")[0]]
    return dict(sorted(code.items()))


def code_digest(code: Code) -> str:
    return digest({module: source.code_hash for module, source in code.items()})


def check_unchanged(code: Mapping[str, Sequence[str]]) -> None:
    """Refuse to file the results of edited code under the hash of the code that was planned."""
    for module, source in code.items():
        planned = Source(*source)
        path = Path(planned.path)
        text = path.read_bytes() if path.is_file() else b""
        if _hash(text) == planned.text_hash:
            continue
        if _read(module, path, text)[0].code_hash != planned.code_hash:
            raise PftvpError(
                f"{path}: the code changed while the study was running. Start the study again."
            )


def _dotted(modules: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{module}." for module in modules)


def _find(module: str, folders: Mapping[str, Path]) -> Path | None:
    parts = module.split(".")
    if parts[0] not in folders:
        return None
    base = folders[parts[0]].joinpath(*parts)
    return next((p for p in (base / "__init__.py", base.with_suffix(".py")) if p.is_file()), None)


def _hash(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:16]


@cache
def _read(module: str, path: Path, text: bytes) -> tuple[Source, list[str]]:
    try:
        tree = ast.parse(text)
    except SyntaxError as error:
        raise PftvpError(f"{path}, line {error.lineno}: {error.msg}. Correct it.") from None
    for node in _statements(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [statement for statement in body if not _is_inert(statement)]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    source = Source(str(path), _hash(text), digest(_spell(tree)))
    return source, list(_imports(tree, package))


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """It and all within it. Expressions are passed over, as they are most of a tree."""
    yield node
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, field, ()):
            yield from _statements(inner)


def _is_inert(statement: ast.stmt) -> bool:
    """A docstring, or what only a type checker reads."""
    if isinstance(statement, ast.If):
        is_for_types = re.fullmatch(r"(\w+\.)?TYPE_CHECKING", ast.unparse(statement.test))
        return bool(is_for_types) and not statement.orelse
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _spell(node: Any) -> Any:
    """The tree as plain data. Unlike `ast.dump`, it is the same in every version of Python."""
    if not isinstance(node, ast.AST):
        return [*map(_spell, node)] if isinstance(node, list) else repr(node)
    fields = {}
    for name in node._fields:
        if (value := getattr(node, name)) is not None and value != []:
            fields[name] = _spell(value)
    return [type(node).__name__, fields]


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            yield parent
            yield from (f"{parent}.{alias.name}" for alias in node.names)
