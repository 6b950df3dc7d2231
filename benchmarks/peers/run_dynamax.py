"""A bank of dynamax's unscented Kalman filters under `vmap`, each with its own drift of θ.

Its filter keeps no likelihood by row, so the weights are worked out from its predictions.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from common import HIGH, LOW, MODEL, NOISES, PARTICLES, READINGS, serve
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter

jax.config.update("jax_enable_x64", True)
SEEN = np.array(MODEL.observed)
ERRORS = MODEL.sd**2 * np.eye(len(SEEN))
# The sigma points then lie √3 sds out, as ours do.
SPREAD = UKFHyperParams(alpha=1.0, beta=0, kappa=3 - len(NOISES))
FIELDS = ["filtered_means", "predicted_means", "predicted_covariances"]


def move(z: Any) -> Any:
    return jnp.append(MODEL.flow(z[:-1, None], z[-1], jnp)[:, 0], z[-1])


def member(drift: Any, readings: Any) -> Any:
    """θ's filtered means, and the log likelihood up to each row."""
    noise = jnp.diag(jnp.append(NOISES[:-1], drift) ** 2)
    # Its prior holds at the first row, and ours a row before.
    centre, tangent = (LOW + HIGH) / 2, jax.jacfwd(move)((LOW + HIGH) / 2)
    mean, cov = move(centre), tangent * (HIGH - LOW) ** 2 / 12 @ tangent.T + noise
    model = ParamsNLGSSM(mean, cov, move, noise, lambda z: z[SEEN], ERRORS)
    found = unscented_kalman_filter(model, readings, SPREAD, output_fields=FIELDS)
    means = jnp.vstack([mean[None], found.predicted_means[:-1]])[:, SEEN]
    covs = jnp.vstack([cov[None], found.predicted_covariances[:-1]])[:, SEEN][:, :, SEEN]
    densities = jax.scipy.stats.multivariate_normal.logpdf(readings, means, covs + ERRORS)
    return found.filtered_means[:, -1], densities.cumsum()


@jax.jit
def bank(readings: Any) -> Any:
    means, logs = jax.vmap(member, (0, None))(np.geomspace(*MODEL.drifts, PARTICLES), readings)
    return (jax.nn.softmax(logs, axis=0) * means).sum(axis=0)


serve(lambda seed: bank(READINGS).block_until_ready())
