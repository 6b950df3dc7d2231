"""Ours, through the public `pftvp.fit`. Further arguments: METHOD THREADS.

`bootstrap` does the peers' work, without bands, and `release` is the same in that environment.
`bank` does that of dynamax. The other methods learn the drift, with bands.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import MODEL, PARTICLES, READINGS, TIMES, serve

import pftvp

THREADS, PROBLEM = int(sys.argv[5]), MODEL.problem()
_PLAIN, _LEARNS = {"quantiles": False}, {"drift": [0.05, 10], "solver": "bdf2"}
METHOD, SETTINGS = {
    "bootstrap": ("bootstrap", _PLAIN),
    "release": ("bootstrap", _PLAIN),
    "bank": ("adaptive", _PLAIN | {"drift": MODEL.drifts, "slopes": False, "jumps": False}),
    "smoothed": ("adaptive", _LEARNS | {"smooth": True}),
}.get(sys.argv[4], (sys.argv[4], _LEARNS))
DATA = pd.DataFrame(READINGS, columns=list(PROBLEM["observations"])).assign(time=TIMES)
# The estimates come variable by variable, the states first.
THETA = slice(len(MODEL.rates) * len(TIMES), (len(MODEL.rates) + 1) * len(TIMES))
warnings.simplefilter("ignore", pftvp.PftvpWarning)


def run(seed: int) -> np.ndarray:
    result = pftvp.fit(PROBLEM, DATA, METHOD, PARTICLES, seed, threads=THREADS, **SETTINGS)
    return result.estimates["mean"].to_numpy()[THETA]


serve(run)
