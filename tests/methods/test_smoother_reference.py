"""The smoother's kernels against their equations in NumPy, and a whole fit against enumeration."""

import itertools

import numpy as np
import pytest
from scipy import linalg
from scipy.special import ndtr

from pftvp.methods.adaptive import Adaptive, members
from pftvp.methods.adaptive.posterior import laplace as gauss_newton
from pftvp.methods.adaptive.posterior.layout import Setting
from pftvp.methods.adaptive.prior import PRIOR, Trait
from pftvp.methods.adaptive.seasons import Season
from pftvp.numerics import random
from pftvp.numerics.compiler.jit import kernel
from tests.exact import NOISE, SD, STEP, fit, linear
from tests.reference.smoother import Levels, Model, Path, Smoother, Tangent

# Two packs, of which the reference follows a few lanes.
LANES, FOLLOWED = 32, (0, 13, 16, 31)
PROBLEM = {
    "time": {"start": 0},
    "states": {
        "prey": {"rate": "growth*prey - attack*prey*predator", "prior": {"lognormal": [2, 0.3]}},
        "predator": {
            "rate": "0.5*attack*prey*predator - death*predator",
            "prior": {"normal": [1, 0.1]},
            "noise": 0.05,
        },
    },
    "parameters": {
        "growth": {"prior": {"uniform": [0.3, 0.9]}, "drift": [0.01, 1], "bounds": [0.3, 0.9]},
        "attack": {"prior": {"lognormal": [0.7, 0.3]}, "drift": 0},
        "death": {"prior": {"lognormal": [0.6, 0.3]}, "drift": [0.01, 1], "walk": "log"},
        "effort": {"prior": {"normal": [10, 2]}, "drift": 0},
    },
    "observations": {
        "seen": {"mean": "predator", "sd": [0.01, 1]},
        "weighed": {"mean": "prey", "family": "lognormal", "sd": "0.05 + 0.03*prey"},
        "caught": {"mean": "effort*prey", "family": "poisson"},
    },
    "solver": {"name": "rk4", "step": 0.25},
}
# The rows are uneven. Each observation has a wild reading, and the prey outgrows the bound.
DATA = {
    "time": [0.5, 1.0, 1.4, 1.9, 2.5, 3.0],
    "seen": [1.05, 1.3, 4.0, np.nan, 2.6, 3.1],
    "weighed": [2.4, 2.9, 3.1, 3.0, 1.2, 1.5],
    "caught": [25, 90, 30, 27, 22, 13],
}


def _rates(v):
    prey, predator, growth, attack, log_death, _ = v
    eaten = attack * prey * predator
    return np.array([growth * prey - eaten, 0.5 * eaten - np.exp(log_death) * predator, 0, 0, 0, 0])


MODEL = Model(
    rates=_rates,
    expect=lambda x: np.array([x[1], np.log(x[0]), x[5] * x[0], np.log(0.05 + 0.03 * x[0])]),
    priors=[
        lambda z: 2 * np.exp(0.3 * z),
        lambda z: 1 + 0.1 * z,
        lambda z: 0.3 + 0.6 * ndtr(z),
        lambda z: 0.7 * np.exp(0.3 * z),
        lambda z: np.log(0.6) + 0.3 * z,
        lambda z: 10 + 2 * z,
    ],
    constants=[3, 5],
    free=[2, 4],
    noisy=[1],
    positive=[0],
    barriers=[(2, 0.3, 0.9, 0.015 * 0.3 * 0.6)],
    families=["normal", "lognormal", "poisson"],
    formulas={1: 3},
    lengths=np.diff(DATA["time"], prepend=0),
    interval=0.5,
    solver_step=0.25,
    readings=np.column_stack([DATA[name] for name in PROBLEM["observations"]]),
    seasons=[0, 4],
)


@pytest.fixture(scope="module")
def setting():
    """As a fit would make it."""

    class Caught(Exception):
        pass

    def catch(_, task):
        raise Caught(task)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Caught) as caught:
        patch.setattr(Adaptive, "run", catch)
        fit(PROBLEM, DATA)
    seasons = {"death": Season(0.3, 0.02, 0.2, harmonics=2, middle=2, edges=(), reach=0.05)}
    return Setting(members.Members(caught.value.args[0], slopes=True, jumps=True, seasons=seasons))


def draw_smoother(seed):
    """With every level present, and unlike any other."""
    rng = np.random.default_rng(seed)

    def about(size, count=2):
        return size * rng.uniform(0.6, 1.4, count)

    levels = Levels(
        drift=about(0.1),
        jump=about(0.3),
        slope=about(0.2),
        bend=about(0.1),
        kink=about(0.4),
        damping=about(0.4),
        frequency=about(1.5),
        noise=about(0.05, 1),
        sd=about(0.1, 3) * [1, 0, 0],
        wild=about(0.08, 3),
        rate=about(0.3, None),
        persistence=about(0.55, None),
        reversion=about(0.3),
        excursion=about(0.1),
        timing=about(0.3),
        harmonics=about(0.05, 4),
        correlation=about(0.5, 3) * [1, 0, 0],
    )
    return Smoother(MODEL, levels, rng.normal(0, 0.7, 2), 1.0 * (rng.random((6, 4)) < 0.3))


def hyper_of(setting, smoothers):
    def stack(parts):
        return np.ascontiguousarray(np.stack(list(parts), axis=-1))

    levels = Levels(*map(stack, zip(*(own.levels for own in smoothers), strict=True)))
    scores, jumps = stack(own.scores for own in smoothers), stack(own.jumps for own in smoothers)
    hyper = setting.hyper(np.full((LANES, setting.members.level_axes), 0.5), scores.T, jumps)
    sds = levels.slope, levels.excursion, levels.slope, levels.harmonics
    hyper.first_scales[-10:] = np.vstack(sds)
    hyper.variances[:, 0] = np.vstack([levels.drift, levels.noise, levels.bend, levels.bend]) ** 2
    hyper.variances[[0, 1, 3, 4], 1] = np.vstack([levels.jump, levels.kink]) ** 2
    turning = levels.damping, levels.frequency, levels.reversion, levels.timing
    hyper.turning[:, :4] = np.stack(turning, axis=1)
    hyper.sd[:3], hyper.wild[:3], hyper.correlation[:3] = levels.sd, levels.wild, levels.correlation
    hyper.jump_law[:] = levels.rate, levels.persistence
    return hyper


class Both:
    """The kernels, at the prior's middle path, and the reference of each lane."""

    def __init__(self, setting, seeds=range(LANES)):
        self.smoothers = [draw_smoother(seed) for seed in seeds]
        self.hyper = hyper_of(setting, self.smoothers)
        self.laplace = gauss_newton.Laplace(setting, LANES, np.ones(setting.model.inputs))
        self.reference, self.out = self.laplace.new_reference(), self.laplace.new_path()
        self.laplace.backward_pass(self.hyper, self.reference)
        self.laplace.simulate(self.hyper, self.reference, self.reference.path, is_steered=False)

    def descend(self, steps):
        return self.laplace.descend(self.hyper, self.reference, steps)

    def path(self, lane):
        path = self.reference.path
        u = np.append(self.smoothers[lane].scores, path.u[2:, lane])
        return Path(path.x[..., lane].copy(), u)

    def tangent(self, lane):
        return Tangent(self.smoothers[lane], self.path(lane))


def assert_same_path(ours, lane, expected, tolerance=2e-4):
    assert ours.x[..., lane] == pytest.approx(expected.x, abs=tolerance)
    assert ours.u[2:, lane] == pytest.approx(expected.u[2:], abs=10 * tolerance)


def random_numbers(fill, key, streams):
    """Shape (stream, lane): those that the kernel will draw."""
    out, compiled = np.empty((len(streams), LANES)), kernel(fill.py_func)
    for row, stream in zip(out, streams, strict=True):
        compiled(row, key, stream, 0)
    return out


def test_a_path_and_its_costs_follow_from_its_controls(setting):
    both = Both(setting)
    both.descend(2)
    costs = both.laplace.costs(both.hyper, both.reference.path)
    assert costs[1].max() > 0.05, "no barrier is felt"
    for lane in (*FOLLOWED, costs[1].argmax()):
        smoother, controls = both.smoothers[lane], iter(both.reference.path.u[2:, lane])
        path = smoother.simulate(lambda *_, controls=controls: next(controls))
        assert_same_path(both.reference.path, lane, path, 1e-10)
        assert costs[:, lane] == pytest.approx(smoother.costs(path), rel=1e-8)


@pytest.mark.parametrize("steps", [0, 5])
def test_the_backward_pass_gives_what_dense_matrices_give(setting, steps):
    both = Both(setting)
    found = both.descend(steps)
    for lane in FOLLOWED:
        tangent = both.tangent(lane)
        ours = np.array([*found[:3], found.safe_evidence])[:, lane]
        assert ours == pytest.approx(tangent.marginal(), abs=2e-3)
        gradient, hessian = tangent.of_constants()
        assert found.of_constants[-1, :, lane] == pytest.approx(gradient, abs=2e-3)
        assert found.of_constants[:-1, :, lane] == pytest.approx(hessian, abs=2e-3)


def test_a_tangent_serves_other_levels_constants_and_jumps(setting):
    both = Both(setting)
    both.descend(5)
    others = [draw_smoother(seed) for seed in range(100, 100 + LANES)]
    hyper = hyper_of(setting, others)
    found = both.laplace.backward_pass(hyper, both.reference)
    both.laplace.simulate(hyper, both.reference, both.out)
    for lane in FOLLOWED:
        tangent = Tangent(others[lane], both.path(lane))
        assert found.evidence[lane] == pytest.approx(tangent.marginal()[1], abs=2e-3)
        assert_same_path(both.out, lane, tangent.steer())


def test_a_step_can_be_held_back(setting):
    both = Both(setting)
    both.descend(1)
    both.laplace.simulate(both.hyper, both.reference, both.out, held_back=0.6)
    for lane in FOLLOWED:
        assert_same_path(both.out, lane, both.tangent(lane).steer(held_back=0.6))


@pytest.mark.parametrize("seed", [0, 1])
def test_the_line_search_takes_the_same_steps_and_stops_at_the_same_path(setting, seed):
    both = Both(setting, [seed] * LANES)
    expected = both.smoothers[0].descend(both.path(0), 30)
    both.descend(30)
    assert_same_path(both.reference.path, 0, expected)


@pytest.mark.parametrize("absent", ["wild", "correlation"])
def test_gauss_newton_ends_where_the_cost_is_flat(setting, monkeypatch, absent):
    """With both, (R4) leaves out that a reading's trust changes with the path."""
    monkeypatch.setattr(gauss_newton, "TOLERANCE", 1e-8)
    both = Both(setting)
    getattr(both.hyper, absent)[0] = 0
    for smoother in both.smoothers:
        getattr(smoother.levels, absent)[0] = 0
    both.descend(100)
    rng = np.random.default_rng(0)
    for lane in FOLLOWED:
        smoother, u = both.smoothers[lane], both.reference.path.u[2:, lane]
        for direction in rng.standard_normal((4, len(u))) / len(u) ** 0.5:
            sides = iter(u + 1e-4 * direction), iter(u - 1e-4 * direction)
            paths = [smoother.simulate(lambda *_, side=side: next(side)) for side in sides]
            up, down = (smoother.costs(path).sum() for path in paths)
            # The error of the forward differences grows with the cost of a wild reading.
            assert abs(up - down) / 2e-4 < (2e-3 if absent == "correlation" else 5e-5 * up)


def test_a_drawn_path_and_its_weight(setting):
    both, key = Both(setting), 5
    found = both.descend(5)
    half_squares = both.laplace.simulate(both.hyper, both.reference, both.out, key=key)
    readings, _, controls = both.laplace.costs(both.hyper, both.out)
    log_weights = found.least_cost + half_squares - readings - controls
    normals = random_numbers(random.fill_normals, key, 2 * np.arange(len(both.out.u)))
    x = both.out.x
    bounced = (
        np.abs(np.diff(x[:, 2], axis=0) - MODEL.lengths[:, None] * x[1:, 6]).max(axis=0) > 1e-3
    )
    for lane in (*FOLLOWED, np.flatnonzero(bounced)[0]):
        tangent = both.tangent(lane)
        drawn = tangent.steer(normals=normals[:, lane])
        assert_same_path(both.out, lane, drawn)
        assert log_weights[lane] == pytest.approx(tangent.log_weight(drawn), abs=5e-3)


def test_the_gibbs_step_draws_each_jump_and_kink_at_its_odds(setting):
    both, key = Both(setting), 6
    both.descend(5)
    both.laplace.simulate(both.hyper, both.reference, both.out, key=key, draws_jumps=True)
    streams = 2 * np.arange(len(both.out.u))
    normals = random_numbers(random.fill_normals, key, streams)
    uniforms = random_numbers(random.fill_words, key, streams + 1).view(np.uint64) / 2.0**64
    for lane, smoother in list(enumerate(both.smoothers))[::2]:
        drawn = both.tangent(lane).steer(normals=normals[:, lane], uniforms=uniforms[:, lane])
        assert both.hyper.jumps[..., lane].tolist() == smoother.jumps.tolist()
        assert_same_path(both.out, lane, drawn)


def enumerate_jumps(readings, drift, jump, slope, bend, damping, period, rates, persistence):
    """x′ = θ − 0.7·x under every pattern of jumps and kinks, each a Gaussian that is conditioned.

    Returns the mean and sd of (x, θ) by row, and the chance of a jump in each leg.
    """
    legs, h = len(readings), STEP
    solve = linalg.expm(h * np.array([[-0.7, 1, 0], [0, 0, 1], [0, 0, 0]]))[:2]
    turn = linalg.expm(
        h * np.array([[-damping, 2 * np.pi / period], [-2 * np.pi / period, -damping]])
    )
    # How (x, θ, s, c) depends on its start, and on four independent terms in each leg.
    state, response = np.eye(4, 4 + 4 * legs), []
    for of_theta, *of_others in np.eye(4 + 4 * legs)[4:].reshape(legs, 4, -1):
        ramp = state[2] + of_theta / h
        state = np.vstack([solve @ [*state[:2], ramp], turn @ state[2:]])
        state[[0, 2, 3]] += of_others
        response.append(state[:2])
    response = np.array(response)
    patterns = np.array(list(itertools.product((0, 1), repeat=2 * legs))).reshape(-1, legs, 2)
    calm = h * np.square([drift, NOISE, bend, bend])
    variances = (calm + patterns @ [[jump**2, 0, 0, 0], [0, 0, slope**2, 0]]).reshape(-1, 4 * legs)
    variances = np.hstack([np.tile([0.25, 1, slope**2, slope**2], (len(patterns), 1)), variances])
    prior_mean = response[..., :2] @ [1, 2]
    cross = np.tensordot(variances, response[:, :, None] * response[:, 0], (1, 3))
    precision = np.linalg.inv(cross[:, :, 0] + SD**2 * np.eye(legs))
    error, gain = readings - prior_mean[:, 0], cross @ precision[:, None]
    means = prior_mean + gain @ error
    squares = np.tensordot(variances, response**2, (1, 2)) - (gain * cross).sum(axis=-1) + means**2
    likelihood = np.sqrt(np.linalg.det(precision)) * np.exp(-0.5 * precision @ error @ error)
    follows, prior = np.pad(patterns[:, :-1], ((0, 0), (1, 0), (0, 0))), 0
    for rate in rates:
        chance = np.maximum(rate / (1 + rate), persistence * follows)
        prior += np.where(patterns, chance, 1 - chance).prod(axis=(1, 2))
    weights = prior * likelihood / (prior @ likelihood)
    mean, square = np.tensordot(weights, means, 1), np.tensordot(weights, squares, 1)
    return mean, np.sqrt(square - mean**2), weights @ patterns[..., 0]


def test_a_fit_with_slopes_jumps_and_kinks_matches_the_sum_over_all_their_patterns(monkeypatch):
    def exactly(value):
        return Trait(0.0, value, value)

    narrow = PRIOR._replace(
        slope=exactly(0.8),
        bend=exactly(0.2),
        kink=1.0,
        reversion=exactly(1e-9),
        damping=exactly(0.15),
        period=exactly(8),
        jump=exactly(2),
        jump_rate=Trait(0.0, 0.01, 0.3),
        spell=exactly(0.6),
        wild_share=exactly(1e-12),
    )
    monkeypatch.setattr(members, "PRIOR", narrow)
    readings = np.array([1.6, 1.7, 2.2, 4.4, 7.0, 8.1, 7.5])
    # θ's scale is 1, and the usual interval is STEP.
    mean, sd, chances = enumerate_jumps(
        readings,
        drift=0.2,
        jump=2,
        slope=0.8 / STEP,
        bend=0.2 * 0.8 / STEP**1.5,
        damping=0.15 / STEP,
        period=8 * STEP,
        rates=0.01 * 30 ** ((np.arange(20) + 0.5) / 20),
        persistence=0.6 / 1.6,
    )
    problem = linear(parameters__theta__drift=[0.2, 0.2001])
    data = {"time": STEP * np.arange(1, 8), "y": readings}
    results = [fit(problem, data, smooth=True, seed=seed) for seed in range(16)]
    found = np.mean([result.tracks["smoothed"].values[:, :2, :2] for result in results], axis=0)
    shares = np.mean([result.diagnostics.jump_probability_smoothed for result in results], axis=0)
    assert (found[..., 0] - mean) / sd == pytest.approx(0, abs=0.06)
    assert found[..., 1] == pytest.approx(sd, rel=0.04)
    assert shares == pytest.approx(chances, abs=0.04)
