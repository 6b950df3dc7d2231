"""Adaptive importance sampling from a mixture that starts at the peaks (Cappé et al., 2008)."""

from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.posterior.direct.likelihood import DirectLikelihood
from pftvp.methods.adaptive.posterior.direct.peaks import Peaks
from pftvp.methods.adaptive.posterior.direct.ridges import draw_on_ridges
from pftvp.methods.adaptive.posterior.mixture import Mixture, log_sum
from pftvp.numerics.weights import draw_evenly

# The rounds go on until so many draws are effective. Under wide priors there are at least three.
_WANTED, _ROUNDS_IF_WIDE, _MOST_ROUNDS = 450, 3, 30
_LEAST_IN_A_ROUND, _PER_UNKNOWN = 768, 160
# If less than this share of a round is effective, the draws follow the ridges from then on.
_LEAST_SHARE = 0.015
# A draw on a ridge takes about so many solves. Its rounds shrink until so many are afforded.
_SOLVES_PER_UNKNOWN, _AFFORDED, _FEWEST_ON_RIDGES = 3, 5, 384
# Laplace's masses are rough, so the first mixture goes by their square roots. It keeps a share.
_POWER_OF_MASSES, _SHARE_OF_PEAKS = 0.5, 0.1
# A mixture is fitted to so many points. Weights beyond those of a round's best eighth are
# flattened to this power, so that it has enough different ones.
_FITTED, _UNFLATTENED, _POWER = 3000, 1 / 8, 0.3
_POINTS_PER_PARAMETER, _MOST_PARTS = 6, 10
# On ridges a part is this much wider than its points, and at least so thick, in sds of the prior.
_WIDER, _THICKNESS = 1.1, 0.02
# A ridge soon bends away from its peak's tangent, so the first draws go only about this far.
_FIRST_REACH = 0.35


class Weighted(NamedTuple):
    """Draws in the order in which they were made. The mean of the weights is the evidence."""

    points: np.ndarray  # (draw, axis)
    log_weights: np.ndarray

    @classmethod
    def join(cls, rounds: list["Weighted"]) -> "Weighted":
        return cls(*map(np.concatenate, zip(*rounds, strict=True)))

    @property
    def log_evidence(self) -> float:
        return float(log_sum(self.log_weights) - np.log(len(self.log_weights)))

    @property
    def weights(self) -> np.ndarray:
        return np.exp(self.log_weights - log_sum(self.log_weights))

    @property
    def effective(self) -> float:
        return float(np.nan_to_num(1 / np.square(self.weights).sum()))

    @property
    def variance(self) -> float:
        """Of the log evidence."""
        return max(1 / max(self.effective, 1) - 1 / len(self.log_weights), 0.0)

    def truncated(self) -> "Weighted":
        """No weight above √n times their mean, for a little bias and less noise (Ionides, 2008)."""
        cap = self.log_evidence + 0.5 * np.log(len(self.log_weights))
        return Weighted(self.points, np.minimum(self.log_weights, cap))


def sample(
    likelihood: DirectLikelihood, peaks: Peaks, budget: float, rng: np.random.Generator
) -> Weighted:
    """(D3): the later half of the rounds; the others only shape the mixture."""
    unknowns, limit = likelihood.unknowns, likelihood.work + budget
    first = Mixture(
        _POWER_OF_MASSES * peaks.log_masses, peaks.points, np.linalg.inv(peaks.precisions)
    )
    mixture, anchors, on_ridges = first, peaks.points, False
    count = max(_LEAST_IN_A_ROUND, _PER_UNKNOWN * unknowns.count)
    rounds: list[Weighted] = []
    while True:
        before = likelihood.work
        if on_ridges:
            points, logs = draw_on_ridges(likelihood, _thick(mixture), anchors, count, rng)
        else:
            points = mixture.draw(count, rng)
            logs = mixture.log_density(points)
        logs = likelihood.log_posterior(points) - logs
        latest = Weighted(points, np.where(np.isfinite(logs), logs, -np.inf))
        if not on_ridges and latest.effective < _LEAST_SHARE * count:
            precisions = peaks.precisions + _FIRST_REACH**-2 * np.eye(unknowns.count)
            first, on_ridges = first.reshaped(np.linalg.inv(precisions)), True
            mixture = mixture if rounds else first
            dear = _SOLVES_PER_UNKNOWN * unknowns.count * (likelihood.work - before) / count
            count = int(np.clip(budget / _AFFORDED / dear, _FEWEST_ON_RIDGES, count))
            continue
        rounds.append(latest)
        kept = Weighted.join(rounds[len(rounds) // 2 :]).truncated()
        is_done = kept.effective >= _WANTED and len(rounds) >= _ROUNDS_IF_WIDE * unknowns.is_wide
        if is_done or likelihood.work > limit or len(rounds) == _MOST_ROUNDS:
            return kept
        if fitted := _fit(Weighted.join(rounds), count, rng):
            mixture = fitted[0].with_share_of(first, _SHARE_OF_PEAKS)
            anchors = np.vstack([fitted[1], peaks.points])


def _fit(
    draws: Weighted, count: int, rng: np.random.Generator
) -> tuple[Mixture, np.ndarray] | None:
    """A mixture, and for each of its parts the draw that is nearest to its mean."""
    logs, axes = draws.log_weights, draws.points.shape[1]
    finite = np.sort(logs[logs > -np.inf])
    if len(finite) < _POINTS_PER_PARAMETER * axes:
        return None
    excess = logs - finite[-min(int(_UNFLATTENED * count), len(finite))]
    flattened = Weighted(draws.points, np.minimum(excess, _POWER * excess))
    chosen = draw_evenly(flattened.weights, _FITTED, rng)
    distinct = len(np.unique(chosen))
    if distinct <= 2 * axes:
        return None
    points = draws.points[chosen]
    parts = int(np.clip(distinct // (_POINTS_PER_PARAMETER * axes), 1, _MOST_PARTS))
    mixture = Mixture.fitted(points, parts, rng)
    return mixture, points[np.square(points[:, None] - mixture.means).sum(axis=-1).argmin(axis=0)]


def _thick(mixture: Mixture) -> Mixture:
    floor = _THICKNESS**2 * np.eye(mixture.means.shape[1])
    return mixture.reshaped(_WIDER**2 * mixture.covariances + floor)
