import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pftvp
from pftvp.errors import ProblemError
from pftvp.importers import import_model
from pftvp.io.documents import read_yaml
from tests.exact import fit
from tests.importers.models import decay, parameters
from tests.importers.outside import STANDARDS, needs_standards

INDEX = """format_version: 1
parameter_file: parameters.tsv
problems:
- {sbml_files: [model.xml], condition_files: [conditions.tsv], observable_files: [observables.tsv],
   measurement_files: [measurements.tsv]}
"""
TABLES = {
    "parameters": """parameterId parameterScale lowerBound upperBound nominalValue estimate
        k log10 0.01 10 0.4 1
        gain lin 0 5 2 1
        noise log 0.1 1 0.3 1""",
    "conditions": """conditionId rest A
        low 1 NaN
        high 4 NaN
        washed 1 0""",
    "observables": """observableId observableFormula noiseFormula observableTransformation
        y observableParameter1_y*A noiseParameter1_y lin
        z A+time noise log10""",
    "measurements": """observableId preequilibrationConditionId simulationConditionId time \
measurement observableParameters noiseParameters
        y low high 1 3.5 gain 0.5
        y low high 1 3.5 gain 0.5
        y low high 2 5.1 gain 0.7
        y high washed 2 0.4 1 noise
        z NaN low 3 4.4""",
}


def write(folder, index=INDEX, **changes):
    """`changes` are pairs of old and new text, by table."""
    (folder / "model.xml").write_text(decay("cell*k*(A - rest)", Parameters=parameters(rest=9)))
    for name, text in TABLES.items():
        lines = text.replace(*changes.get(name, ("", ""))).splitlines()
        (folder / f"{name}.tsv").write_text("\n".join("\t".join(own.split()) for own in lines))
    (folder / "petab.yaml").write_text(index)
    return folder / "petab.yaml"


def test_conditions_noise_and_steady_starts_give_the_likelihood_in_closed_form(tmp_path):
    def relaxed(start, rest, t):
        return rest + (start - rest) * np.exp(-0.4 * np.array(t))

    expected = (
        stats.norm.logpdf([3.5, 3.5, 5.1], 2 * relaxed(1, 4, [1, 1, 2]), [0.5, 0.5, 0.7]).sum()
        + stats.norm.logpdf(0.4, relaxed(0, 1, 2), 0.3)
        + stats.lognorm.logpdf(4.4, 0.3 * np.log(10), scale=relaxed(3, 1, 3) + 3)
    )
    files, _ = import_model(write(tmp_path), tmp_path / "out", nominal=True)
    assert fit(*files).log_likelihood == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("scale", "kind", "numbers", "law"),
    [
        ("log10", "", "", stats.loguniform(0.01, 10)),
        ("lin", "", "", stats.uniform(0.01, 9.99)),
        ("log10", "uniform", "1;20", stats.uniform(1, 9)),
        ("log", "parameterScaleUniform", "-1;1", stats.loguniform(np.exp(-1), np.e)),
        ("log10", "normal", "1;2", stats.truncnorm(-0.495, 4.5, 1, 2)),
        ("lin", "logNormal", "-1;0.2", stats.lognorm(0.2, scale=np.exp(-1))),
        ("log10", "parameterScaleNormal", "-1;0.1", stats.lognorm(0.1 * np.log(10), scale=0.1)),
    ],
)
def test_a_prior_keeps_its_quantiles(scale, kind, numbers, law, tmp_path):
    old = "estimate\n        k log10 0.01 10 0.4 1"
    new = "estimate objectivePriorType objectivePriorParameters\n"
    new += f"k {scale} 0.01 10 0.4 1 {kind} {numbers}"
    files, _ = import_model(write(tmp_path, parameters=(old, new)), tmp_path / "out")
    k, levels = pftvp.load_problem(files[0]).parameters[0], np.array([0.1, 0.5, 0.9])
    assert k.is_constant
    assert k.prior.quantiles(levels) == pytest.approx(law.ppf(levels))


LAPLACE = (
    "estimate\n        k log10 0.01 10 0.4 1",
    "estimate objectivePriorType\nk lin 0 1 1 1 laplace",
)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"index": INDEX.replace("version: 1", "version: 2.0.0")}, "PEtab version 2.0.0 is not"),
        ({"index": INDEX + "extensions: {x: 1}"}, "'extensions' is not supported"),
        ({"parameters": LAPLACE}, "row 2, column 'objectivePriorType': 'laplace' is not supported"),
        ({"parameters": ("0.01", "0")}, "no even prior lies from 0 to 10 on a log scale"),
        ({"observables": ("observableTransformation", "noiseDistribution")}, "'lin' is not supp"),
        ({"observables": ("A+time", "__import__('os')")}, "row 3, column 'observableFormula'"),
        ({"measurements": ("low 3", "low inf")}, "row 6, column 'time': .* at steady state"),
        ({"measurements": ("low 3", "lo 3")}, "there is no condition 'lo'"),
        ({"measurements": ("0.4 1 ", "0.4 1;2 ")}, "takes 1, not 2"),
        ({"measurements": ("0.4 1 ", "0.4 =1 ")}, "'=1' is no number and no parameter"),
        ({"conditions": ("washed", "low")}, "low stands twice"),
    ],
)
def test_what_cannot_be_read_is_refused_by_place(changes, cause, tmp_path):
    with pytest.raises(ProblemError, match=cause):
        import_model(write(tmp_path, **changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "name", ["../model.xml", "{outer}/model.xml", "file://{outer}/x", "link.xml"]
)
def test_no_file_outside_the_folder_is_read(name, tmp_path):
    write(tmp_path)
    (inner := tmp_path / "inner").mkdir()
    (inner / "link.xml").symlink_to(tmp_path / "model.xml")
    index = write(inner, INDEX.replace("model.xml", repr(name.format(outer=tmp_path))))
    with pytest.raises(ProblemError, match="lies outside this file's folder"):
        import_model(index, tmp_path / "out")


@needs_standards
def test_the_petab_suite_gives_its_log_likelihoods(tmp_path):
    cases = sorted((STANDARDS / "petab-test-suite/v1.0.0").glob("*/_????.yaml"))
    assert len(cases) == 20
    for case in cases:
        solution = read_yaml(case.with_stem(f"{case.stem}_solution"), ProblemError)
        result = fit(*import_model(case, tmp_path / case.stem, nominal=True).files)
        assert result.log_likelihood == pytest.approx(solution["llh"], abs=1e-3), case.stem


@needs_standards
def test_the_published_problems_load_with_all_their_readings(tmp_path):
    cases = sorted((STANDARDS / "petab-benchmarks").glob("*/*.yaml"))
    assert len(cases) == 9
    for case in cases:
        _, table = import_model(case, tmp_path / case.stem).files
        source = pd.read_csv(next(case.parent.glob("measurement*")), sep="\t")
        assert sorted(pd.read_csv(table).measurement) == pytest.approx(sorted(source.measurement))


@needs_standards
@pytest.mark.parametrize(
    ("name", "expected"),
    [("Boehm", -138.222), ("Giordano", -287.628), ("Elowitz", 63.203), ("Perelson", -432.039)],
)
def test_a_published_problem_has_its_log_likelihood_and_no_false_alarm(name, expected, tmp_path):
    [case] = (STANDARDS / "petab-benchmarks").glob(f"{name}*/*.yaml")
    result = fit(*import_model(case, tmp_path, nominal=True).files)
    assert result.log_likelihood == pytest.approx(expected, abs=2e-3)
    assert not [warning for warning in result.warnings if "errs noticeably" in warning]
