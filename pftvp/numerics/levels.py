"""The levels of the reported quantiles."""

from statistics import NormalDist

import numpy as np

LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])
NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
