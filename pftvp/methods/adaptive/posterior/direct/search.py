"""How many starts to climb, and from where."""

import numpy as np

from pftvp.methods.adaptive.posterior.direct.likelihood import DirectLikelihood
from pftvp.methods.adaptive.posterior.direct.peaks import Peaks, climb

# Under narrow priors these starts are enough, if three in four of them end at one peak.
_FIRST_STARTS, _UNANIMOUS = 12, 0.75
# A round has so many starts from the prior for each unknown, within limits, and as many hops.
_PER_UNKNOWN, _ROUND = 6, (16, 64)
# A hop leaves from one of about so many best peaks, and draws up to this share of it anew.
_PARENTS, _AFRESH = 6, 0.5
# In nats: a gain that counts, and how near the best a start from the prior confirms it.
_GAIN, _NEAR = 1.0, 3.0
# The search ends after a round without a gain for every two unknowns. With fewer confirmations
# than this, it waits so many times as long.
_CONFIRMATIONS, _LONGER = 3, 4
# Peaks are kept down to this many nats below the greatest mass, and one more for each unknown.
_HOPELESS, _MOST_PEAKS = 10.0, 24


def search(
    likelihood: DirectLikelihood, guesses: np.ndarray, budget: float, rng: np.random.Generator
) -> Peaks:
    """The peaks that may matter, the heaviest first. `guesses` are points to start from too."""
    unknowns, limit = likelihood.unknowns, likelihood.work + budget
    starts = np.vstack([guesses, unknowns.draw(_FIRST_STARTS, rng)])
    peaks = climb(likelihood, starts)
    if not unknowns.is_wide and peaks.visits[:1].sum() >= _UNANIMOUS * len(starts):
        return heaviest(peaks)
    count, idle = int(np.clip(_PER_UNKNOWN * unknowns.count, *_ROUND)), 0
    from_prior, best = peaks, peaks.log_posteriors.max(initial=-np.inf)
    while likelihood.work < limit:
        fresh = climb(likelihood, unknowns.draw(count, rng))
        from_prior, peaks = from_prior.joined(fresh), peaks.joined(fresh)
        if len(peaks.points) and likelihood.work < limit:
            peaks = peaks.joined(climb(likelihood, _hops(likelihood, peaks, count, rng)))
        top = peaks.log_posteriors.max(initial=-np.inf)
        idle, best = (0, top) if top > best + _GAIN else (idle + 1, best)
        is_confirmed = from_prior.visits @ (from_prior.log_posteriors > top - _NEAR)
        if idle >= unknowns.count / 2 * (1 if is_confirmed >= _CONFIRMATIONS else _LONGER):
            break
    return heaviest(peaks)


def _hops(
    likelihood: DirectLikelihood, peaks: Peaks, count: int, rng: np.random.Generator
) -> np.ndarray:
    """The best peaks, with some unknowns drawn anew (Wales and Doye, 1997)."""
    axes = likelihood.unknowns.count
    parents = peaks.points[(rng.geometric(1 / _PARENTS, count) - 1) % len(peaks.points)]
    afresh = rng.random((count, axes)) < rng.uniform(0, _AFRESH, (count, 1))
    afresh[np.arange(count), rng.integers(axes, size=count)] = True
    return np.where(afresh, likelihood.unknowns.draw(count, rng), parents)


def heaviest(peaks: Peaks) -> Peaks:
    masses = peaks.log_masses
    ranked = np.argsort(-masses)[:_MOST_PEAKS]
    least = masses.max(initial=-np.inf) - _HOPELESS - peaks.points.shape[1]
    return peaks.at(ranked[masses[ranked] > least])
