"""Modes in place of a large linear part, against a Kalman smoother of the whole model."""

import numpy as np
import pytest
from scipy.linalg import expm

import pftvp
from pftvp.methods.adaptive.modes.block import largest_block
from tests.exact import column, fit

CELLS, ROWS, STEP, NOISE, DRIFT, SD, SENSORS = 40, 24, 0.25, 0.05, 0.4, 0.1, (9, 25)
NAMES = [*(f"u[{i}]" for i in range(1, CELLS + 1)), "source"]
SOURCE = np.exp(-((np.arange(1, CELLS + 1) - 21) ** 2) / 4)


def rod(flow=0, more="", **sections):
    """Its noise is all but given, so that the answer is Gaussian and yet is sampled."""
    rate = f"8*(u[i-1] - 2*u[i] + u[i+1]) + {flow}*(u[i-1] - u[i]) + source*exp(-(i - 21)^2/4)"
    cell = {"rate": rate + more, "prior": {"normal": [300, 0.3]}, "noise": [NOISE, NOISE * 1.001]}
    return {
        "time": {"start": 0},
        "constants": {"u[0]": 300, f"u[{CELLS + 1}]": 300},
        "states": {f"u[i=1..{CELLS}]": cell},
        "parameters": {"source": {"prior": {"normal": [2, 1]}, "drift": DRIFT}},
        "observations": {f"y{i}": {"mean": f"u[{i}]", "sd": SD} for i in SENSORS},
        "solver": {"name": "rk4", "step": STEP / 8},
    } | sections


def exact(flow, rows=ROWS):
    """Simulated data; and the filtered and smoothed means and sds, by Rauch, Tung and Striebel."""
    a = np.zeros((CELLS + 1, CELLS + 1))
    a[:-1, :-1] = (8 + flow) * np.eye(CELLS, k=-1) + 8 * np.eye(CELLS, k=1)
    a[:-1, :-1] -= (16 + flow) * np.eye(CELLS)
    a[:-1, -1], level = SOURCE, np.append(np.full(CELLS, 300.0), 0)
    phi, h = expm(a * STEP), np.eye(CELLS + 1)[[i - 1 for i in SENSORS]]
    q, rng = STEP * np.append(np.full(CELLS, NOISE), DRIFT) ** 2, np.random.default_rng(1)
    m, p = np.append(np.zeros(CELLS), 2), np.diag(np.append(np.full(CELLS, 0.09), 1))
    x, readings, filtered = rng.multivariate_normal(m, p), [], []
    for _ in range(rows):
        x = phi @ x + np.sqrt(q) * rng.standard_normal(CELLS + 1)
        readings.append(h @ x + SD * rng.standard_normal(len(h)))
        m, p = phi @ m, phi @ p @ phi.T + np.diag(q)
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + SD**2 * np.eye(len(h)))
        m, p = m + gain @ (readings[-1] - h @ m), p - gain @ h @ p
        filtered.append((m, p))
    smoothed = [filtered[-1]]
    for m, p in filtered[-2::-1]:
        ahead = phi @ p @ phi.T + np.diag(q)
        gain, (later, spread) = p @ phi.T @ np.linalg.inv(ahead), smoothed[0]
        smoothed.insert(0, (m + gain @ (later - phi @ m), p + gain @ (spread - ahead) @ gain.T))
    m, p = filtered[-1]
    forecast = [(phi @ m, phi @ p @ phi.T + np.diag(q))]
    data = {f"y{i}": 300 + y for i, y in zip(SENSORS, np.array(readings).T, strict=True)}
    return data | {"time": STEP * np.arange(1, rows + 1)}, {
        kind: np.array([(m + level, np.sqrt(p.diagonal())) for m, p in found]).transpose(1, 2, 0)
        for kind, found in {
            "filtered": filtered,
            "smoothed": smoothed,
            "forecast": forecast,
        }.items()
    }


@pytest.mark.parametrize(("flow", "smooth"), [(0, True), (0, False), (2, True)])
def test_every_state_has_its_exact_mean_and_sd(flow, smooth):
    data, answers = exact(flow)
    result = fit(rod(flow), data, smooth=smooth, forecast=STEP)
    assert result.settings["modes"] <= 30 and result.checks.ok.all()
    assert list(result.estimates.variable.unique()[: CELLS + 1]) == NAMES
    for kind in result.estimates.estimate.unique():
        mean, sd = ([column(result, name, s, kind) for name in NAMES] for s in ("mean", "sd"))
        # Draws bring a Monte Carlo error of 0.026 sd to a mean, and of 1.8% to an sd.
        gap, share = (0.05, 0.02) if kind == "filtered" else (0.15, 0.09)
        assert np.abs((mean - answers[kind][0]) / answers[kind][1]).max() < gap
        assert np.abs(sd / answers[kind][1] - 1).max() < share


def test_an_output_and_the_draws_are_of_the_states():
    data, answers = exact(0)
    result = fit(rod(outputs={"square": "(u[21] - 300)^2"}), data, smooth=True)
    mean, sd = answers["smoothed"][:, 20]
    expected = (mean - 300) ** 2 + sd**2
    assert column(result, "square", "mean", "smoothed") == pytest.approx(expected, rel=0.03)
    assert {*NAMES} <= {*result.samples(3).variable}
    assert not result.estimates.variable.str.contains("mode").any()


def test_a_rod_without_noise_follows_a_positive_source_from_a_known_start():
    source = {"prior": {"lognormal": [2, 0.001]}, "walk": "log", "drift": 0.001}
    problem, times = rod(parameters={"source": source}), STEP * np.arange(1, 9)
    problem["states"][f"u[i=1..{CELLS}]"] |= {"prior": 300, "noise": 0}
    a = 8 * (np.eye(CELLS, k=1) + np.eye(CELLS, k=-1) - 2 * np.eye(CELLS))
    rise = [np.linalg.solve(a, (expm(a * t) - np.eye(CELLS)) @ (2 * SOURCE)) for t in times]
    data = {f"y{i}": 300 + np.array(rise)[:, i - 1] for i in SENSORS} | {"time": times}
    result = fit(problem, data, smooth=True)
    assert "modes" in result.settings
    for kind in ("filtered", "smoothed"):
        found = np.array([column(result, name, "mean", kind) for name in NAMES[:-1]])
        assert pytest.approx(np.array(rise), abs=0.002) == found.T - 300


def test_resuming_equals_one_pass(tmp_path):
    data = exact(0)[0]
    first, rest = ({k: v[part] for k, v in data.items()} for part in (slice(9), slice(9, None)))
    fit(rod(), first).save_state(tmp_path / "filter.npz")
    resumed, whole = pftvp.resume(tmp_path / "filter.npz", rest), fit(rod(), data)
    assert resumed.settings["modes"] == whole.settings["modes"]
    assert resumed.estimates["mean"].to_numpy() == pytest.approx(whole.estimates["mean"], rel=1e-9)


def test_a_bank_shrinks_unless_its_size_is_given():
    data = exact(0, rows=2)[0]
    chosen, given = (fit(rod(), data, particles=n, reduces=False).settings for n in (None, 256))
    assert (chosen["particles"], given["particles"]) == (128, 256) and "modes" not in chosen


def test_given_levels_keep_the_exact_filter():
    assert "modes" not in fit(rod(), exact(0, rows=2)[0], noise=NOISE).settings


@pytest.mark.parametrize("more", [" - 0.001*u[i]^2", " - source*u[i]", " - (t > 3)*u[i]"])
def test_what_is_not_linear_with_fixed_coefficients_has_no_block(more):
    assert largest_block(pftvp.load_problem(rod(more=more))) is None


def test_drives_of_one_form_are_one_term():
    block = largest_block(pftvp.load_problem(rod(more=" + i*source*sin(t)/2")))
    assert len(block.terms) == 2
    assert any(np.allclose(g, np.arange(1, CELLS + 1) / 2) for g in block.g.T)


def test_a_noisy_rod_is_simulated_although_its_far_cells_start_at_nothing():
    every = f"u[i=1..{CELLS}]"
    truth = {"initial": {every: 0}, "noise": {every: 1e-9}, "parameters": {"source": 2}}
    problem = rod(truth=truth | {"times": [STEP]}, constants={"u[0]": 0, f"u[{CELLS + 1}]": 0})
    problem["states"][every]["rate"] = problem["states"][every]["rate"].replace("^2/4", "^2/1")
    a = 8 * (np.eye(CELLS, k=1) + np.eye(CELLS, k=-1) - 2 * np.eye(CELLS))
    exact = np.linalg.solve(a, (expm(a * STEP) - np.eye(CELLS)) @ (2 * SOURCE**4))
    found = pftvp.simulate(problem).truth
    assert [found[name][0] for name in NAMES[:-1]] == pytest.approx(exact, abs=1e-7)
