"""What the cells say before a fit: each doubt where it is due, and silence elsewhere."""

import re

import numpy as np
import pytest

import pftvp
from pftvp.checks.record import review_record
from pftvp.checks.running_totals import began_earlier, looks_cumulative
from pftvp.data.read import read_record
from pftvp.dynamics.schedule import make_schedule

NAN = np.nan
TOTAL = {"total": "r", "over": 1, "family": "poisson"}
CUMULATIVE = {"total": "r", "cumulative": True, "family": "poisson"}
PREVIOUS = TOTAL | {"over": "previous"}
LEVEL = {"mean": "r", "sd": 0.1}
FLOORED = [3.1, 2.2, 1.4, 0.9, 0.5, 0.3, *[0.1] * 6]
RUNNING = np.random.default_rng(0).poisson(20, 40).cumsum()
NOISY = np.arange(12) * 0.37 % 1


def problem_of(observation, **sections):
    sections["parameters"] = {"r": {"prior": {"lognormal": [1, 1]}}}
    return pftvp.load_problem({"observations": {"y": observation}} | sections)


def review(observation, y, columns=(), **sections):
    problem = problem_of(observation, **sections)
    data = {"time": np.arange(1.0, len(y) + 1), "y": y} | dict(columns)
    record = read_record(data, problem.series, problem.time, problem.data)
    return review_record(problem, make_schedule(problem, record), record)


def driven(u, hold=False, columns=(), **sections):
    states = {"x": {"rate": "u - r*x", "prior": 1}}
    inputs = {"u": {"column": "u", "hold": hold}}
    columns = {"u": u} | dict(columns)
    return review(LEVEL, NOISY[: len(u)], columns, states=states, inputs=inputs, **sections)


def dosed(doses, time):
    states = {"x": {"rate": "-r*x", "prior": 0}}
    events = {"dose": {"column": "amt", "add": {"x": "dose"}}}
    return review(LEVEL, NOISY[:3], {"amt": doses, "time": time}, states=states, events=events)


TWICE = {"time": [1, 1, 2, 2]}
MONTHS = {"time": np.cumsum([31.0, 28, 31, 30, 31])}
SHARES = {
    "columns": {"share": [1, 1, 0.8, 0.4]},
    "inputs": {"share": {"column": "share", "hold": True}},
}
DOUBTED = {
    "28 to 31 apart.*`over: previous`": lambda: review(
        TOTAL | {"over": 30}, [5, 3, 6, 2, 4], MONTHS
    ),
    "0.4 not at all.*`factor: share`": lambda: review(
        TOTAL | {"total": "r*share"}, [5, 3, 6, 2], **SHARES
    ),
    "several values at time 1, 3 and 4": lambda: review(TOTAL, [3, 4, 5, 2], TWICE),
    "never falls.*`cumulative: true`": lambda: review(TOTAL, RUNNING),
    "row 7.*6 of 12 readings are 0.1.*`below: LIMIT`": lambda: review(LEVEL, FLOORED),
    "are 5, the least": lambda: review(TOTAL, [5, 5, 9, 5, 5, 12, 5, 7, 5]),
    "covers no time.*`time.start`": lambda: review(PREVIOUS, [3, 4, 2]),
    "total, 540, counts.*began earlier": lambda: review(
        CUMULATIVE, [540, 560, 583, 601, 620], time={"start": 0}
    ),
    "first value at time 3, so it is held at 1": lambda: driven([NAN, NAN, 1, 2]),
    "held at 1 before that, from the start at -5": lambda: driven([1, 2, 3], time={"start": -5}),
    "last value at time 2, so it is held at 2": lambda: driven([1, 2, NAN, NAN]),
    "last value at time 5": lambda: driven([1, 2, 2, 3, 3, NAN, NAN, NAN], hold=True),
    "never changes.*`events": lambda: driven([NAN, 5, NAN, 5], hold=True),
    "two values at time 1.*later row wins": lambda: driven([0, 5, 1, 1], True, TWICE),
    "two values at time 2.*mean": lambda: driven([1, 1, 2, 3], False, TWICE),
    "5 twice at time 1": lambda: dosed([5, 5, 0], [1, 1, 2]),
}
INNOCENT = {
    "numbered replicates": lambda: review(TOTAL, [3, 4, 5, 2], TWICE | {"rep": [1, 2, 1, 2]}),
    "replicates of a level": lambda: review(LEVEL, [3, 4, 5, 2], TWICE),
    "a stated running total": lambda: review(CUMULATIVE, RUNNING, time={"start": 0}),
    "a running total from the start": lambda: review(CUMULATIVE, RUNNING + 500),
    "a flow that dies away": lambda: review(
        CUMULATIVE, [800, 960, 992, 998, 999], time={"start": 0}
    ),
    "a young epidemic": lambda: review(TOTAL, [2, 3, 7, 9, 16, 21, 38, 52, 81, 130, 170, 260]),
    "many zeros": lambda: review(TOTAL, [*[0] * 30, 1, 1, 2, 3]),
    "a stated limit": lambda: review(LEVEL | {"below": 0.2}, FLOORED),
    "cells that are limits": lambda: review(LEVEL, [*map(str, FLOORED[:6]), *["<0.2"] * 6]),
    "rounded readings": lambda: review(LEVEL, [1, 2, 1, 1, 2, 1, 3, 1, 2, 4, 1, 5]),
    "an earlier start": lambda: review(PREVIOUS, [3, 4, 2], time={"start": 0}),
    "a start one step before": lambda: driven([1, 2, 3], time={"start": 0}),
    "a held step": lambda: driven([1, NAN, 2, NAN, NAN, NAN], hold=True),
    "a subject's covariate": lambda: driven(
        [70, 70, 70], columns={"id": [1, 1, 1]}, data={"where": {"id": 1}}
    ),
    "doses at two times": lambda: dosed([5, 0, 5], [1, 1, 2]),
}


@pytest.mark.parametrize("words", DOUBTED)
def test_one_doubt(words):
    [doubt] = DOUBTED[words]()[1]
    assert re.search(words, doubt)


@pytest.mark.parametrize("case", INNOCENT)
def test_no_doubt(case):
    assert not INNOCENT[case]()[1]


def test_a_running_total_at_the_start_is_a_note():
    assert "`time.start`" in review(CUMULATIVE, RUNNING)[0].notes[-1]


def test_a_fit_gives_them_first():
    with pytest.warns(pftvp.PftvpWarning) as said:
        result = pftvp.fit(problem_of(LEVEL), {"time": np.arange(12), "y": FLOORED})
    assert "least value" in result.warnings[0]
    assert [str(warning.message) for warning in said] == result.warnings


@pytest.mark.parametrize("span", [1, 7])
def test_growing_counts_are_seldom_taken_for_running_totals(span):
    rng, [observation] = np.random.default_rng(1), problem_of(TOTAL | {"over": span}).observations
    false = 0
    for _ in range(1000):
        times = np.arange(1.0, rng.integers(16, 50))
        counts = rng.poisson(10 ** rng.uniform(-1, 3) * np.exp(rng.uniform(0, 0.3) * times))
        totals = np.convolve(counts, np.ones(span), "valid")
        false += looks_cumulative(times[span - 1 :], totals, observation)
        false += bool(began_earlier(times, counts.cumsum(), 0.0, observation))
    assert false <= 4
