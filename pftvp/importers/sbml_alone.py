"""A model without readings, with comments on how to make a problem of it."""

from pathlib import Path

from pftvp.importers.draft import Draft
from pftvp.importers.printing import inline
from pftvp.importers.sbml import read_network
from pftvp.importers.sbml_file import credit, notes_of, open_document


def read_problem(path: Path) -> Draft:
    document = open_document(path)
    model = document.getModel()
    net = read_network(model)
    draft = Draft(net, path, credit(model), notes_of(model))
    starts = {name: net.at_start(net.starts[name]) for name in net.rates if name in net.starts}
    draft.add(net, {}, starts)
    unset = net.labels.keys() - draft.formulas.keys() - net.rates.keys() - draft.read_names()
    draft.notes += [
        f"Left out: {name}, which has no value and is not used." for name in sorted(unset)
    ]

    positive = {
        name: node.value
        for name, node in net.constants.items()
        if node.op == "number" and node.value > 0 and name not in net.compartments
    }
    name, value = next(iter(positive.items()), ("k", 1.0))
    prior = {"lognormal": [value, 0.5]}
    draft.advice["parameters"] = (
        "To estimate a constant, take it out of `constants`, and give it a prior here:\n"
        f"{inline(name)}: {inline({'prior': prior, 'drift': 0})}\n"
        "To let it change over time, write `walk: log` in place of `drift: 0`."
    )
    measured = next(iter([*net.amounts, *net.rates, *net.rules]), name)
    draft.advice["observations"] = (
        "Name each column of readings in your table, and say what it measures. Leave `sd` out to\n"
        "learn the noise. The table also needs a column `time`.\n"
        f"my_column: {inline({'mean': measured, 'sd': 0.1})}"
    )
    return draft
