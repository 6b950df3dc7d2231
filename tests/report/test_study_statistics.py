import numpy as np
import pytest
from scipy import stats

from pftvp.report.study.estimates import Estimate, mean, ratio
from pftvp.report.study.ranking import is_tie
from pftvp.report.study.sections.calibration import miscalibration


def interval(estimate):
    return estimate.low, estimate.high


def test_a_mean_has_students_interval_over_the_runs_that_finished():
    sample = np.random.default_rng(0).uniform(1, 2, (1, 12))
    sample[0, 10:] = np.nan
    expected = stats.ttest_1samp(sample[0, :10], 0).confidence_interval()
    assert interval(mean(sample, ["s"])) == pytest.approx(expected)


def test_scenarios_are_pooled_within_each_seed_and_weigh_the_same():
    sample = np.random.default_rng(1).normal(size=(3, 9))
    by_seed = (sample[:2].mean(axis=0) + sample[2]) / 2
    found = mean(sample, ["two variables", "two variables", "one"])
    assert interval(found) == pytest.approx(stats.ttest_1samp(by_seed, 0).confidence_interval())
    assert found.scenarios == 2


def test_copies_of_a_scenario_add_no_certainty():
    ours, theirs = np.random.default_rng(2).uniform(1, 2, (2, 1, 12))
    copies = ratio(ours.repeat(8, axis=0), theirs.repeat(8, axis=0), list("abcdefgh"))
    assert interval(copies) == pytest.approx(interval(ratio(ours, theirs, ["a"])))


def test_a_ratio_has_the_delta_methods_error_over_the_seeds_that_both_finished():
    ours, theirs = np.random.default_rng(3).uniform(1, 2, (2, 1, 12))
    a, b = ours[0, :10], theirs[0, :10].copy()
    theirs[0, 10:] = np.nan
    gradient = np.array([1 / a.mean(), -1 / b.mean()])
    error = np.sqrt(gradient @ np.cov(a, b) @ gradient / 10)
    expected = np.exp(stats.t.interval(0.95, 9, np.log(a.mean() / b.mean()), error))
    assert interval(ratio(ours, theirs, ["s"])) == pytest.approx(expected)


@pytest.mark.parametrize("seeds", [[30], [30, 30, 30], [30, 15, 20]])
def test_the_interval_of_a_ratio_covers_the_true_one(seeds):
    rng, covered = np.random.default_rng(1), []
    missing = np.where(np.arange(30) < np.array(seeds)[:, None], 1, np.nan)
    for _ in range(1000):
        shared = rng.uniform(1, 5, missing.shape) * missing
        ours = shared * rng.uniform(0.3, 0.7, 30)  # the same luck in every scenario
        theirs = shared * rng.uniform(0.8, 1.2, missing.shape)
        low, high = interval(ratio(ours, theirs, list("abc")))
        covered.append(low < 0.5 < high)
    assert 0.92 < np.mean(covered) < 0.98


def test_the_geometric_mean_of_exact_ratios():
    base = np.array([[1.0, 2, 5]] * 2)
    found = ratio(base * [[2], [1 / 8]], base, ["s", "t"])
    assert (found.value, *interval(found)) == pytest.approx((0.5, 0.5, 0.5))


def test_one_seed_gives_no_interval_and_no_winner_and_no_seed_gives_nothing():
    found = ratio(np.array([[1.0]]), np.array([[4.0]]), ["s"])
    assert str(found) == "0.25" and is_tie(found)
    assert ratio(np.array([[1.0, np.nan]]), np.array([[np.nan, 1.0]]), ["s"]) is None


def test_bands_are_called_too_wide_or_narrow_only_beyond_chance():
    coverages = [(0.995, 0.002), (0.8, 0.04), (0.99, 0.004), (0.88, 0.02)]
    signs = [miscalibration(Estimate(*coverage, 29, "share")) for coverage in coverages]
    assert signs == ["▲", "▼", "", ""]


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(3.1042, 0.0213, 9), "3.10 ± 0.02"),
        (Estimate(11.4321, 2.5432, 9), "11.4 ± 2.5"),
        (Estimate(0.108321, 0.00004, 9), "0.10832 ± 0.00004"),
        (Estimate(0.9321, 0.0042, 9, "share"), "93.2 ± 0.4%"),
        (Estimate(np.log(0.85), 0.02, 1e9, "log"), "0.85 (0.82–0.88)"),
    ],
)
def test_digits_follow_the_error(estimate, text):
    assert str(estimate) == text
