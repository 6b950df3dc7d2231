import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pftvp.report.study.findings import miscalibrated
from pftvp.report.study.paired import differences, geometric_mean, ratios


def runs(values, scenario="s"):
    return pd.DataFrame(
        {"scenario": scenario, "variable": "k", "seed": range(len(values)), "rmse": values}
    )


def test_a_difference_is_the_paired_t_interval_over_the_seeds_that_both_finished():
    ours, theirs = np.random.default_rng(0).uniform(1, 2, (2, 12))
    low, _, high = differences(runs(ours), runs(theirs)[:10], "rmse")["s"].interval
    assert (low, high) == pytest.approx(
        stats.ttest_rel(ours[:10], theirs[:10]).confidence_interval()
    )


def test_the_interval_of_a_ratio_covers_the_true_one():
    rng, covered = np.random.default_rng(1), []
    for _ in range(300):
        shared = rng.uniform(1, 5, 30)
        ours, theirs = shared * rng.uniform(0.3, 0.7, 30), shared * rng.uniform(0.8, 1.2, 30)
        low, _, high = ratios(runs(ours), runs(theirs))["s"].interval
        covered.append(low < 0.5 < high)
    assert 0.92 < np.mean(covered) < 0.98


def test_the_geometric_mean_of_exact_ratios():
    base = np.array([1.0, 2, 5])
    found = ratios(
        pd.concat([runs(base * 2), runs(base / 8, "t")]), pd.concat([runs(base), runs(base, "t")])
    )
    assert geometric_mean(found.values()).interval == pytest.approx((0.5, 0.5, 0.5))


def test_bands_are_called_too_wide_or_narrow_only_beyond_chance():
    cells = pd.DataFrame(
        [
            ("wide", 0.995, 0.002),
            ("narrow", 0.8, 0.04),
            ("lucky", 0.99, 0.004),
            ("unlucky", 0.88, 0.02),
        ],
        columns=["scenario", "coverage95", "coverage95_se"],
    ).assign(runs=30, failures=0)
    assert [names.tolist() for names in miscalibrated(cells)] == [["wide"], ["narrow"]]
