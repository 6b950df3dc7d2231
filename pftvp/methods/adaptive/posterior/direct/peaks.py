"""The peaks of a posterior, by Fisher scoring in a trust region from many starts."""

from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.posterior.direct.likelihood import DirectLikelihood

# In sds of the prior. Each step tries three multiples of a start's radius.
_FIRST_RADIUS, _LEAST_RADIUS, _GREATEST_RADIUS = 0.5, 1e-7, 3.0
_MULTIPLES = np.array([0.25, 1.0, 2.5])
# A start has arrived when a step promises less than this, in nats.
_ARRIVED = 0.02
# After so many steps, and again after as many, the worse half of those under way are given up.
_PATIENCE, _HALVINGS, _MOST_STEPS = 12, 3, 100
# Peaks are the same if they lie within this squared distance, in sds of the better one.
_SAME = 4.0


class Peaks(NamedTuple):
    points: np.ndarray  # (peak, axis)
    precisions: np.ndarray  # (peak, axis, axis)
    log_posteriors: np.ndarray
    # How many starts ended at each.
    visits: np.ndarray

    @property
    def log_masses(self) -> np.ndarray:
        """(D2): by Laplace's approximation, up to a constant."""
        return self.log_posteriors - 0.5 * np.linalg.slogdet(self.precisions)[1]

    def at(self, places: np.ndarray) -> "Peaks":
        return Peaks(*(part[places] for part in self))

    def joined(self, other: "Peaks") -> "Peaks":
        return Peaks(*map(np.concatenate, zip(self, other, strict=True))).distinct()

    def distinct(self) -> "Peaks":
        """Each once, the highest first."""
        ranked = self.at(np.argsort(-self.log_posteriors, kind="stable"))
        is_open, kept = np.isfinite(ranked.log_posteriors), []
        while is_open.any():
            kept.append(best := int(is_open.argmax()))
            apart = ranked.points - ranked.points[best]
            is_same = is_open & ~(((apart @ ranked.precisions[best]) * apart).sum(axis=1) > _SAME)
            ranked.visits[best] = ranked.visits[is_same].sum()
            is_open &= ~is_same
        return ranked.at(np.array(kept, int))


def climb(likelihood: DirectLikelihood, starts: np.ndarray) -> Peaks:
    """(D1), from starts of the shape (start, axis). See Nocedal and Wright (2006)."""
    unknowns, points = likelihood.unknowns, starts.copy()
    count, axes = points.shape
    radii, logs = np.full(count, _FIRST_RADIUS), np.full(count, -np.inf)
    precisions, active = np.tile(np.eye(axes), (count, 1, 1)), np.arange(count)
    for step in range(1, _MOST_STEPS + 1):
        here = points[active]
        misfit, gradient, information = likelihood.quadratic(here)
        penalty, pull, stiffness = unknowns.penalty(here)
        is_sound, logs[active] = np.isfinite(misfit), unknowns.log_prior(here) - misfit
        # Rounding can leave a vast information a little indefinite.
        diagonal = np.maximum(stiffness, 1.0) + 1e-12 * np.einsum("pii->pi", information)
        precisions[active] = information + diagonal[:, None] * np.eye(axes)
        if step == _MOST_STEPS:
            break
        hessian = information + stiffness[:, None] * np.eye(axes)
        steps, promise = _steps(hessian, gradient + pull, radii[active, None] * _MULTIPLES)
        is_open = is_sound & (promise > _ARRIVED) & (radii[active] > _LEAST_RADIUS)
        cost = misfit + penalty
        if step % _PATIENCE == 0 and step <= _HALVINGS * _PATIENCE and is_open.any():
            is_open &= cost <= np.median(cost[is_open])
        active, here, steps, cost = (part[is_open] for part in (active, here, steps, cost))
        if not len(active):
            break
        trials = here[:, None] + unknowns.kept_inside(here[:, None], steps)
        costs = unknowns.penalty(trials)[0]
        costs -= likelihood.log_likelihood(trials.reshape(-1, axes)).reshape(costs.shape)
        best = np.arange(len(active)), np.nan_to_num(costs, nan=np.inf).argmin(axis=1)
        is_better, lengths = costs[best] < cost, np.linalg.norm(steps, axis=-1)
        points[active[is_better]] = trials[best][is_better]
        radii[active] = np.where(is_better, lengths[best], _MULTIPLES[0] ** 2 * lengths[:, 0])
        np.minimum(radii, _GREATEST_RADIUS, out=radii)
    return Peaks(points, precisions, logs, np.ones(count, int)).distinct()


def _steps(
    hessian: np.ndarray, gradient: np.ndarray, radii: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best step within each radius, (point, radius, axis), and what the full one promises."""
    values, vectors = np.linalg.eigh(hessian)
    values = np.maximum(values, 1e-14 * values[:, -1:])[:, None]
    along = gradient[:, None] @ vectors
    damping = np.zeros((*radii.shape, 1))
    for _ in range(8):  # Newton's method on 1/length, which is nearly linear in the damping
        parts = along / (values + damping)
        squares = (parts**2).sum(axis=-1, keepdims=True) + 1e-300
        change = squares / ((parts**2 / (values + damping)).sum(axis=-1, keepdims=True) + 1e-300)
        damping = np.maximum(damping + change * (np.sqrt(squares) / radii[..., None] - 1), 0)
    steps = -(along / (values + damping)) @ vectors.swapaxes(1, 2)
    return steps, 0.5 * (along**2 / values).sum(axis=(1, 2))
