"""Logarithms for inner loops."""

import jax.numpy as jnp

log = jnp.log
log1p = jnp.log1p
