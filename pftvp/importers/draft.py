"""A problem file in the making."""

import io
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pftvp.data.read import read_record
from pftvp.errors import PftvpError, ProblemError
from pftvp.importers.event_times import moments_of
from pftvp.importers.network import Names, Network, in_order_of_use
from pftvp.importers.printing import Printer, inline, one_line
from pftvp.io.documents import read_yaml
from pftvp.problem.graph import ZERO, Node, substitute, symbol, symbols_in
from pftvp.problem.loading import build_problem

_WIDTH, _LONGEST_LABEL, _LONGEST_NOTES = 100, 120, 4000
_WORD = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
# What a problem needs in order to load, and a model alone may lack.
_STAND_INS = {"observations": {"y": {"mean": 0, "sd": 1}}, "parameters": {"θ": {"prior": 1}}}


class Draft:
    """Its sections may hold nodes. `formulas` become `constants` if numbers, and else `define`."""

    def __init__(self, net: Network, source: Path, credit: str, about: str) -> None:
        self.names, self.labels, self.notes = net.names, dict(net.labels), net.notes
        self._source, self._credit, self._about = source, credit, about
        self.formulas: dict[str, Node] = {}
        self.sections: dict[str, dict[str, Any]] = {
            name: {} for name in ("parameters", "states", "steady", "events", "observations")
        }
        self.time: dict[str, Any] = {"start": 0}
        # Lines of comment that follow a section's heading.
        self.advice: dict[str, str] = {}
        self.table: str | None = None
        self.event_names = Names(())

    def add(self, net: Network, own: Mapping[str, str], starts: Mapping[str, Node]) -> None:
        """`own` gives new names to some of its names. `starts` are those of its states."""

        def renamed(node: Node) -> Node:
            return with_names(node, own)

        for name in (name for name in net.rates if name not in starts):
            raise ValueError(f"{name} has no initial value.")
        constants = {name: net.at_start(node) for name, node in net.constants.items()}
        for name, node in (constants | net.rules).items():
            self.formulas[own.get(name, name)] = renamed(node)
        for name, rate in net.rates.items():
            entry = {"rate": renamed(rate), "prior": renamed(starts[name])}
            self.sections["states"][own.get(name, name)] = entry
        moments = [moment for moment in moments_of(net) if moment.trigger.changes]
        for trigger, time, _, precedes_readings in moments:
            changes = {own.get(name, name): renamed(node) for name, node in trigger.changes.items()}
            self.add_event(trigger.name, renamed(time), changes, precedes_readings)
        happening = {own.trigger.name for own in moments}
        for name in (own.name for own in net.triggers if own.name not in happening):
            self.notes.append(f"Left out: the event {name}, where it never changes anything.")

    def add_event(
        self, name: str, time: Node, changes: Mapping[str, Node], precedes_readings: bool
    ) -> None:
        entry = {"at": time, "set": changes} | ({"readings": "after"} if precedes_readings else {})
        self.sections["events"][self.event_names.new(name)] = entry

    def read_names(self) -> set[str]:
        return symbols_in(*self.formulas.values(), *_nodes_in(self.sections))

    def checked_files(self) -> dict[str, str]:
        """By their names. They have been read back, as a fit will read them."""
        defined = {
            "t",
            "pi",
            *self.formulas,
            *self.sections["states"],
            *self.sections["parameters"],
        }
        for name in sorted(self.read_names() - defined):
            raise ValueError(f"{name} is used, and has no value.")
        for name, node in self.formulas.items():
            if node.op == "number" and not abs(node.value) < 1e150:
                raise ValueError(
                    f"{name} is {node.value:g}, and only finite numbers are supported."
                )
        self.notes[:] = dict.fromkeys(self.notes)
        text = self._text()
        with TemporaryDirectory() as folder:
            (path := Path(folder, "problem.yaml")).write_text(text, encoding="utf-8")
            try:
                document = read_yaml(path, ProblemError)
                lacking = {key: own for key, own in _STAND_INS.items() if not document.get(key)}
                problem = build_problem(document | lacking, str(path))
                if self.table:
                    read_record(io.StringIO(self.table), problem.series, problem.time, problem.data)
            except PftvpError as error:
                cause = str(error).removeprefix(str(path)).lstrip(":, ")
                raise ValueError(f"it cannot be expressed as a problem file: {cause}") from None
        return {"problem.yaml": text} | ({"data.csv": self.table} if self.table else {})

    def _text(self) -> str:
        printer = Printer(self.names)
        numbers = {name: node for name, node in self.formulas.items() if node.op == "number"}
        others = {name: node for name, node in self.formulas.items() if name not in numbers}
        written = _printed({"constants": numbers, "define": others, **self.sections}, printer)
        written["define"] = _in_order(written["define"] | printer.parts)
        opening = f"Imported from {self._source.name}. Names, units and time are the source's own."
        lines = _comment(opening)
        lines += _comment(f"Its notes: {_cut(self._about, _LONGEST_NOTES)}") * bool(self._about)
        lines += [line for note in self.notes for line in _comment(note)]
        lines += [f"description: {inline(self._credit)}"] * bool(self._credit)
        lines.append(f"time: {inline(self.time)}")
        for section, entries in written.items():
            if entries or section in self.advice:
                lines += ["", f"{section}:"]
                lines += [f"  # {line}" for line in self.advice.get(section, "").splitlines()]
                for name, entry in entries.items():
                    is_named = section not in ("steady", "events")
                    lines += _entry(name, entry, self.labels.get(name, "") * is_named)
        return "\n".join(lines) + "\n"


def with_names(node: Node, own: Mapping[str, str]) -> Node:
    return substitute([node], {old: symbol(own[old]) for old in symbols_in(node) & own.keys()})[0]


def _nodes_in(value: Any) -> Iterator[Node]:
    if isinstance(value, Node):
        yield value
    for inner in value.values() if isinstance(value, Mapping) else ():
        yield from _nodes_in(inner)


def _printed(value: Any, printer: Printer) -> Any:
    if isinstance(value, Mapping):
        return {key: _printed(inner, printer) for key, inner in value.items()}
    return printer(value) if isinstance(value, Node) else value


def _in_order(texts: Mapping[str, str]) -> dict[str, str]:
    reads = {name: sum(map(symbol, _WORD.findall(text)), ZERO) for name, text in texts.items()}
    return {name: texts[name] for name in in_order_of_use(reads)}


def _entry(name: str, entry: Any, label: str) -> list[str]:
    remark = f"  # {_cut(one_line(label), _LONGEST_LABEL)}" * bool(one_line(label))
    line = f"  {inline(name)}: {inline(entry)}"
    if len(line) <= _WIDTH or not isinstance(entry, Mapping):
        return [line + remark]
    keys = (f"    {inline(key)}: {inline(value)}" for key, value in entry.items())
    return [f"  {inline(name)}:{remark}", *keys]


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[:most] + "…"


def _comment(text: str) -> list[str]:
    return [
        f"# {line}" for line in textwrap.wrap(one_line(text), _WIDTH - 2, break_long_words=False)
    ]
