"""Running the outside test suites. They belong to their publishers, and are not in the project."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pftvp
from pftvp.errors import ProblemError
from pftvp.importers import import_model
from pftvp.io.documents import read_yaml

DATA = os.environ.get("PFTVP_REAL_DATA")
STANDARDS = Path(DATA or "").absolute().parent / "cases" / "standards"
needs_standards = pytest.mark.skipif(
    not (DATA and STANDARDS.is_dir()), reason="no cases/standards beside PFTVP_REAL_DATA"
)


def course(document, times, formulas):
    """The values of some formulas over time, as SciPy solves an imported model."""
    document = document | {
        "parameters": {"unused": {"prior": 1}},
        "observations": {"y": {"mean": "unused", "sd": 1}},
        "outputs": {f"asked_{k}": text for k, text in enumerate(formulas)},
        "truth": {"times": list(map(float, times)), "parameters": {"unused": 1}},
    }
    truth = pftvp.simulate(document).truth
    return truth[list(document["outputs"])].to_numpy()


def sbml_case(folder, scratch):
    """The imported problem, the times, a formula for each column, and the expected values."""
    import libsbml

    [file] = folder.glob("*.xml")
    document = read_yaml(import_model(file, scratch).files[0], ProblemError)
    text = next(folder.glob("*-settings.txt")).read_text()
    settings = {k: re.findall(r"[^\s,]+", v) for k, v in re.findall(r"(\w+):(.*)", text)}
    expected = pd.read_csv(next(folder.glob("*-results.csv")), skipinitialspace=True).to_numpy(
        float
    )
    source, options = libsbml.readSBML(str(file)), libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    source.convert(options)
    formulas = []
    for name in settings["variables"]:
        formula = name + "_" * (name in ("t", "pi"))
        if species := source.getModel().getSpecies(name):
            size = species.getCompartment()
            is_point = source.getModel().getCompartment(size).getSpatialDimensionsAsDouble() == 0
            is_amount = species.getHasOnlySubstanceUnits() or is_point
            if name in settings["amount"] and not is_amount:
                formula += f"*{size}"
            elif name in settings["concentration"] and is_amount and not is_point:
                formula += f"/{size}"
        formulas.append(formula)
    absolute, relative = (float(settings[key][0]) for key in ("absolute", "relative"))
    allowed = absolute + relative * np.abs(expected[:, 1:])
    return document, expected[:, 0], formulas, expected[:, 1:], allowed
