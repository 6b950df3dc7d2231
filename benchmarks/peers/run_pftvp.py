"""Ours, through the public `pftvp.fit`. Further arguments: METHOD THREADS.

`bootstrap` does the peers' work, without bands, and `release` is the same in that environment.
`bank` does that of dynamax, and `refined` is the same bank as users get it, which also tries new
members from the first row. The other methods learn the drift, with bands.
"""

import sys
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import MODEL, PARTICLES, READINGS, TIMES, serve

import pftvp

THREADS, PROBLEM = int(sys.argv[5]), MODEL.problem()
_PLAIN, _LEARNS = {"quantiles": False}, {"drift": [0.05, 10], "solver": "bdf2"}
_BANK = _PLAIN | {"drift": MODEL.drifts, "slopes": False, "jumps": False}
METHOD, SETTINGS = {
    "bootstrap": ("bootstrap", _PLAIN),
    "release": ("bootstrap", _PLAIN),
    "bank": ("adaptive", _BANK),
    "refined": ("adaptive", _BANK),
    "smoothed": ("adaptive", _LEARNS | {"smooth": True}),
}.get(sys.argv[4], (sys.argv[4], _LEARNS))
if sys.argv[4] == "bank":
    patch("pftvp.methods.adaptive.population.Population._refine", lambda *_: None).start()
DATA = pd.DataFrame(READINGS, columns=list(PROBLEM["observations"])).assign(time=TIMES)
# The estimates come variable by variable, the states first.
THETA = slice(len(MODEL.rates) * len(TIMES), (len(MODEL.rates) + 1) * len(TIMES))
warnings.simplefilter("ignore", pftvp.PftvpWarning)


def run(seed: int) -> np.ndarray:
    result = pftvp.fit(PROBLEM, DATA, METHOD, PARTICLES, seed, threads=THREADS, **SETTINGS)
    return result.estimates["mean"].to_numpy()[THETA]


serve(run)
