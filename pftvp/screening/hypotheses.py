"""The problems that a screen compares. Each is a problem file that a user could have written."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pftvp.errors import ProblemError, SettingsError, suggest
from pftvp.problem import Problem
from pftvp.problem.expressions import NAME
from pftvp.problem.graph import symbols_in
from pftvp.problem.indexing import expand
from pftvp.problem.loading import build_problem

NOTHING = "nothing"
# A known constant that is named gets a prior this wide, relative to its value.
DOUBT_OF_KNOWN = 0.5
_OF_KNOWN = ("constants", "inputs", "define")


class Hypotheses:
    """`candidates` are freed one at a time. `notes` say what was done to the problem."""

    def __init__(self, problem: Problem, vary: Sequence[str] | None, keep: Sequence[str]) -> None:
        self.source, self.notes = problem.source, list[str]()
        self.document = document = {
            key: copy.deepcopy(own) for key, own in problem.document.items() if own is not None
        }
        document.pop("truth", None)
        document["parameters"] = self._entries = {
            name: dict(entry)
            for key, entry in document.get("parameters", {}).items()
            for name, _ in expand(key)
        }
        free = [p.name for p in problem.parameters if not p.is_constant]
        for name in keep:
            if name not in problem.levels("drift") or name in (vary or ()):
                raise SettingsError(
                    f"keep: expected a parameter that is not named under `vary`, not {name!r}. "
                    + suggest(name, problem.levels("drift"))
                )
            if name not in free:
                self._entries[name] |= _as_free(problem, name)
        if known := [name for name in dict.fromkeys(vary or ()) if self._make_unknown(name)]:
            self.notes.append(
                f"Taken as unknown in every fit, to within about {DOUBT_OF_KNOWN:.0%} of the value "
                f"given: {', '.join(known)}."
            )
        problem = self.build(document)
        unknown = [p.name for p in problem.parameters if not p.prior.is_known]
        wanted = {*(unknown if vary is None else vary), *free} - set(keep)
        self.candidates = self._that_act(problem, wanted)
        self._drifts = {name: self._entries[name].get("drift") for name in free}
        for name in wanted:
            self._entries[name] |= {} if name in free else _as_free(problem, name)
            self._entries[name]["drift"] = 0

    def build(self, document: Mapping[str, Any]) -> Problem:
        return build_problem(copy.deepcopy(dict(document)), self.source)

    def problem_of(self, name: str, document: Mapping[str, Any] | None = None) -> Problem:
        """In which that candidate varies, or `NOTHING`."""
        document = dict(document or self.document)
        if name != NOTHING:
            entry = self._entries[name] | {"drift": self._drifts.get(name) or "auto"}
            document["parameters"] = self._entries | {name: entry}
        return replace(self.build(document), candidates=tuple(self.candidates))

    def _that_act(self, problem: Problem, wanted: set[str]) -> list[str]:
        """A start or a noise level has no course that could change what the model expects."""
        later = [event for event in problem.events if event.at or event.series]
        acting = symbols_in(
            *(state.rate for state in problem.states),
            *(o.mean * o.factor for o in problem.observations),
            *(node for event in later for node in event.nodes),
        )
        names = [p.name for p in problem.parameters if p.name in wanted]
        if idle := [name for name in names if name not in acting]:
            self.notes.append(
                f"Not tried, since no rate or mean reads them after the start: {', '.join(idle)}."
            )
        if not (names := [name for name in names if name in acting]):
            raise SettingsError(
                f"{self.source}: there is no constant to try that a rate or a mean reads. Give "
                "some a prior and `drift: 0` under `parameters`, or name known ones with `--vary`, "
                "in Python `vary`."
            )
        if NOTHING in names:
            raise SettingsError(
                f"{self.source}: a screen has its own row {NOTHING!r}. Rename that."
            )
        return names

    def _make_unknown(self, name: str) -> bool:
        """Whether it was known. Then a wrong value would pass for one that varies."""
        document = self.document
        if name in self._entries:
            [parameter] = (p for p in self.build(document).parameters if p.name == name)
            if not (parameter.is_constant and parameter.prior.is_known):
                return False
            value = parameter.prior.first
        else:
            known = [own for section in _OF_KNOWN for own in document.get(section, {})]
            if name not in known:
                names = [*self._entries, *document.get("constants", {})]
                raise SettingsError(f"vary: there is no constant {name!r}. {suggest(name, names)}")
            node = self.build(document | {"outputs": {"the_value_": name}}).outputs["the_value_"]
            if node.op != "number":
                raise SettingsError(f"vary: {name} is no constant. Make it one, or name its parts.")
            value = node.value
            _take_out(document, name)
        if not value:
            raise SettingsError(
                f"vary: {name} is 0, which says nothing of its scale. Give it a prior and "
                "`drift: 0` under `parameters`."
            )
        kind, sd = ("lognormal", 1) if value > 0 else ("normal", -value)
        prior = {kind: [value, DOUBT_OF_KNOWN * sd]}
        self._entries[name] = self._entries.get(name, {}) | {"prior": prior, "drift": 0}
        try:
            self.build(document)
        except ProblemError as error:
            raise SettingsError(f"vary: {name} cannot vary, since then {error}") from None
        return True


def _as_free(problem: Problem, name: str) -> dict[str, Any]:
    """What is positive by its prior changes by factors."""
    [prior] = (p.prior for p in problem.parameters if p.name == name)
    return {"drift": "auto"} | ({"walk": "log"} if prior.kind.startswith("log") else {})


def _take_out(document: dict[str, Any], name: str) -> None:
    """The constants and inputs that read it become definitions, which may read a parameter."""
    changing, moved = {name}, {}
    for section in _OF_KNOWN:
        document.get(section, {}).pop(name, None)
    for section in _OF_KNOWN[:2]:
        for key, text in list(document.get(section, {}).items()):
            if isinstance(text, str) and changing.intersection(re.findall(NAME, text)):
                moved[key] = document[section].pop(key)
                changing.add(key.partition("[")[0])
    document["define"] = moved | document.get("define", {})
