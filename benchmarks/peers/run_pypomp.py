"""The particle filter of the library `pypomp`, in its vectorised form."""

import jax

jax.config.update("jax_enable_x64", True)

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import pypomp  # noqa: E402
from common import DRIFT, READINGS, SD, STATE_NOISE, TIMES, flow, measure  # noqa: E402


def rinit(theta_, key, covars, t0):
    shares = jax.random.uniform(key, (2,))
    return {"x": 5 + 10 * shares[0], "th": 15 + 30 * shares[1]}


def rproc(X_, theta_, key, covars, t, dt):
    noise = jax.random.normal(key, (2, *jax.numpy.shape(X_["x"])))
    x = flow(X_["x"], X_["th"]) + STATE_NOISE * noise[0]
    return {"x": x, "th": X_["th"] + DRIFT * noise[1]}


def dmeas(Y_, X_, theta_, covars, t):
    return jax.scipy.stats.norm.logpdf(Y_["y"], X_["x"], theta_["sd"])


MODEL = pypomp.Pomp(
    ys=pd.DataFrame({"y": READINGS}, index=TIMES),
    theta=pypomp.PompParameters({"sd": SD}),
    statenames=["x", "th"],
    t0=0.0,
    rinit=rinit,
    rproc=pypomp.vectorized(rproc),
    dmeas=dmeas,
    nstep=1,
)


def run(n, seed):
    MODEL.pfilter(J=n, key=jax.random.key(seed), filter_mean=True)
    return np.asarray(MODEL.results_history[-1].filter_mean).reshape(-1, 2)[:, 1]


measure(run)
