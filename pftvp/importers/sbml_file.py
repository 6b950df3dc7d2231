"""Opening an SBML file, so that it can make us read nothing else, and finding whom it credits."""

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from pftvp.errors import ProblemError
from pftvp.io.decoding import decode, read_bytes

MAX_BYTES = 50_000_000
_MOST_DEPTH = 900
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_DECLARED = re.compile(rb"\A<\?xml[^>]*encoding=[\"'](?!utf)([\w.-]+)[\"']", re.I)
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d+")
# These draw or label a model, and change no equation.
_HARMLESS_PACKAGES = ("layout", "render", "groups")


def open_document(path: Path) -> Any:
    """With its submodels made part of one model. Raises ValueError with the cause."""
    raw = read_bytes(path, MAX_BYTES, ProblemError)
    declared = _DECLARED.match(raw)
    text = _DECLARATION.sub("", decode(raw, declared[1].decode() if declared else None).text)
    packages = _survey(text)
    for package in sorted(packages - {*_HARMLESS_PACKAGES, "comp"}):
        raise ValueError(f"SBML's package {package!r} is not supported.")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    _refuse_errors(document)
    if document.getModel() is None:
        raise ValueError("the file holds no model.")
    if "comp" in packages:
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
            _refuse_errors(document)
            raise ValueError("its submodels, of the package 'comp', cannot be joined.")
    return document


def _survey(text: str) -> set[str]:
    """The packages that it uses. libSBML sees only text that has passed here."""
    parser, packages, depth = expat.ParserCreate(namespace_separator=" "), set(), 0

    def refuse(cause: str) -> None:
        raise ValueError(f"line {parser.CurrentLineNumber}: {cause}")

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        name = tag.rpartition(" ")[2]
        if (depth := depth + 1) == 1 and name != "sbml":
            refuse(f"expected SBML, and this is XML that begins with <{name[:40]}>.")
        if depth > _MOST_DEPTH:
            refuse(f"its elements nest more than {_MOST_DEPTH} deep.")
        if name == "externalModelDefinition":
            refuse("an external model definition is not supported. Flatten the model first.")
        # The root only declares a package, which a model need not use.
        for used in (tag, *attributes) if depth > 1 else ():
            if package := _PACKAGE.match(used):
                packages.add(package[1])

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE can point to other files, and SBML has no use for one. Remove it."
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ValueError(
            f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}. Expected an "
            "SBML file, or a PEtab problem's .yaml file."
        ) from None
    return packages


def _refuse_errors(document: Any) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            detail = error.getMessage().strip().splitlines()[-1].strip()
            raise ValueError(
                f"line {error.getLine()}: not valid SBML: {error.getShortMessage()}. {detail[:300]}"
            )


def credit(model: Any) -> str:
    """Its name, its makers and its publications."""
    parts, history = [model.getName() or model.getId()], model.getModelHistory()
    people = [history.getCreator(k) for k in range(history.getNumCreators() if history else 0)]
    makers = [f"{own.getGivenName()} {own.getFamilyName()}".strip() for own in people]
    parts += [f"By {', '.join(filter(None, makers))}"] * any(makers)
    terms = map(model.getCVTerm, range(model.getNumCVTerms()))
    sources = [
        term.getResourceURI(k)
        for term in terms
        if term.getBiologicalQualifierType() == libsbml.BQB_IS_DESCRIBED_BY
        or term.getModelQualifierType() in (libsbml.BQM_IS, libsbml.BQM_IS_DESCRIBED_BY)
        for k in range(term.getNumResources())
    ]
    parts += [f"See {', '.join(sources)}"] * bool(sources)
    return ". ".join(filter(None, parts))


def notes_of(model: Any) -> str:
    """As plain text. They often hold the citation and the licence."""
    words, waiting = [], [model.getNotes()] if model.isSetNotes() else []
    while waiting:
        node = waiting.pop()
        words += node.getCharacters().split()
        waiting += [node.getChild(k) for k in reversed(range(node.getNumChildren()))]
    return " ".join(words)
