"""Draws for a posterior that lies along thin, curved ridges, which no Gaussian can follow.

Each part of a mixture has stiff directions, which the readings fix, and loose ones. A draw takes
its loose coordinates from the part, climbs along the stiff ones to the ridge, and takes those from
the curvature there. This is implicit sampling (Chorin, Morzfeld and Tu, 2010).
"""

import numpy as np

from pftvp.methods.adaptive.posterior.direct.likelihood import DirectLikelihood
from pftvp.methods.adaptive.posterior.mixture import Mixture, draw_t, log_sum, log_t

# A direction is stiff if the readings fix it to a fortieth of the prior's sd.
_STIFF = 40.0**2
# In sds of the prior: the longest step, the widest that a stiff direction is drawn, and how far
# outside the prior a climb may begin.
_LONGEST, _WIDEST, _OUTSIDE = 0.2, 0.3, 0.3
# A climb ends with a step that promises less than this, in nats, or after so many steps.
_ARRIVED, _MOST_STEPS = 1.5, 8
# From its third step on, a climb that promises to end this far below the best anchor is given up.
_HOPELESS = 30.0


def draw_on_ridges(
    likelihood: DirectLikelihood,
    mixture: Mixture,
    anchors: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Points, and the logs of what their posterior density is divided by in (D4).

    `anchors` has the shape (part, axis): for each part, a point on its ridge.
    """
    costs, _, information = likelihood.quadratic(anchors)
    values, vectors = np.linalg.eigh(information)
    axes = anchors.shape[1]
    loose = min(int(np.median((values < _STIFF).sum(axis=1))), axes - 1)
    along, across = vectors[..., :loose], vectors[..., loose:]
    parts = mixture.draw_parts(count, rng)

    cross = mixture.covariances @ along
    roots = np.linalg.cholesky(along.swapaxes(1, 2) @ cross)
    scores = draw_t(count, loose, rng)
    # The part's own regression on the loose coordinates is the first guess of the stiff ones.
    lift = cross @ np.linalg.inv(roots).swapaxes(1, 2)
    points = mixture.means[parts] + np.einsum("pij,pj->pi", lift[parts], scores)
    logs = log_t(np.square(scores).sum(axis=1), loose) - _log_det(roots)[parts]

    directions = across.swapaxes(1, 2)[parts]
    roots = np.linalg.cholesky(_climb(likelihood, points, directions, costs.min() + _HOPELESS))
    scores = draw_t(count, axes - loose, rng)
    offsets = np.linalg.solve(roots.swapaxes(1, 2), scores[..., None])
    points += (offsets * directions).sum(axis=1)
    logs += log_t(np.square(scores).sum(axis=1), axes - loose) + _log_det(roots)

    # Each part answers for its share of the mixture's density, so that none is counted twice.
    by_part = mixture.by_part(points)
    shares = by_part[np.arange(count), parts] - log_sum(by_part)
    return points, mixture.log_weights[parts] + logs - shares


def _climb(
    likelihood: DirectLikelihood, points: np.ndarray, directions: np.ndarray, ceiling: float
) -> np.ndarray:
    """Move the points, in place. Returns their precisions, (point, direction, direction)."""
    unknowns, identity = likelihood.unknowns, np.eye(directions.shape[1])
    precisions = np.tile(_STIFF * identity, (len(points), 1, 1))
    is_near = (points > unknowns.low - _OUTSIDE) & (points < unknowns.high + _OUTSIDE)
    active = np.flatnonzero(is_near.all(axis=1))
    for step in range(_MOST_STEPS):
        if not len(active):
            break
        cost, gradient, information = likelihood.quadratic(points[active], directions[active])
        ridge = _WIDEST**-2 + 1e-12 * np.einsum("pii->p", information)
        precisions[active] = information + ridge[:, None, None] * identity
        steps = -np.linalg.solve(precisions[active], gradient[..., None])
        promise = -0.5 * (gradient * steps[..., 0]).sum(axis=1)
        steps *= _LONGEST / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), _LONGEST)
        points[active] += (steps * directions[active]).sum(axis=1)
        active = active[(promise > _ARRIVED) & ((cost - promise < ceiling) | (step < 2))]
    return precisions


def _log_det(roots: np.ndarray) -> np.ndarray:
    return np.log(np.einsum("pii->pi", roots)).sum(axis=1)
