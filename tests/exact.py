"""A linear problem, and its exact Kalman filter and smoother from the textbook formulas."""

import copy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, stats

import pftvp

SCENARIOS = Path(__file__).parents[1] / "config" / "scenarios"
STEP, NOISE, DRIFT, SD = 0.5, 0.2, 0.4, 0.6
LINEAR = {
    "time": {"start": 0},
    "states": {"x": {"rate": "theta - 0.7*x", "prior": {"normal": [1, 0.5]}, "noise": NOISE}},
    "parameters": {"theta": {"prior": {"normal": [2, 1]}, "drift": DRIFT}},
    "observations": {"y": {"mean": "x", "sd": SD}},
    "solver": {"name": "rk4", "step": 0.125},
}
MOVE = linalg.expm(STEP * np.array([[-0.7, 1], [0, 0]]))
KICK = STEP * np.diag([NOISE**2, DRIFT**2])


def linear(**changes):
    """LINEAR, with `section__name__key` set, or removed by None."""
    problem = copy.deepcopy(LINEAR)
    for path, value in changes.items():
        *parents, key = path.split("__")
        section = problem
        for parent in parents:
            section = section.setdefault(parent, {})
        if value is None:
            del section[key]
        else:
            section[key] = value
    return problem


def linear_data(rows=40, seed=0):
    rng = np.random.default_rng(seed)
    state, readings = rng.normal([1, 2], [0.5, 1]), []
    for _ in range(rows):
        state = rng.multivariate_normal(MOVE @ state, KICK)
        readings.append(rng.normal(state[0], SD))
    return pd.DataFrame({"time": STEP * np.arange(1, rows + 1), "y": readings})


def kalman(readings, kick=KICK, move=MOVE):
    """Means and sds by "filtered" and "smoothed", the log-likelihood and the residuals."""
    mean, cov = np.array([1.0, 2.0]), np.diag([0.25, 1.0])
    ahead, filtered, residuals, total = [], [], [], 0.0
    for reading in readings:
        mean, cov = move @ mean, move @ cov @ move.T + kick
        ahead.append((mean, cov))
        variance = cov[0, 0] + SD**2
        residuals.append((reading - mean[0]) / variance**0.5)
        if not np.isnan(reading):
            total += stats.norm.logpdf(reading, mean[0], variance**0.5)
            gain = cov[0] / variance
            mean, cov = mean + gain * (reading - mean[0]), cov - np.outer(gain, cov[0])
        filtered.append((mean, cov))
    smoothed = [filtered[-1]]
    for (mean, cov), (next_mean, next_cov) in zip(filtered[-2::-1], ahead[:0:-1], strict=True):
        gain, (later_mean, later_cov) = cov @ move.T @ linalg.inv(next_cov), smoothed[0]
        change = gain @ (later_cov - next_cov) @ gain.T
        smoothed.insert(0, (mean + gain @ (later_mean - next_mean), cov + change))
    moments = {
        kind: (np.array([m for m, _ in path]), np.sqrt([np.diag(c) for _, c in path]))
        for kind, path in (("filtered", filtered), ("smoothed", smoothed))
    }
    return moments, total, np.array(residuals)


def errors(result, kind, mean, sd):
    """The RMS error of the mean in exact sds, and the RMS relative error of the sd."""
    values = result.tracks[kind].values[:, : mean.shape[1]]
    misses = (values[..., 0] - mean) / sd, values[..., 1] / sd - 1
    return tuple(float(np.sqrt(np.mean(miss**2))) for miss in misses)


def fit(*args, **kwargs):
    """`pftvp.fit` with its doubts left in `result.warnings`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pftvp.PftvpWarning)
        return pftvp.fit(*args, **kwargs)


def column(result, variable, statistic="mean", estimate="filtered"):
    table = result.estimates
    return table[(table.variable == variable) & (table.estimate == estimate)][statistic].to_numpy()
