"""Going through the sections of a problem file, entry by entry."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from pftvp.errors import ProblemError
from pftvp.problem.expressions import BUILT_IN, parse
from pftvp.problem.graph import Node
from pftvp.problem.indexing import expand

MAX_NAMES = 5000

Entry = TypeVar("Entry")
Scope = Mapping[str, Node]


class Sections:
    """Keeps the names defined so far, and the place that an error is to name."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.scope: dict[str, Node] = dict(BUILT_IN)
        self.constants: list[str] = []
        self.place = ""

    @contextmanager
    def naming_the_place(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ProblemError(f"{self.source}: {self.place}: {error}") from None

    def each(
        self, path: str, section: Mapping[str, Entry], outer: Scope | None = None
    ) -> Iterator[tuple[str, Entry, Scope]]:
        """Each entry under each name that its key stands for, with the names it may use."""
        count = 0
        for key, entry in section.items():
            self.place = f"{path}.{key}"
            for name, index in expand(key):
                self.place, count = f"{path}.{key}", count + 1
                if count > MAX_NAMES:
                    raise ValueError(f"a section may hold at most {MAX_NAMES:,} names.")
                yield name, entry, ChainMap(index, dict(outer) if outer else self.scope)

    def at(self, key: str) -> None:
        self.place += f".{key}"


def constant(text: str | float, scope: Scope) -> Node:
    node = parse(text, scope)
    if node.op != "number":
        raise ValueError("this must be a constant. Put a function of t under `inputs`.")
    return node
