"""The three models for NUTS, sharing no code with pftvp.

Usage: SCRIPT MODEL DATA.csv CHAINS ABSENT LEAN. The data's columns are the time and the readings.
ABSENT and LEAN shape the prior of a learned drift, as in docs/adaptive.md. The answer is a line of
JSON, with a record for each chain, quantity and row, and for each setting tried in the race.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import deterministic, sample
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.distributions import LogNormal, Normal, Poisson, Uniform
from numpyro.infer import MCMC, NUTS, init_to_median

numpyro.enable_x64()
WARM_UP, DRAWS = 1000, 2000
RACE_WARM_UP, RACE_DRAWS, RACE_ACCEPTANCES, EFFECTIVE = 300, 1000, (0.8, 0.9, 0.95, 0.99), 400
ABSENT, LEAN = map(float, sys.argv[4:])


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
    place = jnp.maximum((sample("_drift", Uniform()) - ABSENT) / (1 - ABSENT), 1e-300)
    drift = deterministic("drift", 0.01 * 100 ** (place ** (1 / (1 + LEAN))))
    theta = walk(sample("_theta", Normal(1, 0.3)), drift * 0.5**0.5, len(readings))

    def rate(x: Any, theta: Any) -> Any:
        eaten = attack * x[0] * x[1]
        return jnp.array([theta * x[0] - eaten, 0.5 * eaten - death * x[1]])

    first = sample("_x", LogNormal(np.log([2, 1]), 0.3))
    x = solve(rate, first, theta[:-1], theta[1:], 0.5)
    deterministic("theta", theta[1:])
    sample("seen", LogNormal(jnp.log(x), 0.2), obs=readings)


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
    model = {"gain": gain, "epidemic": epidemic, "predation": predation}[name]
    readings = np.loadtxt(data, delimiter=",", skiprows=1)[:, 1:]

    def chain(key: Any) -> Any:
        # The ridges are curved: at an acceptance of 0.9, about 2% of the draws on `gain` diverge.
        kernel = NUTS(model, dense_mass=True, target_accept_prob=0.99, init_strategy=init_to_median)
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
    records = race(model, readings, int(chains))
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
