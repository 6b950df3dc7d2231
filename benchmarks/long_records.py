"""A smoothed fit of a building's hourly temperatures: on ten times the rows, and on two cores."""

import hashlib
import time

import numpy as np
import pandas as pd

import pftvp

BUILDING = {
    "time": {"start": 0},
    "inputs": {"outside": "10 + 5*sin(2*pi*t/24) + 3*sin(t/100)"},
    "states": {
        "air": {"rate": "a*(wall - air) + gain", "prior": {"normal": [20, 1]}},
        "wall": {"rate": "b*(air - wall) + c*(outside - wall)", "prior": {"normal": [18, 1]}},
    },
    "parameters": {
        "gain": {"prior": {"normal": [1, 0.3]}},
        **{
            name: {"prior": {"lognormal": [median, 0.3]}, "drift": 0}
            for name, median in (("a", 0.3), ("b", 0.05), ("c", 0.02))
        },
    },
    "observations": {"y": {"mean": "air"}},
}
_TRUTH = {
    "initial": {"air": 20, "wall": 18},
    "parameters": {
        "gain": {"random": "matern", "mean": 1, "sd": 0.3, "span": 100},
        "a": 0.3,
        "b": 0.05,
        "c": 0.02,
    },
    "sd": 0.1,
}
ROWS, YEAR, ROUNDS = 876, 8760, 4


def record(rows: int, seed: int) -> pd.DataFrame:
    truth = _TRUTH | {"times": {"start": 1, "stop": rows, "step": 1}}
    return pftvp.simulate(BUILDING | {"truth": truth}, seed).data


def long_records() -> pd.DataFrame:
    """Smoothed fits of a building. A year is dear, so it has the first round only."""
    pftvp.fit(BUILDING, record(50, 0), smooth=True, threads=2)
    runs = [(ROWS, threads, seed) for seed in range(1, ROUNDS + 1) for threads in (1, 2)]
    return pd.DataFrame([_timed(*run) for run in [*runs, (YEAR, 2, 1)]])


def _timed(rows: int, threads: int, seed: int) -> dict[str, object]:
    data, began = record(rows, seed), time.perf_counter()
    result = pftvp.fit(BUILDING, data, smooth=True, threads=threads, seed=seed)
    seconds, values = time.perf_counter() - began, result.tracks["smoothed"].values
    print(f"{rows} rows on {threads} thread(s): {seconds:.1f} s", flush=True)
    return {
        "rows": rows, "threads": threads, "round": seed, "seconds": seconds,
        "digest": hashlib.sha256(np.ascontiguousarray(values)).hexdigest(),
        "passed": bool(result.checks.ok.all()),
    }  # fmt: skip
