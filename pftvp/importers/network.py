"""A model as plain equations, with none of SBML's kinds of object left in it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from pftvp.problem.graph import ZERO, Node, substitute, symbol, symbols_in


class Names:
    """Hands out names that nothing else has."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.taken = set(taken)

    def new(self, wish: str) -> str:
        while wish in self.taken:
            wish += "_"
        self.taken.add(wish)
        return wish


class Trigger(NamedTuple):
    """An event. It happens `delay` after its `condition` turns true."""

    name: str
    condition: Node
    was_true: bool  # before the start
    delay: Node
    changes: Mapping[str, Node]


@dataclass(frozen=True)
class Network:
    """A name is a state if it has a rate, a definition if it has a rule, and else a constant."""

    names: Names
    # Of each state and constant. Whatever it reads is taken at t = 0.
    starts: dict[str, Node] = field(default_factory=dict)
    rates: dict[str, Node] = field(default_factory=dict)
    rules: dict[str, Node] = field(default_factory=dict)
    triggers: list[Trigger] = field(default_factory=list)
    # For a concentration in a compartment that changes: its amount, which is the state, and that.
    amounts: dict[str, tuple[str, str]] = field(default_factory=dict)
    compartments: set[str] = field(default_factory=set)
    # Our name for each of the source's, and what the source says of it.
    ids: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def constants(self) -> dict[str, Node]:
        return {name: node for name, node in self.starts.items() if name not in self.rates}

    def constants_unlike(self, other: "Network") -> dict[str, Node]:
        return {n: node for n, node in self.constants.items() if other.starts.get(n) is not node}

    def assignment(self, name: str, value: Node) -> tuple[str, Node]:
        """What must be set, and to what, for `name` to have the value."""
        if name in self.amounts:
            amount, compartment = self.amounts[name]
            return amount, value * symbol(compartment)
        return name, value

    def starting_from(self, values: Mapping[str, Node]) -> "Network":
        changed = dict(self.assignment(name, value) for name, value in values.items())
        return replace(self, starts=self.starts | changed)

    def at_start(self, node: Node, also: Collection[str] = ()) -> Node:
        """Its value at t = 0, in terms of the constants. Those in `also` are written out too."""
        changing = {n: own for n, own in self.starts.items() if n in self.rates or n in also}
        return written_out(node, changing | self.rules | {"t": ZERO})

    def readers_of(self, names: Iterable[str]) -> set[str]:
        """These, and each rule or constant that depends on them."""
        found, formulas = set(names), self.constants | self.rules
        for name in in_order_of_use(formulas):
            if not found.isdisjoint(symbols_in(formulas[name])):
                found.add(name)
        return found


def in_order_of_use(formulas: Mapping[str, Node], wanted: Iterable[str] | None = None) -> list[str]:
    """Each after those that it reads, and otherwise in their own order."""
    reads: dict[str, list[str]] = {}
    done: dict[str, None] = {}
    for first in formulas if wanted is None else wanted:
        fresh, waiting = {}, [first]
        while waiting:
            if (name := waiting.pop()) not in reads:
                fresh[name] = reads[name] = sorted(symbols_in(formulas[name]) & formulas.keys())
                waiting += reads[name]
        try:
            done |= dict.fromkeys(TopologicalSorter(fresh).static_order())
        except CycleError as error:
            circle = ", ".join(error.args[1][1:])
            raise ValueError(f"{circle}: the formulas define each other in a circle.") from None
    return list(done)


def written_out(node: Node, formulas: Mapping[str, Node]) -> Node:
    """With no name of `formulas` left in it."""
    whole: dict[str, Node] = {}
    for name in in_order_of_use(formulas, sorted(symbols_in(node) & formulas.keys())):
        [whole[name]] = substitute([formulas[name]], whole)
    return substitute([node], whole)[0]
