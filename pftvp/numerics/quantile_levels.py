"""What is reported of a variable, and the levels of the quantiles among that."""

from statistics import NormalDist

import numpy as np

STATISTICS = ("mean", "sd", "q025", "q16", "q50", "q84", "q975")
LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])
NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
