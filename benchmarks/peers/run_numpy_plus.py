"""PF-TVP+ in plain vectorised NumPy, without bands: BDF2, one solve per row, multinomial."""

import numpy as np
from common import MODEL, PARTICLES, READINGS, serve
from models import logistic_rate as rate

LOW, HIGH, SHRINKAGE = 0.05, 10.0, (3 * 0.96 - 1) / (2 * 0.96)
STEP, SD, STATE_NOISE = MODEL.step, MODEL.sd, MODEL.noises[0]


def implicit(target: np.ndarray, gain: float, theta: np.ndarray) -> np.ndarray:
    x = target
    for _ in range(2):
        x = x - (x - gain * rate(x, theta) - target) / (1 - gain * (0.01 - 0.002 * x))
    return x


def normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def run(seed: int) -> list[float]:
    n, rng = PARTICLES, np.random.default_rng(seed)
    x, theta, logit = rng.uniform(5, 15, n), rng.uniform(15, 45, n), rng.logistic(size=n)
    change, log_weights, weights, means = STEP * rate(x, theta), np.zeros(n), np.full(n, 1 / n), []
    for reading in READINGS[:, 0]:
        centre = weights @ logit
        spread = np.sqrt((1 - SHRINKAGE**2) * (weights @ (logit - centre) ** 2))
        for _ in range(2):
            change = implicit(x + change / 3, 2 / 3 * STEP, theta) - x
            x = x + change
        fitness = -0.5 * ((reading - x) / SD) ** 2
        kept = rng.choice(n, n, p=normalised(log_weights + fitness))
        noise = rng.standard_normal((3, n))
        x, change = x[kept] + STATE_NOISE * noise[0], change[kept]
        logit = SHRINKAGE * logit[kept] + (1 - SHRINKAGE) * centre + spread * noise[1]
        theta = theta[kept] + (LOW + (HIGH - LOW) / (1 + np.exp(-logit))) * noise[2]
        log_weights = -0.5 * ((reading - x) / SD) ** 2 - fitness[kept]
        weights = normalised(log_weights)
        means.append(weights @ theta)
    return means


serve(run)
