"""The fewest modes that reproduce a linear system's responses.

They are the principal components of those responses, onto which the system is projected: proper
orthogonal decomposition (Antoulas, *Approximation of Large-Scale Dynamical Systems*, 2005).
"""

import numpy as np
from scipy.linalg import expm, schur

MOST_MODES = 64
# Responses are compared from 1/8 of the usual interval, at this many doublings of the time.
_DOUBLINGS = 15
# The relative errors allowed: of the response to a drive, which can be many sds in size, and of
# what shapes only the uncertainty. A response that has faded is judged at this share of its peak.
OF_DRIVES, _OF_COVARIANCES, _FADED = 1e-5, 0.03, 0.03


def find_basis(a: np.ndarray, g: np.ndarray, h: np.ndarray, interval: float) -> np.ndarray | None:
    """Orthonormal columns U, such that UᵀAU is triangular but for 2×2 blocks; None if too many.

    `a` has the shape (n, n). The columns of `g` drive the system, and those of `h` read it.
    """
    most = min(MOST_MODES, 3 * len(a) // 4)
    if not 0 < g.shape[1] + h.shape[1] <= most or not np.isfinite(np.hstack([a, g, h])).all():
        return None
    wanted = _responses(a, g, h, interval)
    sizes = np.linalg.norm(wanted, axis=1, keepdims=True)
    if not np.isfinite(sizes).all():
        return None
    allowed = np.maximum(sizes, _FADED * np.maximum(sizes[0], sizes[1]) + 1e-300)
    allowed *= np.where(np.arange(wanted.shape[2]) < g.shape[1], OF_DRIVES, _OF_COVARIANCES)
    components = np.linalg.svd(np.hstack([*(wanted / allowed)]), full_matrices=False)[0]
    for count in range(1, min(most, components.shape[1]) + 1):
        u = components[:, :count]
        found = u @ _responses(u.T @ a @ u, u.T @ g, u.T @ h, interval)
        if (np.linalg.norm((found - wanted) / allowed, axis=1) < 1).all():
            return u @ schur(u.T @ a @ u)[1]
    return None


def _responses(a: np.ndarray, g: np.ndarray, h: np.ndarray, interval: float) -> np.ndarray:
    """Shape (time, n, column). With Φ = exp(A·t): Φg, then what a later reading sees, Φᵀh, and the
    covariances with a reading that come from the prior, ΦΦᵀh, and from the noise."""
    phi, noise = expm(a * interval / 8), np.eye(len(a))
    found = [np.hstack([phi @ g, h, h, h])]
    for _ in range(_DOUBLINGS):
        for times in (1, 3):
            driven, seen = g, h
            for _ in range(times):
                driven, seen = phi @ driven, phi.T @ seen
            found.append(np.hstack([driven, seen, phi @ (phi.T @ h), noise @ h]))
        phi, noise = phi @ phi, noise + phi @ noise @ phi.T
    return np.array(found)
