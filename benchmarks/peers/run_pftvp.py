"""Ours, through the public `pftvp.fit`. Further arguments: METHOD THREADS."""

import sys
import warnings

import pandas as pd
from common import DRIFT, READINGS, SD, STATE_NOISE, TIMES, measure

import pftvp

METHOD, THREADS = sys.argv[4], int(sys.argv[5])
PLAIN = METHOD == "bootstrap"
PROBLEM = {
    "time": {"start": 0},
    "states": {
        "x": {
            "rate": "0.01*x - 0.001*x^2 + theta",
            "prior": {"uniform": [5, 15]},
            "noise": STATE_NOISE,
        }
    },
    "parameters": {
        "theta": {"prior": {"uniform": [15, 45]}, "drift": DRIFT if PLAIN else [0.05, 10]}
    },
    "observations": {"y": {"mean": "x", "sd": SD}},
    "noise_per": "observation",
    "solver": {"name": "rk4" if PLAIN else "bdf2", "step": 0.25},
}
DATA = pd.DataFrame({"time": TIMES, "y": READINGS})
warnings.simplefilter("ignore", pftvp.PftvpWarning)


def run(n, seed):
    result = pftvp.fit(PROBLEM, DATA, METHOD, n, seed, quantiles=not PLAIN, threads=THREADS)
    return result.estimates["mean"].to_numpy()[len(TIMES) : 2 * len(TIMES)]


measure(run)
