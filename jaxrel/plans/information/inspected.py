"""Information in units seen only at inspections: n times the sum over cells of grad p grad p' / p."""

import jax.numpy as jnp

from jaxrel.families.family import Params
from jaxrel.numerics.pytree import Array
from jaxrel.plans.information.groups import Groups, squares, unless

# A cell less likely than this adds nothing, and the derivative of its 1 / p would overflow.
_EMPTY = 1e-140


def inspected(groups: Groups, units: Array, times: Array) -> Array:
    """`times` has a row for each group. A time that is repeated makes an empty cell."""
    family = groups.family
    early, late, looks = groups.tamed(times)

    def chances(p: Params) -> Array:
        cdf = jnp.where(early, 0.0, jnp.where(late, 1.0, jnp.exp(family.log_cdf(looks, p))))
        sf = jnp.where(early, 1.0, jnp.where(late, 0.0, jnp.exp(family.log_sf(looks, p))))
        # Each cell is a difference of the smaller tail, which keeps its digits.
        inner = jnp.where(cdf[:, 1:] < 0.5, jnp.diff(cdf), -jnp.diff(sf))
        return jnp.concatenate([cdf[:, :1], inner, sf[:, -1:]], axis=1)

    chance, gradient = groups.scored(chances)
    empty = chance < _EMPTY
    information = squares(jnp.where(empty, 0.0, units / jnp.where(empty, 1.0, chance)), gradient)
    return unless(jnp.diff(times) < 0, information)
