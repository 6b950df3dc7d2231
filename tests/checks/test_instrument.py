"""What is said of a column before the fit."""

import numpy as np
import pandas as pd
import pytest

import pftvp
from pftvp.checks.record import review_record
from pftvp.data.read import read_record
from pftvp.dynamics.schedule import make_schedule

TIMES = np.arange(1.0, 161)


def gauge(seed, decimals=3):
    noise = 0.3 * np.random.default_rng(seed).standard_normal(len(TIMES))
    return pd.Series(10 + 2 * np.sin(TIMES / 11) + (TIMES > 90) + noise).round(decimals)


def review(values, **keys):
    observations = {"y": {"mean": "m", **keys}}
    problem = pftvp.load_problem({"parameters": {"m": {"prior": 10}}, "observations": observations})
    data = pd.DataFrame({"time": TIMES[: len(values)], "y": values})
    record = read_record(data, problem.series, problem.time, problem.data)
    schedule = make_schedule(problem, record)
    record, doubts = review_record(problem, schedule, record)
    return doubts, " ".join(record.notes), schedule.resolutions.get(0, 0)


def stuck(y):
    return y.mask((TIMES > 50) & (TIMES <= 68)).ffill()


EDITS = {
    "stuck": (stuck, "18 of 160 readings, at the times 51 to 68, repeat"),
    "carried forward": (lambda y: y.where(TIMES % 3 == 1).ffill(), "repeat the one before"),
    "saturated": (lambda y: y.clip(upper=12), "give it `above: 12`"),
    "one gap": (lambda y: y.mask((TIMES > 20) & (TIMES < 31)).interpolate(), "21 to 30, lie on"),
    "three in four": (lambda y: y.where(TIMES % 4 == 1).interpolate(limit_area="inside"), "line"),
    "trailing mean": (lambda y: y.rolling(5).mean(), "mean of 5 rows"),
    "centred mean": (lambda y: y.rolling(7, 1, center=True).mean(), "`total: X/7` and `over: 7`"),
}


@pytest.mark.parametrize("decimals", [2, 4, 12])
@pytest.mark.parametrize("name", EDITS)
def test_an_edited_column_is_named(name, decimals):
    edit, words = EDITS[name]
    [doubt] = review(edit(gauge(0, decimals)).round(decimals + ("mean" in name)))[0]
    assert words in doubt


def test_a_wave_neither_hides_a_moving_mean_nor_passes_for_one():
    named = 0
    for seed, size in enumerate(np.linspace(0.5, 2.5, 30)):
        y = (gauge(seed) + size * np.sin(0.65 * TIMES)).round(3)
        assert not review(y)[0], seed
        named += "mean of 5" in " ".join(review(y.rolling(5).mean())[0])
    assert named >= 27


def test_sound_columns_raise_no_doubt():
    for seed in range(150):
        rng = np.random.default_rng([seed, 1])
        lingering = pd.Series(rng.standard_normal(len(TIMES))).ewm(alpha=0.2).mean()
        y = (gauge(seed, 12) + rng.choice([0, 3]) * lingering).round(rng.choice([0, 1, 2, 12]))
        assert not review(y[: rng.choice([20, 50, 160])])[0], seed


@pytest.mark.parametrize(
    "exact", [np.minimum(TIMES, 80), 3 * TIMES + 1, np.sin(TIMES / 2), 2 + (TIMES > 40) * 3.0]
)
def test_the_exact_values_of_a_model_are_neither_edited_nor_rounded(exact):
    doubts, _, resolution = review(exact)
    assert not doubts and not resolution


@pytest.mark.parametrize(("step", "offset"), [(1, 0), (0.5, 0.25), (5 / 9, -17.78)])
def test_the_resolution_is_found_and_said(step, offset):
    """The last is of whole degrees Fahrenheit, in Celsius to two places."""
    y = (np.rint(gauge(1) / step) * step + offset).round(2)
    y[7] += 0.37 * step
    doubts, notes, resolution = review(y)
    assert resolution == pytest.approx(step, rel=0.005) and not doubts
    assert f"steps of {resolution:g}" in notes and "`resolution: 0`" in notes
    for given in (0, 0.1):
        _, notes, resolution = review(y, resolution=given)
        assert resolution == given and "rounded" not in notes


def test_a_precise_gauge_may_be_still_or_straight_in_its_quiet_times():
    rng = np.random.default_rng(0)
    busy = (TIMES % 40 < 15) * rng.standard_normal(160) * 10 ** rng.uniform(-3.5, -1, 160)
    assert not review((3 + busy + 2e-5 * TIMES + 1e-4 * rng.standard_normal(160)).round(4))[0]


def test_fine_rounding_is_just_noise_even_if_the_gauge_is_often_stuck():
    assert not review(gauge(2, 2))[2]
    assert not review(gauge(2, 2).where(TIMES % 3 == 1).ffill())[2]
