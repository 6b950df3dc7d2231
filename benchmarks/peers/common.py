"""The work that every contender does. Usage of each script: SCRIPT DATA.csv PARTICLES REPEATS."""

import json
import resource
import sys
import time

import numpy as np

TIMES, THETA, READINGS = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T.copy()
STATE_NOISE, DRIFT, SD = 0.5, 2.0, 10.0


def rate(x, theta):
    return 0.01 * x - 0.001 * x * x + theta


def flow(x, theta, h=0.25):
    """Two RK4 steps, on NumPy or JAX arrays."""
    for _ in range(2):
        k1 = rate(x, theta)
        k2 = rate(x + h / 2 * k1, theta)
        k3 = rate(x + h / 2 * k2, theta)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + h * k3, theta))
    return x


def measure(run):
    """`run(particles, seed)` returns the filtered means of θ. The first call is the cold one."""
    seconds, errors = [], []
    for seed in range(1, int(sys.argv[3]) + 2):
        began = time.perf_counter()
        means = np.asarray(run(int(sys.argv[2]), seed))
        seconds.append(time.perf_counter() - began)
        errors.append(np.sqrt(np.mean((means - THETA) ** 2)))
    found = {
        "warm": min(seconds[1:] or seconds),
        "rmse": float(np.mean(errors)),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "last_mean": float(means[-1]),
    }
    print(json.dumps(found))
