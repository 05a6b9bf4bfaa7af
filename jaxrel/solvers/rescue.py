"""The last pass: first-order steps that ignore the curvature which misled Newton."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxrel.numerics.calculus import Local
from jaxrel.numerics.pytree import Array
from jaxrel.solvers.newton import careful
from jaxrel.solvers.solution import Solution

STEPS = 300
FIRST_STRIDE = 0.3


def rescue(evaluate: Callable[[Array], Local], start: Array) -> Solution:
    """Adam on a shrinking stride, then `careful` from the best point that it met."""
    import optax

    adam = optax.chain(
        optax.zero_nans(), optax.clip(1.0), optax.adam(optax.cosine_decay_schedule(FIRST_STRIDE, STEPS))
    )

    def advance(_: Array, carry: tuple[Array, Any, Array, Array]) -> tuple[Array, Any, Array, Array]:
        theta, state, best, least = carry
        here = evaluate(theta)
        best, least = jnp.where(here.value < least, here.theta, best), jnp.fmin(here.value, least)
        update, state = adam.update(here.gradient, state)
        # From outside the model's range, go halfway back.
        theta = jnp.where(jnp.isfinite(here.value), here.theta + update, (theta + best) / 2)
        return theta, state, best, least

    best = jax.lax.fori_loop(0, STEPS, advance, (start, adam.init(start), start, jnp.asarray(jnp.inf)))[2]
    return careful(evaluate, best)
