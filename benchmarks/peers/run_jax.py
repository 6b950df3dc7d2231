"""A hand-written bootstrap filter: one jitted scan, with systematic resampling in O(N)."""

from typing import Any

import jax
import jax.numpy as jnp
from common import HIGH, LOW, MODEL, NOISES, PARTICLES, READINGS, serve

jax.config.update("jax_enable_x64", True)
SHAPE = len(NOISES), PARTICLES


def step(cloud: Any, row: Any) -> Any:
    (x, theta), (readings, key) = cloud, row
    noise_key, shift_key = jax.random.split(key)
    noise = NOISES[:, None] * jax.random.normal(noise_key, SHAPE)
    x, theta = MODEL.flow(x, theta, jnp) + noise[:-1], theta + noise[-1]
    misses = sum(((readings[k] - x[i]) / MODEL.sd) ** 2 for k, i in enumerate(MODEL.observed))
    weights = jax.nn.softmax(-0.5 * misses)
    edges = jnp.ceil(jnp.cumsum(weights) * PARTICLES - jax.random.uniform(shift_key))
    marks = jnp.zeros(PARTICLES, jnp.int32).at[edges.astype(jnp.int32)].add(1, mode="drop")
    ancestors = jnp.minimum(jnp.cumsum(marks), PARTICLES - 1)
    return (x[:, ancestors], theta[ancestors]), weights @ theta


@jax.jit
def bootstrap(key: Any, readings: Any) -> Any:
    first, rest = jax.random.split(key)
    prior = jax.random.uniform(first, SHAPE, minval=LOW[:, None], maxval=HIGH[:, None])
    rows = readings, jax.random.split(rest, len(readings))
    return jax.lax.scan(step, (prior[:-1], prior[-1]), rows)[1]


serve(lambda seed: bootstrap(jax.random.key(seed), READINGS).block_until_ready())
