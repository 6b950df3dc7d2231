"""The filter's kernels against its equations in plain NumPy."""

import copy
import math

import numpy as np
import pandas as pd
import pytest

import pftvp
from pftvp.data.read import read_record
from pftvp.dynamics.scales import with_ranges
from pftvp.dynamics.schedule import make_schedule
from pftvp.methods.adaptive.anchors import Anchors, Gaussians
from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian import motion, update
from pftvp.methods.adaptive.members import Members
from pftvp.methods.adaptive.seasons import Season
from pftvp.methods.base import Task
from pftvp.numerics.compiler.packs import WIDTH
from tests.exact import column, fit
from tests.reference import filter as reference

STEP, CEILING = 0.25, 1.6
PROBLEM = {
    "time": {"start": 0},
    "states": {
        "x": {
            "rate": "feed - k*x*(1 + y^2)",
            "prior": {"lognormal": [1, 0.3]},
            "noise": 0.02,
            "bounds": [0, None],
        },
        "y": {"rate": "push - sin(y) + 0.2*x", "prior": {"normal": [0.3, 0.2]}, "noise": 0.05},
    },
    "parameters": {
        "feed": {"prior": {"lognormal": [1, 0.3]}, "walk": "log", "bounds": [None, CEILING]},
        "push": {"prior": {"normal": [0, 0.2]}},
        "k": {"prior": {"lognormal": [0.6, 0.3]}, "walk": "log", "drift": 0},
    },
    "observations": {
        "a": {"mean": "x", "family": "lognormal", "sd": [0.02, 0.5]},
        "b": {"mean": "y + 0.3*x*y", "sd": 0.1, "correlation": 0.6},
    },
    "solver": {"name": "rk4", "step": STEP},
}
# The feed jumps to its ceiling, one reading of each is wild, and the legs differ in length.
DATA = pd.DataFrame(
    {
        "time": [0.5, 1, 1.5, 2, 2.25, 2.75, 3.25, 3.75, 4.25, 4.75, 5.25],
        "a": [1.1, 1.15, 1.3, 1.2, 1.6, 2.3, 2.7, 0.9, 2.9, 3.1, np.nan],
        "b": [0.4, 0.3, 0.45, np.nan, 0.4, 0.5, 0.45, 0.7, 0.6, 2.5, 0.7],
    }
)
K_ROW, ANCHOR = 4, (math.log(0.5), 0.02)
COMPARED = 3
SEASONS = {
    "feed": Season(0.4, 0.02, 0.1, harmonics=0, middle=2, edges=(0.1, 0.45, 0.7), reach=0.05),
    "push": Season(0.3, 0.02, 0.2, harmonics=2, middle=2, edges=(), reach=0.05),
}


def solve(z, length):
    def rates(t, state):
        (x, y), feed, push = state, min(math.exp(z[2] + z[5] * t), CEILING), z[3] + z[6] * t
        return np.array([feed - math.exp(z[4]) * x * (1 + y * y), push - math.sin(y) + 0.2 * x])

    state = z[:2]
    for t in np.arange(0, length, STEP):
        k1 = rates(t, state)
        k2 = rates(t + STEP / 2, state + STEP / 2 * k1)
        k3 = rates(t + STEP / 2, state + STEP / 2 * k2)
        state = state + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + rates(t + STEP, state + STEP * k3))
    return state


@pytest.fixture(scope="module")
def filtered():
    """The members, their beliefs, and their arrays after an anchored pass of the kernels."""
    problem = pftvp.load_problem(PROBLEM)
    record = read_record(DATA, problem.series, problem.time, problem.data)
    schedule = make_schedule(problem, record)
    task, seasons = Task(with_ranges(problem, schedule), schedule), SEASONS
    members = Members(task, slopes=True, jumps=True, seasons=seasons)
    points = np.random.default_rng(1).uniform(0.15, 0.75, (WIDTH, members.dimensions))
    # The first member has every trait that can be absent.
    for name, axis in members.axes.items():
        if name.startswith(("period", "spell", "wild", "kink", "reversion", "wan", "cor")):
            points[0, axis] = 0.1 if name.startswith("kink") else 0.8
    beliefs = members.beliefs(points)
    bank = Bank.start(members, beliefs, members.hypotheses)
    about = Gaussians(np.full((WIDTH, 1), ANCHOR[0]), np.full((WIDTH, 1, 1), ANCHOR[1]))
    anchors = Anchors.at(np.array([K_ROW]), about)
    anchors.take(bank)
    for leg in range(len(DATA)):
        bank.step(leg)
    anchors.give_back(bank)
    return members, beliefs, bank.unpacked()


def by_equations(members, beliefs, number, **changes):
    model = reference.Model(
        solve=solve,
        expect=lambda z: [z[0], z[1] + 0.3 * z[0] * z[1]],
        states=2,
        observed=[0, 1],
        units={0: 1e-9 * members.problem.states[0].prior.moments()[0]},
        free=[2, 3],
        scales=members.scales,
        limits=[(2, -math.inf, math.log(CEILING))],
        sensors=[reference.Sensor(True, 0.02, 0.5, 13), reference.Sensor(False, 0.1, 0.1, 14)],
        interval=0.5,
        seasons=[[15, 16, 17], [18, 19, 20, 21]],
    )
    motions = [
        reference.Motion(
            *(own[getattr(motion, name.upper())] for name in reference.Motion._fields[:-1]),
            own[motion.SEASON :][: 2 + edges],
        )
        for own, edges in zip(beliefs.traits[number], members.edges, strict=True)
    ]
    start, sd = (beliefs.mean[number], np.diag(beliefs.variance[number])), beliefs.sd[number]
    member = reference.Member(
        model,
        [own._replace(**changes) for own in motions],
        beliefs.noise[number],
        *beliefs.jumps[number],
        *(sd[:, column].copy() for column in range(update.WANDER + 1)),
        [reference.Gaussian(float(j == 0), *start) for j in range(reference.HYPOTHESES)],
    )
    member.anchor(K_ROW, *ANCHOR, 1)
    lengths = np.diff(DATA.time, prepend=0)
    for leg, (length, row) in enumerate(zip(lengths, DATA[["a", "b"]].values, strict=True), 1):
        member.step(leg, length, {k: y for k, y in enumerate(row) if not np.isnan(y)})
    member.anchor(K_ROW, *ANCHOR, -1)
    return member


def largest_gap(member, arrays, number):
    """Means and covariances count in sds."""
    share, mean, cov = map(np.array, zip(*member.parts, strict=True))
    sd = np.sqrt(np.einsum("hii->hi", cov)) + 1e-12
    gaps = (
        share - arrays["share"][number],
        (mean - arrays["mean"][number]) / sd,
        (cov - arrays["cov"][number]) / sd[:, None] / sd[..., None],
        member.sd / arrays["sd"][number, :, update.VALUE] - 1,
        member.log_weight - arrays["log_weight"][number],
    )
    return np.max([np.abs(gap).max() for gap in gaps])


@pytest.mark.parametrize("number", range(COMPARED))
def test_the_kernels_compute_the_equations(filtered, number):
    members, beliefs, arrays = filtered
    assert largest_gap(by_equations(members, beliefs, number), arrays, number) < 1e-8


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, 0.0) for name in reference.Motion._fields[:-1]),
        ("REACH", 1.7),
        ("FARTHEST", 0.3),
        ("WILDNESS", 9),
        ("LEFT_TO_LIMIT", 0.2),
        ("LONGEST_STEP", 0.1),
        ("SLACK", 2.1),
    ],
)
def test_the_comparison_notices_another_rule(filtered, monkeypatch, name, value):
    members, beliefs, arrays = filtered
    if name.isupper():
        monkeypatch.setattr(reference, name, value)
    member = by_equations(members, beliefs, 0, **({} if name.isupper() else {name: value}))
    assert largest_gap(member, arrays, 0) > 1e-6


@pytest.mark.parametrize("column", [update.CORRELATION, update.WANDER])
def test_the_comparison_notices_another_instrument(filtered, column):
    members, beliefs, arrays = filtered
    other = copy.deepcopy(beliefs)
    other.sd[:, 0, column] *= 0.9
    assert largest_gap(by_equations(members, other, 0), arrays, 0) > 1e-6


def test_a_jump_may_come_at_any_time_of_a_leg():
    """If x feels a uniform share f of a jump, the best line through them is E[f]/E[f²] = 1.5."""
    problem = {
        "time": {"start": 0},
        "states": {"x": {"rate": "theta", "prior": {"normal": [0, 0.001]}}},
        "parameters": {"theta": {"prior": {"normal": [0, 1]}}},
        "observations": {key: {"mean": "x", "sd": 0.001} for key in "abc"},
    }
    time = np.arange(1.0, 61)
    x = 0.4 * np.maximum(time - 59, 0)
    noise = 0.001 * np.random.default_rng(0).normal(size=(3, 60))
    result = fit(problem, {"time": time} | dict(zip("abc", x + noise, strict=True)))
    assert column(result, "theta", "q50")[-1] == pytest.approx(1.5 * 0.4, rel=0.03)
