"""Small SBML models of our own, put together from text."""

import libsbml

from pftvp.errors import ProblemError
from pftvp.importers import import_model
from pftvp.io.documents import read_yaml


def math(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text.partition("?>")[2]


def parameters(**values):
    return "".join(f'<parameter id="{k}" value="{v}" constant="false"/>' for k, v in values.items())


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{math(formula)}</{kind}Rule>'


def event(trigger, name="E", delay=None, was_true="true", **changes):
    assigned = "".join(
        f'<eventAssignment variable="{k}">{math(v)}</eventAssignment>' for k, v in changes.items()
    )
    return (
        f'<event id="{name}" useValuesFromTriggerTime="true">'
        f'<trigger initialValue="{was_true}" persistent="true">{math(trigger)}</trigger>'
        f"{f'<delay>{math(delay)}</delay>' if delay else ''}"
        f"<listOfEventAssignments>{assigned}</listOfEventAssignments></event>"
    )


def decay(law="cell*k*A", reaction='fast="false"', **lists):
    """Level 3. A starts at 3 in a cell of size 2, and decays at the rate k. `lists` add to it."""
    own = {
        "FunctionDefinitions": "",
        "Compartments": '<compartment id="cell" size="2" constant="false"/>',
        "Species": '<species id="A" compartment="cell" initialAmount="6" constant="false" '
        'hasOnlySubstanceUnits="false" boundaryCondition="false"/>',
        "Parameters": parameters(k=0.5),
        "InitialAssignments": "",
        "Rules": "",
        "Constraints": "",
        "Reactions": f'<reaction id="loss" reversible="false" {reaction}><listOfReactants>'
        '<speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>'
        f"<kineticLaw>{math(law)}</kineticLaw></reaction>",
        "Events": "",
    }
    texts = {name: text + lists.get(name, "") for name, text in own.items()}
    body = "".join(f"<listOf{name}>{text}</listOf{name}>" for name, text in texts.items() if text)
    return (
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">'
        f'<model id="m">{body}</model></sbml>'
    )


def imported(folder, text, encoding="utf-8"):
    """The problem file as a dict, and the notes."""
    (folder / "model.xml").write_text(text, encoding=encoding)
    files, notes = import_model(folder / "model.xml", folder / "out")
    return read_yaml(files[0], ProblemError), notes
