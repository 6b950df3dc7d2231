"""The models for NUTS, sharing no code with pftvp.

Usage: SCRIPT MODEL DATA.csv CHAINS PRIOR. The data's columns are the time and the readings. PRIOR
is the table of docs/adaptive.md as JSON, with [absent, low, high, lean] for each level. The answer
is a line of JSON, with a record for each chain, quantity and row, and for each setting in the race.
"""

import itertools
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.scipy.special import logsumexp
from numpyro import deterministic, factor, sample
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.distributions import Cauchy, LogNormal, Normal, Poisson, Uniform
from numpyro.infer import MCMC, NUTS, init_to_median

numpyro.enable_x64()
WARM_UP, DRAWS = 1000, 2000
RACE_WARM_UP, RACE_DRAWS, RACE_ACCEPTANCES, EFFECTIVE = 300, 1000, (0.8, 0.9, 0.95, 0.99), 400
PRIOR = json.loads(sys.argv[4])


def level(name: str) -> Any:
    """Its size, given that it is not absent."""
    _, low, high, lean = PRIOR[name]
    return low * (high / low) ** (sample(f"_{name}", Uniform()) ** (1 / (1 + lean)))


def learned_drift(low: float, high: float) -> Any:
    """An absent drift is at its low, so the drift is continuous in one uniform variable."""
    absent, _, _, lean = PRIOR["drift"]
    place = jnp.maximum((sample("_drift", Uniform()) - absent) / (1 - absent), 1e-300)
    return deterministic("drift", low * (high / low) ** (place ** (1 / (1 + lean))))


def walk(first: Any, kick: Any, rows: int) -> Any:
    """Non-centred: the value at the start, and then at each row."""
    steps = sample("_steps", Normal().expand([rows]))
    return first + kick * jnp.append(0.0, jnp.cumsum(steps))


def solve(rate: Callable[[Any, Any], Any], first: Any, begins: Any, ends: Any, gap: float) -> Any:
    """The state at each row, by two steps of RK4, while θ runs from `begins` to `ends`."""
    h = gap / 2

    def step(x: Any, theta: Any) -> Any:
        k1 = rate(x, theta[0])
        k2 = rate(x + h / 2 * k1, theta[1])
        k3 = rate(x + h / 2 * k2, theta[1])
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + h * k3, theta[2]))
        return x, x

    shares = jnp.array([[0, 0.25, 0.5], [0.5, 0.75, 1]])
    thetas = begins[:, None, None] + (ends - begins)[:, None, None] * shares
    return jax.lax.scan(step, first, thetas.reshape(-1, 3))[1][1::2]


def gain(readings: Any) -> None:
    gain, decay = sample("gain", LogNormal(0, 0.5)), sample("decay", LogNormal(np.log(0.5), 0.5))
    theta = walk(sample("_theta", Normal(1, 0.3)), 0.15, len(readings))
    first, held = sample("_x", Normal(1, 0.5)), theta[:-1]
    x = solve(lambda x, theta: gain * theta - decay * x, first, held, held, 1)
    deterministic("theta", theta[1:])
    sample("y", Normal(x, 0.3), obs=readings[:, 0])


def epidemic(readings: Any) -> None:
    recovery = sample("recovery", LogNormal(np.log(0.2), 0.3))
    reported = sample("reported", Uniform(0.1, 0.7))
    theta = jnp.exp(walk(sample("_theta", Normal(np.log(0.5), 0.3)), 0.1, len(readings)))

    def rate(x: Any, theta: Any) -> Any:
        infections = theta * x[0] * x[1] / 5000
        return jnp.array([-infections, infections - recovery * x[1]])

    first, held = jnp.array([4990, sample("_I", LogNormal(np.log(10), 0.5))]), theta[:-1]
    susceptible = jnp.append(first[0], solve(rate, first, held, held, 1)[:, 0])
    deterministic("theta", theta[1:])
    sample("cases", Poisson(-reported * jnp.diff(susceptible)), obs=readings[:, 0].astype(int))


def predation(readings: Any) -> None:
    attack, death = (sample(name, LogNormal(np.log(0.7), 0.4)) for name in ("attack", "death"))
    drift = learned_drift(0.01, 1)
    theta = walk(sample("_theta", Normal(1, 0.3)), drift * 0.5**0.5, len(readings))

    def rate(x: Any, theta: Any) -> Any:
        eaten = attack * x[0] * x[1]
        return jnp.array([theta * x[0] - eaten, 0.5 * eaten - death * x[1]])

    first = sample("_x", LogNormal(np.log([2, 1]), 0.3))
    x = solve(rate, first, theta[:-1], theta[1:], 0.5)
    deterministic("theta", theta[1:])
    sample("seen", LogNormal(jnp.log(x), 0.2), obs=readings)


def covariance_of_trend(slope: Any, bend: Any, damping: Any, frequency: Any, rows: int) -> Any:
    """Of the sums of the slopes so far, at the start and at each row. Rows are 1 apart."""
    k = np.arange(rows)
    lags, fading = np.abs(k[:, None] - k), jnp.exp(-2 * damping * k)
    variances = slope**2 * fading + bend**2 * (jnp.cumsum(fading) - fading)
    of_slopes = (jnp.exp(-damping * k) * jnp.cos(frequency * k))[lags]
    sums = np.tri(rows + 1, rows, -1)
    return sums @ (of_slopes * variances[np.minimum(k[:, None], k)]) @ sums.T


def season(readings: Any) -> None:
    """NUTS cannot step between a level's absence and its size, so those cases are summed.

    The unknown v holds x's start, and θ at the start and at each row. So that all cases can share
    one variable, NUTS moves z, where v = a + B·z, and a and B would make z standard normal if the
    readings were normal. Any a and B give the same posterior, since the density includes det B.
    """
    y, rows = readings[:, 0], len(readings)
    decay, drift = sample("decay", LogNormal(np.log(0.5), 0.3)), learned_drift(0.01, 0.5)
    offset = 2 * sample("_sd", Uniform()) - 1
    sd = deterministic("sd:y", 0.02 * 100 ** ((1 + offset * jnp.abs(offset)) / 2))
    slope, share = 0.5 * level("slope"), level("wild_share")
    bend, damping, frequency = slope * level("bend"), level("damping"), 2 * np.pi / level("period")
    z = sample("_z", Normal().expand([rows + 2]).mask(False))

    def states(v: Any) -> Any:
        return solve(lambda x, theta: theta - decay * x, v[0], v[1:-1], v[2:], 1)

    response, mean = jax.vmap(states, out_axes=1)(np.eye(rows + 2)), np.r_[2.0, np.ones(rows + 1)]
    of_walk = 0.5**2 + drift**2 * np.minimum.outer(*[np.arange(rows + 1)] * 2)
    # a and B pass over the readings that lie far from their neighbours.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(y, 2, "reflect"), 5)
    weights = (np.abs(y - np.median(around, axis=1)) < 1) / sd

    def case(has_slope: Any, has_damping: Any, has_period: Any) -> Any:
        trend = covariance_of_trend(
            slope, bend, has_damping * damping, has_period * frequency, rows
        )
        root = jax.scipy.linalg.block_diag(0.5, jnp.linalg.cholesky(of_walk + has_slope * trend))
        seen = weights[:, None] * response @ root
        sharpness = jnp.linalg.cholesky(np.eye(rows + 2) + seen.T @ seen)
        centre = cho_solve((sharpness, True), seen.T @ (weights * (y - response @ mean)))
        white = centre + solve_triangular(sharpness.T, z)
        v = mean + root @ white
        sound, wild = (
            law.log_prob(y - response @ v) for law in (Normal(0, sd), Cauchy(0, 10 * sd))
        )
        mixed = jnp.logaddexp(jnp.log1p(-share) + sound, jnp.log(share) + wild)
        absent = PRIOR["wild_share"][0]
        fit = jnp.logaddexp(np.log(absent) + sound.sum(), np.log1p(-absent) + mixed.sum())
        return fit - 0.5 * white @ white - jnp.log(jnp.diag(sharpness)).sum(), v[2:]

    # Without a slope, its damping and its period do not matter.
    cases = np.array([(0, 0, 0), *((1, *rest) for rest in itertools.product((0, 1), repeat=2))])
    absent = np.array([PRIOR[name][0] for name in ("slope", "damping", "period")])
    chances = np.append(absent[0], np.where(cases[1:], 1 - absent, absent).prod(axis=1))
    logs, thetas = jax.vmap(case)(*cases.T)
    logs += np.log(chances)
    factor("y", logsumexp(logs))
    passed = jnp.cumsum(jax.nn.softmax(logs))[:-1] < sample("_case", Uniform())
    deterministic("theta", thetas[passed.sum()])


def race(model: Any, readings: Any, chains: int) -> list[dict[str, Any]]:
    """For each setting, the seconds of a short warm-up and of enough draws after it."""

    def chain(key: Any, acceptance: Any) -> Any:
        kernel = NUTS(
            model, dense_mass=True, target_accept_prob=acceptance, init_strategy=init_to_median
        )
        mcmc = MCMC(kernel, num_warmup=RACE_WARM_UP, num_samples=RACE_DRAWS, progress_bar=False)
        mcmc.warmup(key, readings, collect_warmup=True, extra_fields=("num_steps",))
        warming = mcmc.get_extra_fields()["num_steps"].sum()
        mcmc.run(mcmc.post_warmup_state.rng_key, readings, extra_fields=("num_steps", "diverging"))
        fields = mcmc.get_extra_fields()
        share = warming / (warming + fields["num_steps"].sum())
        return mcmc.get_samples(), share, fields["diverging"].mean()

    compiled, records = jax.jit(chain).lower(jax.random.key(0), 0.8).compile(), []
    for acceptance in RACE_ACCEPTANCES:
        runs = []
        for seed in range(chains):
            began = time.perf_counter()
            found = jax.block_until_ready(compiled(jax.random.key(seed), acceptance))
            runs.append((*found, time.perf_counter() - began))
        sites = [np.array([run[0][s] for run in runs]) for s in runs[0][0] if s[0] != "_"]
        effective = min(effective_sample_size(site).min() for site in sites) / chains
        r_hat = float(max(split_gelman_rubin(site).max() for site in sites))
        records += [
            {
                "sampler": "racing nuts", "seed": seed, "acceptance": acceptance, "r_hat": r_hat,
                "divergences": float(diverged),
                "seconds": float(seconds * (share + (1 - share) * EFFECTIVE / effective)),
            }
            for seed, (_, share, diverged, seconds) in enumerate(runs)
        ]  # fmt: skip
    return records


def main(name: str, data: str, chains: str) -> None:
    model = {model.__name__: model for model in (gain, epidemic, predation, season)}[name]
    readings = np.loadtxt(data, delimiter=",", skiprows=1)[:, 1:]

    def chain(key: Any) -> Any:
        # The ridges are curved: at an acceptance of 0.9, about 2% of the draws on `gain` diverge.
        # The change of variables has straightened those of `season`.
        kernel = NUTS(
            model,
            dense_mass=model is not season,
            target_accept_prob=0.95 if model is season else 0.99,
            init_strategy=init_to_median,
        )
        mcmc = MCMC(kernel, num_warmup=WARM_UP, num_samples=DRAWS, progress_bar=False)
        mcmc.run(key, readings)
        return mcmc.get_samples(), mcmc.get_extra_fields()["diverging"].sum()

    # Compiled ahead, so that the seconds are those of sampling.
    compiled = jax.jit(chain).lower(jax.random.key(0)).compile()
    runs, facts = [], []
    for seed in range(int(chains)):
        began = time.perf_counter()
        draws, divergences = jax.block_until_ready(compiled(jax.random.key(seed)))
        runs.append(draws)
        facts.append({"seconds": time.perf_counter() - began, "divergences": int(divergences)})
    # `season` is written to be exact, and no user would write it so. Its time says nothing.
    records = [] if model is season else race(model, readings, int(chains))
    for quantity in (site for site in runs[0] if not site.startswith("_")):
        by_row = np.array([run[quantity] for run in runs]).reshape(len(runs), DRAWS, -1)
        for row, draws in enumerate(np.moveaxis(by_row, -1, 0)):
            shared = {"sampler": "nuts", "quantity": quantity, "row": row, "sd": draws.std()}
            shared["r_hat"] = float(split_gelman_rubin(draws))
            shared["effective_draws"] = float(effective_sample_size(draws))
            for seed, (low, median, high) in enumerate(
                np.quantile(draws, [0.025, 0.5, 0.975], 1).T
            ):
                own = {"seed": seed, "median": median, "width": high - low}
                records.append(shared | own | facts[seed])
    print(json.dumps(records))


main(*sys.argv[1:4])
