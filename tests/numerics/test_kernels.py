import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pftvp.numerics import (
    elementary,
    ensembles,
    noise,
    random,
    weights,
)
from pftvp.numerics.compiler import cache, intrinsics
from pftvp.numerics.quantile_levels import LEVELS
from pftvp.numerics.resampling import RESAMPLERS
from pftvp.numerics.summaries import TOLERANCE, Summariser, summarise_draws

quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def callable_from_python(function):
    return numba.njit(lambda *args: function(*args))


RUNNING_SUM = numba.njit(lambda values: intrinsics.running_sum(values))
RUNNING_MAX = numba.njit(lambda values: intrinsics.running_max(values))


def weighted(log):
    made = weights.Weights(len(log))
    made.log[:] = log
    return made.update()


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        (
            "00000000 00000000 00000000 00000000",
            "00000000 00000000",
            "6627e8d5 e169c58d bc57ac4c 9b00dbd8",
        ),
        (
            "ffffffff ffffffff ffffffff ffffffff",
            "ffffffff ffffffff",
            "408f276d 41c83b0e a20bc7c6 6d5451fd",
        ),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_gives_its_published_answers(counter, key, expected):
    def words(text):
        return np.array([int(word, 16) for word in text.split()], np.uint32).view(np.uint64)

    position, stream = words(counter)
    assert callable_from_python(random.philox)(words(key)[0], stream, position) == tuple(
        words(expected)
    )


def test_normals_are_normal_in_the_tails_and_independent():
    values = np.zeros((2, 10_000_000))
    steps = np.array([[row, 1, -1, 0, -np.inf, np.inf] for row in range(2)])
    noise.take_steps.on(1)(values, steps, 1.0, random.key_of(1), 0)
    edges = np.concatenate([[-np.inf], np.arange(-4.5, 4.6, 0.25), [np.inf]])
    counts = np.histogram(values, edges)[0]
    assert stats.chisquare(counts, values.size * np.diff(stats.norm.cdf(edges))).pvalue > 0.001
    assert np.abs(values).max() > 5
    first = values[0, :2_000_000]
    for other in (values[1, :2_000_000], np.roll(first, 1), np.roll(first, 512)):
        for power in (1, 2):
            assert abs(np.corrcoef(first**power, other**power)[0, 1]) < 4 / len(first) ** 0.5


def test_exp_and_log_match_numpy():
    exp, log = callable_from_python(elementary.exp), callable_from_python(elementary.log)
    rng = np.random.default_rng(0)
    powers = [*rng.uniform(-700, 709.7, 3000), 0, 710, 1e9, -1e9, np.inf, -np.inf, np.nan]
    numbers = [
        *np.exp(rng.uniform(-740, 709, 3000)),
        *rng.uniform(0.5, 2, 500),
        0,
        -1,
        np.inf,
        np.nan,
    ]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose([exp(float(x)) for x in powers], np.exp(powers), rtol=1e-15)
        np.testing.assert_allclose([log(float(x)) for x in numbers], np.log(numbers), rtol=1e-15)


@quick
@given(st.integers(0, 100))
def test_running_sums_and_maxima_match_numpy(size):
    whole = np.random.default_rng(size).integers(0, 1000, size + 1, np.int32)
    for scan, values, exact in (
        (RUNNING_SUM, 1.0 * whole, np.cumsum(whole)),
        (RUNNING_MAX, whole.copy(), np.maximum.accumulate(whole)),
    ):
        scan(values[:size])
        assert values.tolist() == [*exact[:size], whole[size]]


def test_nan_is_weight_zero():
    made = weighted([np.nan, -1000, -np.inf, -1000 + np.log(3)])
    assert made.normalised() == pytest.approx([0, 0.25, 0, 0.75])
    assert (made.ess, made.log_mean) == pytest.approx((1.6, -1000))
    assert weighted([np.nan, -np.inf]).ess == 0


@pytest.mark.parametrize("size", [7, 2500])
@pytest.mark.parametrize("name", RESAMPLERS)
def test_resamplers_are_unbiased(name, size):
    made = weighted(np.random.default_rng(1).normal(0, 1, size))
    resample, expected = RESAMPLERS[name](size, 5), size * made.normalised()
    counts = np.array(
        [np.bincount(resample.draw(made, draw), minlength=size) for draw in range(4000)]
    )
    multinomial = expected * (1 - expected / size)
    assert np.abs((counts.mean(axis=0) - expected) / np.sqrt(multinomial / 4000)).max() < 4.5
    ratio = counts.var(axis=0).sum() / multinomial.sum()
    assert ratio == pytest.approx(1, abs=0.05) if name == "multinomial" else ratio < 0.7


@quick
@given(
    st.sampled_from(list(RESAMPLERS)), st.integers(2, 5000), st.floats(0, 200), st.floats(0, 0.999)
)
def test_ancestors_are_sorted_and_alive(name, size, spread, dead):
    rng = np.random.default_rng(size)
    log = np.where(rng.random(size) < dead, -np.inf, rng.normal(0, spread, size))
    log[size // 2] = 0
    made, resample = weighted(log), RESAMPLERS[name](size, size)
    resample.ancestors[:] = -1
    ancestors = resample.draw(made, 3)
    assert ancestors[0] >= 0 and (np.diff(ancestors) >= 0).all() and made.linear[ancestors].all()
    assert resample.retention == len(set(ancestors)) / size


@quick
@given(
    st.integers(2, 30_000),
    st.sampled_from([0, 1e3, 1e12]),
    st.sampled_from(["normal", "lognormal", "poisson"]),
)
def test_bands_match_the_exact_quantiles_even_with_far_outliers(size, outlier, shape):
    rng = np.random.default_rng(size)
    values, mass = 1.0 * getattr(rng, shape)(3, size=size), rng.exponential(size=size)
    values[0] += outlier
    out = np.empty((1, 7))
    Summariser([0], size + 1, True).write(np.append(values, np.nan)[None], np.append(mass, 0), out)
    mean = np.average(values, weights=mass)
    assert out[0, :2] == pytest.approx(
        [mean, np.average((values - mean) ** 2, weights=mass) ** 0.5]
    )
    exact = np.quantile(values, LEVELS, weights=mass, method="inverted_cdf")
    scale = np.maximum(exact[3] - exact[1], np.abs(exact - exact[2]))
    assert (np.abs(out[0, 2:] - exact) <= TOLERANCE * scale + 1e-9).all()


def test_the_explained_share_is_that_of_weighted_least_squares():
    rng = np.random.default_rng(0)
    mass, (a, b, c) = rng.dirichlet(np.ones(300)), rng.normal(size=(3, 300))
    past = 1e6 + a - 2 * b + c
    roots, design = np.sqrt(mass), np.column_stack([np.ones(300), a, b])
    rest = np.linalg.lstsq(design * roots[:, None], past * roots)[1][0]
    exact = 1 - rest / np.cov(past, aweights=mass, bias=True)
    # A constant and a repeated row add nothing, and a particle of weight zero may be NaN.
    rows = np.pad([a, np.full(300, 3.0), a + b, b, past], ((0, 0), (0, 1)), constant_values=np.nan)
    roots, basis = np.append(roots, 0), np.empty((4, 301))
    assert ensembles.whiten(rows[:4], roots, basis) == 2
    found = ensembles.most_explained(rows[4:], roots, basis[:2], np.empty(301))
    assert found == pytest.approx(exact)


def test_the_cache_avoids_a_home_it_cannot_write_and_differs_by_processor(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("PFTVP_CACHE", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    folder = cache.cache_folder.__wrapped__()
    assert tmp_path in folder.parents and not folder.parent.stat().st_mode & 0o77
    monkeypatch.setattr(cache.llvm, "get_host_cpu_name", lambda: "another")
    assert cache.cache_folder.__wrapped__() != folder
    folder.parent.chmod(0o777)
    assert folder.parent not in cache.cache_folder.__wrapped__().parents


@pytest.mark.parametrize("blown_up", [1e30, -1e120])
def test_bands_survive_a_draw_that_blew_up(blown_up):
    values = np.append(np.random.default_rng(0).normal(5, 1, 999), blown_up)
    bands = summarise_draws(values[None, None], np.ones(1000))[0, 0, 2:]
    assert bands == pytest.approx(np.quantile(values, [0.025, 0.16, 0.5, 0.84, 0.975]), abs=0.05)


def test_a_band_over_many_powers_of_ten_is_right_at_its_foot():
    values = 10 ** np.random.default_rng(0).uniform(-10, 5, 20_000)
    found = summarise_draws(values[None, None], np.ones(len(values)))[0, 0, 2:]
    assert found == pytest.approx(np.quantile(values, [0.025, 0.16, 0.5, 0.84, 0.975]), rel=0.06)
