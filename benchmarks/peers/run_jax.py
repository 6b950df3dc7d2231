"""A hand-written bootstrap filter: one jitted scan, with systematic resampling in O(N)."""

from functools import partial

import jax
import jax.numpy as jnp
from common import DRIFT, READINGS, SD, STATE_NOISE, flow, measure

jax.config.update("jax_enable_x64", True)


@partial(jax.jit, static_argnums=0)
def bootstrap(n, key):
    def step(cloud, row):
        (x, theta), (noise_key, shift_key) = cloud, jax.random.split(row[1])
        noise = jax.random.normal(noise_key, (2, n))
        x, theta = flow(x, theta) + STATE_NOISE * noise[0], theta + DRIFT * noise[1]
        weights = jax.nn.softmax(-0.5 * ((row[0] - x) / SD) ** 2)
        edges = jnp.ceil(jnp.cumsum(weights) * n - jax.random.uniform(shift_key)).astype(jnp.int32)
        passed = jnp.cumsum(jnp.zeros(n, jnp.int32).at[edges].add(1, mode="drop"))
        ancestors = jnp.minimum(passed, n - 1)
        return (x[ancestors], theta[ancestors]), weights @ theta

    first, rest = jax.random.split(key)
    shares = jax.random.uniform(first, (2, n))
    rows = jnp.asarray(READINGS), jax.random.split(rest, len(READINGS))
    return jax.lax.scan(step, (5 + 10 * shares[0], 15 + 30 * shares[1]), rows)[1]


measure(lambda n, seed: bootstrap(n, jax.random.key(seed)).block_until_ready())
