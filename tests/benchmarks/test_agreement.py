import numpy as np
import pandas as pd
import pytest

from benchmarks.posterior import sampling
from benchmarks.posterior.agreement import compare
from benchmarks.verdicts import summary

PLACES = [("decay", 0), *(("theta", row) for row in range(5))]
FACTS = {
    "nuts": {"sd": 2.0, "r_hat": 1.001, "effective_draws": 2000, "divergences": 0, "seconds": 3.0},
    "ours": {"failed_checks": 0, "seconds": 0.5},
}


@pytest.fixture
def runs():
    """Two samplers that agree, with a posterior sd of 2."""
    return pd.DataFrame(
        {"model": "m", "sampler": sampler, "seed": seed, "quantity": quantity, "row": row}
        | {"median": 10 + noise, "width": 8 + noise}
        | facts
        for sampler, facts in FACTS.items()
        for seed, noise in enumerate([-0.1, 0, 0.1])
        for quantity, row in PLACES
    )


def ours(runs, quantity, row=0):
    return (runs.sampler == "ours") & (runs.quantity == quantity) & (runs.row == row)


def missed(runs):
    return set(summary({"posterior": runs}).query("verdict == 'MISSED'").what)


def test_samplers_that_agree_pass(runs):
    assert not missed(runs)
    values = summary({"posterior": runs}).set_index("what").value
    assert values["m: one chain of NUTS ÷ one fit"] == pytest.approx(6)


def test_gaps_are_in_sds_and_errors_count_both_samplers(runs):
    runs.loc[ours(runs, "decay"), ["median", "width"]] += 1
    found, sem = compare(runs).loc["decay", 0], 0.1 / 3**0.5
    assert [found.gap, found.gap_se] == pytest.approx([0.5, 2**0.5 * sem / 2])
    assert [found.ratio, found.ratio_se] == pytest.approx([9 / 8, sem * np.hypot(1, 9 / 8) / 8])


@pytest.mark.parametrize("shift", [-0.7, 0.7, np.nan])
def test_one_shifted_row_is_missed(runs, shift):
    runs.loc[ours(runs, "theta", 3), "median"] += shift
    assert missed(runs) == {"m, theta, worst row: gap in sds", "m, theta: RMS gap of one fit"}


@pytest.mark.parametrize("factor", [0.79, 1.26])
def test_a_band_too_narrow_or_too_wide_is_missed(runs, factor):
    runs.loc[ours(runs, "decay") | ours(runs, "theta", 1), "width"] *= factor
    assert missed(runs) == {"m, decay: width ÷ NUTS's", "m, theta, worst row: width ÷ NUTS's"}


def test_fits_that_are_right_only_on_average_are_missed(runs):
    runs.loc[ours(runs, "decay"), "median"] += [-1, 0, 1]
    assert missed(runs) == {"m, decay: RMS gap of one fit"}


def test_a_quantity_that_we_do_not_report_is_missed(runs):
    assert "m, decay: gap in sds" in missed(runs[~ours(runs, "decay")])


@pytest.mark.parametrize(
    ("column", "value"),
    [("r_hat", 1.02), ("r_hat", np.nan), ("effective_draws", 300), ("divergences", 2)],
)
def test_an_unsound_run_of_nuts_is_missed(runs, column, value):
    runs.loc[runs.sampler == "nuts", column] = value
    (what,) = missed(runs)
    assert what.startswith("m: NUTS's")


def test_nuts_is_run_again_only_for_new_data_or_a_new_prior(tmp_path, monkeypatch):
    answers = iter(range(9))
    monkeypatch.setattr(sampling, "python_of", str)
    monkeypatch.setattr(sampling, "answer_of", lambda *_, **__: [{"run": next(answers)}])

    def run(readings):
        (data := tmp_path / "data.csv").write_text(readings)
        return sampling._nuts("season", data, tmp_path / "store").run[0]

    assert [run("1"), run("2"), run("1")] == [0, 1, 0]
    monkeypatch.setattr(sampling, "PRIOR", sampling.PRIOR._replace(slope=sampling.PRIOR.bend))
    assert run("1") == 2
