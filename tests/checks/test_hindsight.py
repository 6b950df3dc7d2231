"""The readings against the smoothed paths, and what that says of the filter's surprises."""

import numpy as np
import pytest

from pftvp.methods.base import Evidence
from tests.checks.made_up import changed, level, made_up, readings
from tests.exact import fit

DATA = readings()
TIMES = np.arange(80)
# Each observation, with the mean and sd of its readings.
FAMILIES = {
    "normal": ({"sd": 2}, 10, 2),
    "formula": ({"sd": "0.5*level"}, 10, 5),
    "lognormal": ({"family": "lognormal", "sd": 0.2}, 10, 0.2),
    "student_t": ({"family": "student_t", "sd": 1, "df": 1.5}, 10, 1),
    "rare counts": ({"family": "poisson"}, 0.03, 1e-9),
    "counts": ({"family": "negative_binomial", "sd": 0.3}, 10, 0.3),
    "binomial": ({"family": "binomial", "trials": 30}, 0.2, 1e-9),
}


def fits(result):
    return result.checks.set_index("check").ok["smoothed_misfit:y"]


def drawn(family, mean, sd, rng):
    if family == "lognormal":
        return rng.lognormal(np.log(mean), sd)
    if family == "student_t":
        return mean + rng.standard_t(1.5, len(mean))
    if family == "binomial":
        return rng.binomial(30, mean)
    if "counts" in family:
        return rng.poisson(mean * rng.gamma(sd**-2, sd**2, len(mean)))
    return rng.normal(mean, sd)


@pytest.mark.parametrize("form", ["plain", "repeated", "censored"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_true_path_passes_and_one_that_misses_a_stretch_fails(family, form):
    observation, mean, sd = FAMILIES[family]
    times, rng = TIMES.repeat(6 if form == "repeated" else 1), np.random.default_rng(1)
    path = np.log(mean) if family == "lognormal" else mean
    for factor in (1, 150 if family == "rare counts" else 3):
        y = drawn(family, mean * np.where(times < 50, 1, factor), sd, rng)
        if form == "censored":
            limit = np.sort(y[:50])[30]
            y = [f"<={limit}" if value <= limit else str(value) for value in y]
        result = made_up(
            level(observation, prior=(mean, mean / 4)),
            {"time": times, "y": y},
            smoothed=path,
            forecast=path,
            sd=sd,
        )
        assert fits(result) == (factor == 1)


def test_scatter_fails_by_its_size_but_a_tenth_of_wild_readings_do_not():
    data = readings(400)
    wild = data["y"] + 50 * (data["time"] % 10 == 0)
    assert fits(made_up(level(), data | {"y": wild}))
    result = made_up(level(), DATA, forecast=DATA["y"] + 0.3 * (-1) ** (DATA["time"] // 2), sd=0.3)
    [warning] = result.warnings
    assert (
        "paths miss 'y'" in warning and "over 2 sd" in warning and "larger or `auto` sd" in warning
    )


def test_a_path_that_is_slightly_off_readings_without_noise_passes():
    assert fits(made_up(level(), DATA | {"y": np.full(40, 10.2)}))


def test_a_signal_that_a_learned_sd_swallows_is_found_and_named_once():
    for count, words in ((16, "The smoothed paths miss 'y'"), (60, "The model does not fit 'y'")):
        wave = 10 + 3 * np.cos(np.arange(count) * 2 * np.pi / 16)
        result = fit(level({"sd": [0.1, 10]}), {"time": np.arange(count), "y": wave}, smooth=True)
        [warning] = result.warnings
        assert not fits(result) and warning.startswith(words) and "main peak" in warning


LOST = changed(np.where(DATA["time"] // 10 == 2, 3.0, 10), at_5=30)
OUTDONE = {"evidence": Evidence(-20, 0.1)}


@pytest.mark.parametrize(
    ("drift", "proof"), [(0, {}), (0.1, {"last": 12}), (0.1, OUTDONE), (0, {"last": 12})]
)
def test_a_filter_that_went_astray_gets_one_warning_and_the_readings_none(drift, proof):
    [warning] = made_up(level(drift=drift), DATA, forecast=LOST, dropped=500, **proof).warnings
    assert warning.startswith("The filter went astray") and "times 5, 20, 21" in warning
    assert "Use the smoothed" in warning and ("sd apart" in warning) == ("last" in proof)


def test_a_filter_that_is_a_little_off_throughout_is_no_misfit_once_it_is_outdone():
    off = {"forecast": 11.0}
    assert "does not fit" in made_up(level(drift=0.1), DATA, **off).warnings[0]
    [warning] = made_up(level(drift=0.1), DATA, **off, **OUTDONE).warnings
    assert warning.startswith("The filter went astray")


@pytest.mark.parametrize("proof", [{}, {"last": 12}, OUTDONE])
def test_an_outlier_beside_the_smoothed_paths_is_still_named(proof):
    data = DATA | {"y": changed(DATA["y"], at_12=20)}
    astray, outlier = made_up(level(), data, forecast=LOST, **proof).warnings
    assert "astray" in astray and "outlier or a sudden change at time 12," in outlier


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (level(drift=0.1), {}),
        (level(drift=0.1), {"evidence": Evidence(-37, 0.1)}),
        (level(drift=0.1), {"evidence": Evidence(-20, 10)}),
        (level(prior=(0, 1)), {}),
    ],
)
def test_a_surprise_that_the_paths_may_have_bent_to_is_still_named(problem, options):
    forecast = changed(np.full(40, 10), at_5=30)
    [warning] = made_up(problem, DATA, forecast=forecast, **options).warnings
    assert "outlier or a sudden change at time 5," in warning


def test_paths_that_miss_clear_nothing():
    missing = np.where(DATA["time"] < 25, 10.0, 14)
    text = " ".join(made_up(level(), DATA, smoothed=missing, forecast=LOST, dropped=500).warnings)
    assert all(words in text for words in ("outlier", "lost the track", "dropped", "miss it too"))
    assert "Use the smoothed" not in text
