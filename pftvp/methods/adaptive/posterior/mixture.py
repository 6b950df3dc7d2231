"""A mixture of Student's t distributions, as a stand-in for a posterior."""

import math

import numpy as np

# Tails that reach further than the points to which it was fitted.
_DEGREES = 8.0
_FITTING_STEPS = 4


class Mixture:
    def __init__(self, log_weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> None:
        """The shapes are (part,), (part, axis) and (part, axis, axis)."""
        self.log_weights, self.means = log_weights - log_sum(log_weights), means
        self.covariances = covariances
        variances, vectors = np.linalg.eigh(covariances)
        sds = np.sqrt(np.maximum(variances, 1e-15 * variances[:, -1:] + 1e-30))
        self._roots, inverses = vectors * sds[:, None], vectors / sds[:, None]
        self._whiten = np.hstack(list(inverses))
        self._centres = (means[:, None] @ inverses).ravel()
        self._logs = self.log_weights - np.log(sds).sum(axis=1)

    @classmethod
    def fitted(cls, points: np.ndarray, parts: int, rng: np.random.Generator) -> "Mixture":
        """A few steps of expectation and maximisation from k-means++ (Arthur and Vassilvitskii)."""
        (count, axes), distances = points.shape, np.full(len(points), np.inf)
        nearest, centre = np.zeros(count, int), points[rng.integers(count)]
        for part in range(parts):
            own = np.square(points - centre).sum(axis=1)
            nearest[own < distances], distances = part, np.minimum(own, distances)
            centre = points[np.searchsorted(distances.cumsum(), rng.random() * distances.sum())]
        shares, shapes = np.eye(parts)[nearest], None
        for _ in range(_FITTING_STEPS if parts > 1 else 1):
            # A part needs more points than axes to have a shape.
            shares = shares[:, shares.sum(axis=0) >= min(2 * axes + 2, shares.sum(axis=0).max())]
            sizes = shares.sum(axis=0)
            means = shares.T @ points / sizes[:, None]
            apart = points - means[:, None]
            shapes = (apart * (shares / sizes).T[..., None]).swapaxes(1, 2) @ apart
            # Points on a line would otherwise give no density.
            shapes += (1e-6 * np.einsum("kii->ki", shapes) + 1e-20)[:, None] * np.eye(axes)
            mixture = cls(np.log(sizes), means, shapes)
            if parts > 1:
                logs = mixture.by_part(points)
                shares = np.exp(logs - log_sum(logs)[:, None])
        return mixture

    def reshaped(self, covariances: np.ndarray) -> "Mixture":
        return Mixture(self.log_weights, self.means, covariances)

    def with_share_of(self, other: "Mixture", share: float) -> "Mixture":
        return Mixture(
            np.append(self.log_weights + math.log1p(-share), other.log_weights + math.log(share)),
            np.vstack([self.means, other.means]),
            np.vstack([self.covariances, other.covariances]),
        )

    def by_part(self, points: np.ndarray) -> np.ndarray:
        """Shape (point, part): the log of each part's weight times its density."""
        scores = (points @ self._whiten - self._centres).reshape(len(points), *self.means.shape)
        squares = np.einsum("pki,pki->pk", scores, scores)
        return self._logs + log_t(squares, points.shape[1])

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return log_sum(self.by_part(points))

    def draw_parts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.choice(len(self.means), count, p=np.exp(self.log_weights))

    def draw_from(self, parts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        scores = draw_t(len(parts), self.means.shape[1], rng)
        return self.means[parts] + np.einsum("pij,pj->pi", self._roots[parts], scores)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.draw_from(self.draw_parts(count, rng), rng)


def draw_t(count: int, axes: int, rng: np.random.Generator) -> np.ndarray:
    stretch = np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (count, 1)))
    return stretch * rng.standard_normal((count, axes))


def log_t(squares: np.ndarray, axes: int) -> np.ndarray:
    """The log density of those draws, from their squared lengths."""
    power = (_DEGREES + axes) / 2
    constant = math.lgamma(power) - math.lgamma(_DEGREES / 2)
    return constant - axes / 2 * math.log(_DEGREES * math.pi) - power * np.log1p(squares / _DEGREES)


def log_sum(logs: np.ndarray) -> np.ndarray:
    """The log of the sum of the exponentials, along the last axis."""
    top = np.maximum(logs.max(axis=-1), -1e300)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
