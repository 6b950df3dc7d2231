"""A PEtab problem as one model, with a copy of the states for each condition that was measured."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pftvp.data.write import csv_text
from pftvp.importers.draft import Draft, with_names
from pftvp.importers.network import Names, Network, written_out
from pftvp.importers.petab_priors import is_estimated, unknown_constant
from pftvp.importers.petab_tables import Row, Tables, read_tables
from pftvp.importers.sbml import RESERVED, read_network
from pftvp.importers.sbml_file import credit, notes_of, open_document
from pftvp.problem.expressions import BUILT_IN, parse
from pftvp.problem.graph import TIME, ZERO, Node, number, symbol, symbols_in

_BEFORE, _DURING = "preequilibrationConditionId", "simulationConditionId"
_NO_SETTINGS = ("conditionId", "conditionName", "")
# What multiplies a noise on each scale, to give the sd of a natural logarithm.
_SD_OF_LOG = {"lin": 1.0, "log": 1.0, "log10": math.log(10)}


class Experiment(NamedTuple):
    """The ids of its conditions. `before` is that of its steady start, or empty."""

    before: str
    during: str


def read_problem(path: Path, nominal: bool) -> Draft:
    return _Reader(path, read_tables(path)).read(nominal)


class _Reader:
    def __init__(self, path: Path, tables: Tables) -> None:
        self.tables, self.experiments = tables, _experiments(tables)
        columns = [own for row in tables.conditions.values() for own in row.cells]
        self.columns = [own for own in dict.fromkeys(columns) if own not in _NO_SETTINGS]
        more = [*tables.parameters, *self.columns]
        try:
            document = open_document(tables.model)
            model = document.getModel()
            net = read_network(model, any(own.before for own in self.experiments), more)
        except ValueError as cause:
            raise ValueError(f"{tables.model.name}: {cause}") from None
        for own in (own for own in more if own not in net.ids):
            net.ids[own] = net.names.new(own) if own in RESERVED else own
        self.net, self.draft = net, Draft(net, path, credit(model), notes_of(model))
        self.scope = BUILT_IN | {"time": TIME} | {k: symbol(name) for k, name in net.ids.items()}

    def read(self, nominal: bool) -> Draft:
        draft, unknown = self.draft, self.draft.sections["parameters"]
        self._parameters(nominal)
        copies = {own: self._copy(own) for own in self.experiments}
        self._observations(copies)
        if idle := sorted(unknown.keys() - draft.read_names()):
            draft.notes.append(f"Left out, as no measured condition uses them: {', '.join(idle)}.")
            draft.sections["parameters"] = {k: own for k, own in unknown.items() if k not in idle}
        used = {own for experiment in self.experiments for own in experiment}
        if idle := [own for own in self.tables.conditions if own not in used]:
            draft.notes.append(f"Left out, as they have no measurements: {', '.join(idle)}.")
        return draft

    def _parameters(self, nominal: bool) -> None:
        net, draft = self.net, self.draft
        for own, row in self.tables.parameters.items():
            name = net.ids[own]
            if name in net.rules or name in net.rates or own in self.columns:
                raise row.fault("parameterId", f"the model or the conditions set {own} too.")
            label = row["parameterName"] if row["parameterName"] != own else ""
            if is_estimated(row) and not nominal:
                net.starts.pop(name, None)
                draft.sections["parameters"][name] = unknown_constant(row)
                label += f"{', ' * bool(label)}nominally {row['nominalValue']}" * bool(
                    row["nominalValue"]
                )
                if row["initializationPriorType"]:
                    draft.notes.append("Left out: initialization priors, which are for optimisers.")
            else:
                net.starts[name] = number(row.number("nominalValue"))
            draft.labels[name] = label or draft.labels.get(name, "")

    def _value(self, row: Row, column: str, text: str) -> Node:
        """A number, or a parameter's id."""
        if text in self.net.ids:
            return symbol(self.net.ids[text])
        try:
            return number(row.number(column, text))
        except ValueError:
            raise row.fault(column, f"{text[:40]!r} is no number and no parameter.") from None

    def _settings(self, condition: str) -> dict[str, Node]:
        row, net = self.tables.conditions[condition], self.net
        for own in self.columns:
            if net.ids[own] in net.rules and net.ids[own] not in net.amounts:
                raise row.fault(own, "a rule of the model sets it too.")
        return {net.ids[own]: self._value(row, own, row[own]) for own in self.columns if row[own]}

    def _copy(self, experiment: Experiment) -> dict[str, str]:
        """Add its states. Returns its own name for each thing that it does not share."""
        settings = self._settings(experiment.during)
        net = self.net.starting_from(settings)
        apart = net.readers_of([*net.rates, *(net.ids[own] for own in self.columns)])
        suffix = _suffix(experiment, self.experiments)
        own = {name: net.names.new(name + suffix) for name in sorted(apart)} if suffix else {}
        before = (
            self.net.starting_from(self._settings(experiment.before)) if experiment.before else net
        )
        # What the time before the start has in place of a constant must be written out.
        differing = before.readers_of(before.constants_unlike(net))
        starts = {
            name: before.at_start(before.starts[name], differing)
            for name in net.rates
            if name in before.starts
        }
        self.draft.add(net, own, starts)
        self.draft.labels |= {new: self.draft.labels.get(old, "") for old, new in own.items()}
        if experiment.before:
            self._steady_start(before, net, settings, own, suffix)
        return own

    def _steady_start(
        self, before: Network, net: Network, settings: Mapping[str, Node], own: Mapping[str, str],
        suffix: str,
    ) -> None:  # fmt: skip
        steady, place = self.draft.sections["steady"], "a start at steady state"
        if net.triggers:
            raise ValueError(f"{place} in a model with events is not supported.")
        if set(net.constants) & net.readers_of(net.rates):
            raise ValueError(
                f"{place} with a constant that is set from a species is not supported."
            )
        for name in net.constants.keys() - before.constants.keys():
            raise ValueError(f"{name} has no value in the condition before the start.")
        changed = before.constants_unlike(net)
        if net.compartments & net.readers_of(changed):
            raise ValueError(f"a compartment whose size changes after {place} is not supported.")
        steady.setdefault("states", []).extend(own.get(name, name) for name in net.rates)
        differing = before.readers_of(changed)
        for name, node in changed.items():
            value = with_names(before.at_start(node, differing), own)
            steady.setdefault("with", {})[own.get(name, name)] = value
        if "t" in symbols_in(*(written_out(rate, net.rules) for rate in net.rates.values())):
            steady["clock"] = "running"
        pairs = (net.assignment(name, value) for name, value in settings.items())
        if again := {own.get(n, n): with_names(x, own) for n, x in pairs if n in net.rates}:
            self.draft.add_event(f"start{suffix}", ZERO, again, precedes_readings=True)

    def _formula(self, observable: Row, row: Row, kind: str, more: Mapping[str, Node]) -> Node:
        """Its `observable` or `noise` formula, with the placeholders that `row` fills."""
        column, own = f"{kind}Parameters", observable.id("observableId")
        values = [text.strip() for text in row[column].split(";")] if row[column] else []
        text = re.sub(r"\bln\s*\(", "log(", observable[f"{kind}Formula"])
        wanted = max(map(int, re.findall(rf"\b{kind}Parameter(\d+)_{own}\b", text)), default=0)
        if wanted != len(values):
            raise row.fault(column, f"the formula of {own} takes {wanted}, not {len(values)}.")
        filled = {
            f"{kind}Parameter{k}_{own}": self._value(row, column, value)
            for k, value in enumerate(values, 1)
        }
        try:
            return parse(text, {**more, **self.scope, **filled})
        except ValueError as cause:
            raise observable.fault(f"{kind}Formula", str(cause)) from None

    def _observations(self, copies: Mapping[Experiment, Mapping[str, str]]) -> None:
        """Rows with the same formulas make one observation. Numbers for sds may differ by row."""
        alike: dict[tuple[Any, ...], list[tuple[float, float, float]]] = defaultdict(list)
        for row in self.tables.measurements:
            if (observable := self.tables.observables.get(own := row["observableId"])) is None:
                raise row.fault("observableId", f"there is no observable {own[:60]!r}.")
            if not 0 <= (time := row.number("time")) < math.inf:
                cause = "a measurement at steady state" if time > 0 else "a time before 0"
                raise row.fault("time", f"{cause} is not supported.")
            observable.choice("noiseDistribution", ("normal",))
            scale = observable.choice("observableTransformation", tuple(_SD_OF_LOG))
            mean = self._formula(observable, row, "observable", {})
            sd = self._formula(observable, row, "noise", {own: mean}) * number(_SD_OF_LOG[scale])
            formula, known = (None, sd.value) if sd.op == "number" else (sd, math.nan)
            key = own, _experiment_of(row), scale != "lin", mean, formula
            alike[key].append((time, row.number("measurement"), known))
        names, tables = Names(()), []
        for (own, experiment, is_log, mean, formula), rows in alike.items():
            twins = [key for key in alike if key[:2] == (own, experiment)]
            count = f"_{twins.index((own, experiment, is_log, mean, formula)) + 1}" * (
                len(twins) > 1
            )
            name = names.new(own + _suffix(experiment, self.experiments) + count)
            table = pd.DataFrame(rows, columns=["time", "measurement", "sd"])
            is_one = table["sd"].nunique() == 1
            given = float(table["sd"][0]) if is_one else {"column": "sd"}
            self.draft.sections["observations"][name] = {
                "column": "measurement",
                "where": {"observation": name},
                "mean": with_names(mean, copies[experiment]),
                **({"family": "lognormal"} if is_log else {}),
                "sd": with_names(formula, copies[experiment]) if formula else given,
                "resolution": 0,
            }
            tables.append(table.assign(observation=name, sd=math.nan if is_one else table["sd"]))
        whole = pd.concat(tables)[["time", "observation", "measurement", "sd"]]
        whole = whole.dropna(axis="columns", how="all").sort_values("time", kind="stable")
        self.draft.table = csv_text(whole)
        self.draft.time |= {"column": "time", "format": "number"}


def _experiment_of(row: Row) -> Experiment:
    return Experiment(row[_BEFORE], row[_DURING])


def _experiments(tables: Tables) -> list[Experiment]:
    if not tables.measurements:
        raise ValueError("there are no measurements. Import the SBML file alone.")
    for row in tables.measurements:
        for column in (_DURING, _BEFORE) if row[_BEFORE] else (_DURING,):
            if row[column] not in tables.conditions:
                raise row.fault(column, f"there is no condition {row[column][:60]!r}.")
    return list(dict.fromkeys(map(_experiment_of, tables.measurements)))


def _suffix(experiment: Experiment, experiments: list[Experiment]) -> str:
    """What tells its names from those of the others."""
    if len(experiments) == 1:
        return ""
    has_twin = sum(own.during == experiment.during for own in experiments) > 1
    return f"_{experiment.during}" + f"_after_{experiment.before}" * (
        has_twin and bool(experiment.before)
    )
