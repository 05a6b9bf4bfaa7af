"""A quantity's limit where the optimum lies on the boundary."""

import jax.numpy as jnp

from jaxrel.numerics.pytree import Array

# Along the path, a quantity with a finite limit slows by a factor of e or more per unit of `theta`.
# One that diverges keeps its pace; the probit, the slowest, keeps over nine tenths of it.
_KEEPS_PACE = 0.6
_ROUNDING = 1e-6
# A far tail magnifies the slack of the other parameters. A probit that nears 0 by less than this share of
# itself a step is drifting so, and is not on its way to the opposite edge.
_DRIFT = 1e-3
# A sample pulls on a quantity if it moves it by this share of its value, and of the other sample's move.
_PULLS = 0.01


def limit(values: Array, path: Array, edges: Array, probit: Array) -> Array:
    """`values` at the three points of `path`, the last one first. `edges` are the ends of the range."""
    last, earlier = values[0] - values[1], values[1] - values[2]
    near, far = jnp.max(jnp.abs(path[0] - path[1])), jnp.max(jnp.abs(path[1] - path[2]))
    # A path that stands still is a finite optimum, where `last` is rounding error even if the value is 0.
    moving = (near > 0) & (jnp.abs(last) > _ROUNDING * jnp.abs(values[0]))
    moving &= ~(probit & (last * values[0] < 0) & (jnp.abs(last) < _DRIFT * jnp.abs(values[0])))
    diverges = moving & (jnp.abs(last) * far >= _KEEPS_PACE * jnp.abs(earlier) * near)
    edge = jnp.where(last > 0, edges[1], edges[0])
    return jnp.where(diverges | (jnp.abs(edge - values[0]) < jnp.abs(last)), edge, values[0])


def contested(value: Array, halfway: Array, before: Array) -> Array:
    """Whether two samples, both running off, pull the quantity opposite ways, so that it has no limit.

    `halfway` has one sample a step back along its path, and `before` has both.
    """
    moves = jnp.stack([value - halfway, halfway - before])
    sizes = jnp.abs(moves)
    opposed = jnp.sign(moves[0]) != jnp.sign(moves[1])
    return opposed & (jnp.min(sizes) > _PULLS * jnp.maximum(jnp.max(sizes), jnp.abs(value)))
