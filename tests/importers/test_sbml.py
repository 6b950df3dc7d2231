import re
import sys

import numpy as np
import pytest

import pftvp
from pftvp.errors import PftvpError, ProblemError
from pftvp.importers.network import Names
from pftvp.importers.printing import Printer
from pftvp.problem.expressions import parse
from pftvp.problem.graph import apply, evaluator, number, symbol
from tests.importers.models import decay, event, imported, math, parameters, rule
from tests.importers.outside import STANDARDS, course, needs_standards, sbml_case

T = np.arange(5.0)
A = 3 * np.exp(-T / 2)
LEVEL_1 = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="m">
<listOfCompartments><compartment name="cell" volume="2"/></listOfCompartments>
<listOfSpecies><species name="A" compartment="cell" initialAmount="6"/></listOfSpecies>
<listOfReactions><reaction name="loss"><listOfReactants>
<speciesReference species="A" stoichiometry="1" denominator="2"/></listOfReactants>
<kineticLaw formula="cell*k*A*log(exp(2))*sqr(1)">
<listOfParameters><parameter name="k" value="0.5"/></listOfParameters></kineticLaw>
</reaction></listOfReactions></model></sbml>"""
TWICE = f'<functionDefinition id="twice">{math("lambda(k, 2*k)")}</functionDefinition>'
CASES = {
    "a name means a concentration": (decay(), A),
    "level 1": (LEVEL_1, A),
    "a function's argument hides a name": (decay("twice(A)*k", FunctionDefinitions=TWICE), A),
    "a growing compartment dilutes": (decay(Rules=rule("rate", "cell", "1")), A * 2 / (2 + T)),
    "a constant that is set from a start": (
        decay(
            InitialAssignments=f'<initialAssignment symbol="k">{math("A/6")}</initialAssignment>'
        ),
        A,
    ),
    "a name that we reserve": (decay("cell*t*A", Parameters=parameters(t=0.5)), A),
    "a name that YAML reserves": (decay("cell*null*A", Parameters=parameters(null=0.5)), A),
    "an event before its reading": (decay(Events=event("time >= 2", A="2*A")), A * (1 + (T >= 2))),
    "an event after its reading": (decay(Events=event("time > 4*k", A="2*A")), A * (1 + (T > 2))),
    "a window, and a delay": (
        decay(Events=event("time >= 1 && time < 2", delay="1.5", k="0")),
        3 * np.exp(-np.minimum(T, 2.5) / 2),
    ),
    "a trigger that was true already": (decay(Events=event("time >= 0", A="9")), A),
    "a trigger that was not": (decay(Events=event("time >= 0", was_true="false", A="9")), 3 * A),
    "a compartment that jumps": (decay(Events=event("time >= 2", cell="4")), A / (1 + (T >= 2))),
    "a formula beyond one line": (decay("+".join(["cell*k*A/800"] * 800)), A),
}


@pytest.mark.parametrize("name", CASES)
def test_a_model_follows_its_closed_form(name, tmp_path):
    text, expected = CASES[name]
    assert course(imported(tmp_path, text)[0], T, ["A"])[:, 0] == pytest.approx(expected, rel=1e-7)


FORMULAS = {
    "arcsin(k) + arccos(k)/arctan(k)": np.arcsin(0.5) + np.arccos(0.5) / np.arctan(0.5),
    "arcsinh(-k)*arccosh(1/k)*arccoth(3)": np.arcsinh(-0.5) * np.arccosh(2) * np.arctanh(1 / 3),
    "sec(k) + csch(k) + log(2, k) + root(3, k)": 1 / np.cos(0.5)
    + 1 / np.sinh(0.5)
    - 1
    + 0.5 ** (1 / 3),
    "piecewise(1, xor(k > 0, k < 1, true) && !(k == 1), 2) + ceil(k)*factorial(3)": 7,
    "2^-k^2 - (1 - k)/(k/3)": 2**-0.25 - 3,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_keeps_its_value(formula, tmp_path):
    text = decay(Parameters=parameters(z=0), Rules=rule("assignment", "z", formula))
    assert course(imported(tmp_path, text)[0], [1], ["z"])[0, 0] == pytest.approx(FORMULAS[formula])


def test_what_is_printed_reads_back_the_same():
    rng, scope = np.random.default_rng(0), {name: symbol(name) for name in "abt"}

    def drawn(depth):
        if not depth or rng.random() < 0.15:
            return rng.choice([*scope.values(), *map(number, (0, -1, -2.5, 3, 1e-7))])
        op = rng.choice(["+", "-", "-", "*", "*", "/", "^", "<", "==", "max"])
        return apply(str(op), drawn(depth - 1), drawn(depth - 1))

    point, compared = dict(zip("abt", (0.7, 2.0, 3.0), strict=True)), 0
    for node in (drawn(4) for _ in range(600)):
        text = Printer(Names(()))(node)
        if not re.search("inf|nan", str(text)):
            before, after = evaluator([node, parse(text, scope)])(point)
            assert after == pytest.approx(before, nan_ok=True), text
            compared += bool(np.isfinite(before))
    assert compared > 300


LOOP = f'<functionDefinition id="f">{math("lambda(x, f(x))")}</functionDefinition>'
EXTERNAL = (
    '<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" '
    'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">'
    '<model id="m"/><comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="e" '
    'comp:source="../other.xml"/></comp:listOfExternalModelDefinitions></sbml>'
)
REFUSED = {
    "reaction loss: a delay": decay("delay(A, 1)"),
    "a fast reaction": decay(reaction='fast="true"'),
    "an algebraic rule": decay(Rules=f"<algebraicRule>{math('k - 1')}</algebraicRule>"),
    "event E: its trigger depends on the state A": decay(Events=event("A < 1", A="3")),
    "compares t itself": decay(Events=event("sin(time) > 0.5", A="3")),
    "a delay with values from before": decay(Events=event("time > 1", delay="1", A="2*A")),
    "E and F happen at the same time": decay(
        Events=event("time > 1", A="k") + event("time > 1", "F", k="2")
    ),
    "the name 'q' is not defined": decay("q*A"),
    "q is used, and has no value": decay("q*A", Parameters='<parameter id="q" constant="true"/>'),
    "define each other in a circle": decay(Rules=rule("assignment", "k", "loss")),
    "calls itself": decay("f(A)", FunctionDefinitions=LOOP),
    "two things have the id 'k'": decay(Parameters=parameters(k=1)),
    "only finite numbers": decay(Parameters=parameters(q="INF")),
    "not valid SBML": decay().replace(' hasOnlySubstanceUnits="false"', ""),
    "line 9: not valid XML": decay()[:-3],
    "begins with <model>": "<model/>",
    "DOCTYPE": '<!DOCTYPE sbml [<!ENTITY e SYSTEM "../other.xml">]>' + decay(),
    "external model definition": EXTERNAL,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_expressed_is_refused_by_name(cause, tmp_path):
    with pytest.raises(ProblemError, match=f"model.xml: .*{cause}"):
        imported(tmp_path, REFUSED[cause])
    assert not (tmp_path / "out").exists()


def test_nothing_is_dropped_in_silence(tmp_path):
    text = decay(
        "piecewise(A, k > 0)",
        Constraints=f"<constraint>{math('A > 0')}</constraint>",
        Parameters=parameters(t=1) + '<parameter id="unused" constant="true"/>',
        Events=event("time < 0", A="1"),
    )
    notes = " ".join(imported(tmp_path, text)[1])
    for word in ("constraint", "t is named t_", "unused", "event E", "otherwise"):
        assert word in notes
        assert word in (tmp_path / "out/problem.yaml").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1", "gbk"])
def test_the_models_text_stays_text(encoding, tmp_path):
    name = "Müller&#10;solver: {name: x}&#x2028;truth: 1&#x85;# &quot;"
    text = (
        decay()
        .replace('id="m"', f'id="m" name="{name}"')
        .replace('id="k"', f'id="k" name="{name}"')
    )
    document, _ = imported(tmp_path, f'<?xml version="1.0" encoding="{encoding}"?>{text}', encoding)
    assert document["description"] == 'Müller solver: {name: x} truth: 1 # "'
    assert document.keys().isdisjoint({"solver", "truth"})


def test_the_comments_work_when_followed(tmp_path):
    imported(tmp_path, decay())
    path = tmp_path / "out/problem.yaml"
    with pytest.raises(ProblemError, match="observations: name at least one data column"):
        pftvp.load_problem(path)
    path.write_text(re.sub(r"# (\w+: \{)", r"\1", path.read_text()).replace("  k: 0.5\n", ""))
    problem = pftvp.load_problem(path)
    assert (problem.levels("drift"), problem.columns) == ({"k": 0}, ["my_column"])


def test_an_import_never_overwrites(tmp_path):
    imported(tmp_path, decay())
    (tmp_path / "out/problem.yaml").write_text("mine")
    with pytest.raises(PftvpError, match="already exists"):
        imported(tmp_path, decay())
    assert (tmp_path / "out/problem.yaml").read_text() == "mine"


def test_a_missing_library_gives_the_command_that_installs_it(tmp_path, monkeypatch):
    text = decay()
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(PftvpError, match="pip install python-libsbml"):
        imported(tmp_path, text)


@needs_standards
def test_the_sbml_suite_is_right_or_refused(tmp_path):
    cases, right = sorted((STANDARDS / "sbml-test-suite").glob("0*")), 0
    for folder in cases:
        try:
            document, times, formulas, expected, allowed = sbml_case(folder, tmp_path / folder.name)
        except ProblemError as refusal:
            assert "supported" in str(refusal)
            continue
        assert (np.abs(course(document, times, formulas) - expected) <= allowed).all(), folder.name
        right += 1
    assert right >= 0.6 * len(cases)
