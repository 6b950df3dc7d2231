"""The particle filter of the library `pypomp`, in its vectorised form."""

from typing import Any

import jax

jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import pypomp  # noqa: E402
from common import HIGH, LOW, MODEL, NOISES, PARTICLES, READINGS, TIMES, serve  # noqa: E402

NAMES = [*MODEL.rates, "th"]
SENSORS = {f"y{i}": NAMES[i] for i in MODEL.observed}


def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> Any:
    drawn = jax.random.uniform(key, LOW.shape, minval=LOW, maxval=HIGH)
    return dict(zip(NAMES, drawn, strict=True))


def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> Any:
    shape = jnp.shape(X_["th"])
    x = jnp.stack([X_[name].reshape(-1) for name in MODEL.rates])
    means = *MODEL.flow(x, X_["th"].reshape(-1), jnp).reshape(len(x), *shape), X_["th"]
    normals = jax.random.normal(key, (len(NAMES), *shape))
    return {name: means[k] + NOISES[k] * normals[k] for k, name in enumerate(NAMES)}


def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
    density = jax.scipy.stats.norm.logpdf
    return sum(density(Y_[sensor], X_[name], theta_["sd"]) for sensor, name in SENSORS.items())


POMP = pypomp.Pomp(
    ys=pd.DataFrame(READINGS, index=TIMES, columns=list(SENSORS)),
    theta=pypomp.PompParameters({"sd": MODEL.sd}),
    statenames=NAMES,
    t0=0.0,
    rinit=rinit,
    rproc=pypomp.vectorized(rproc),
    dmeas=dmeas,
    nstep=1,
)


def run(seed: int) -> Any:
    POMP.pfilter(J=PARTICLES, key=jax.random.key(seed), filter_mean=True)
    return np.asarray(POMP.results_history[-1].filter_mean).reshape(len(TIMES), -1)[:, -1]


serve(run)
