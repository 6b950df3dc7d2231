"""What the contenders' scripts share. Usage: SCRIPT MODEL DATA.csv PARTICLES, with seeds on stdin.

The data's columns are the time, the true θ and the readings.
"""

import hashlib
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from models import MODELS

MODEL, PARTICLES = MODELS[sys.argv[1]], int(sys.argv[3])
_TABLE = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1)
TIMES, READINGS = _TABLE[:, 0].copy(), _TABLE[:, 2:].copy()
LOW, HIGH = np.array(MODEL.priors, dtype=float).T
NOISES = np.array(MODEL.noises)


def serve(run: Callable[[int], Any]) -> None:
    """`run(seed)` returns the filtered means of θ. Each seed is answered by a line of JSON."""
    for line in sys.stdin:
        began = time.perf_counter()
        means = np.asarray(run(int(line)))
        seconds = time.perf_counter() - began
        if means.dtype != np.float64:
            raise SystemExit(f"{sys.argv[0]} worked in {means.dtype}, not in 64-bit floats.")
        answer = {
            "seconds": seconds,
            "rmse": float(np.sqrt(np.mean((means - _TABLE[:, 1]) ** 2))),
            "peak_mb": _peak_megabytes(),
            "digest": hashlib.sha256(means.tobytes()).hexdigest()[:16],
        }
        print(json.dumps(answer), flush=True)


def _peak_megabytes() -> float:
    """Not from `getrusage`, whose peak starts at the size of the process that started this one."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
