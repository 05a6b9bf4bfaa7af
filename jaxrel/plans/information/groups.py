"""Groups of like units, and the sums of squared scores that every information is made of."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxrel.families.family import Family, Params
from jaxrel.numerics.pytree import Array

# Past this cumulative hazard, 2e-22 of the units are left: too few to tell anything.
LAST_HAZARD = 50.0
# A survival or cdf below exp(-this) counts as 0. Its square is still a float, which derivatives need.
_VANISHED = 300.0


class Groups(NamedTuple):
    """Arrays over groups have a row for each, and a column for each time that the group is evaluated at."""

    family: Family
    theta: Array
    # From theta to the family's parameters, each a column with an entry per group.
    params: Callable[[Array], Params]

    @property
    def p(self) -> Params:
        return self.params(self.theta)

    def fixed_time_at(self, hazard: Array) -> Array:
        """A time that only places a sum, so that no derivative need pass through it."""
        return self.family.time_at_hazard(*jax.lax.stop_gradient((hazard, self.p)))

    def scored(self, curve: Callable[[Params], Array]) -> tuple[Array, Array]:
        """The curve's values, and their gradients in theta along a new last axis."""
        gradient, value = jax.jacfwd(lambda theta: (curve(self.params(theta)),) * 2, has_aux=True)(self.theta)
        return value, gradient

    def tamed(self, time: Array, passed: Array = 0.0) -> tuple[Array, Array, Array]:
        """Where `time` precedes all failures, where it follows them all, and `time` made harmless there."""
        fixed = jax.lax.stop_gradient((time, self.p))
        early = self.family.log_cdf(*fixed) < -_VANISHED
        late = self.family.log_sf(*fixed) + passed < -_VANISHED
        return early, late, jnp.where(early | late, self.fixed_time_at(jnp.ones((1, 1))), time)


def squares(weight: Array, score: Array) -> Array:
    """The sum of weight * score score'. A score of weight 0 is ignored, whatever it is."""
    score = jnp.where(weight[..., None] == 0, 0.0, score)
    total = jnp.einsum("gn,gni,gnj->ij", jnp.broadcast_to(weight, score.shape[:2]), score, score)
    return (total + total.T) / 2


def unless(doubtful: Array, information: Array) -> Array:
    """NaN, in value and in gradient, if anything is `doubtful`."""
    return information * jnp.where(jnp.any(doubtful), jnp.nan, 1.0)
