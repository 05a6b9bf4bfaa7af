"""The mean life left to a unit that has outlived an age: the area under S(t) / S(age) from there on."""

import jax.numpy as jnp

from jaxrel.families.family import Family, Params
from jaxrel.model.exposure import kinks
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.survival_area import Beyond, area, panel_edges

# Counts are summed one by one this far. What reaches further is spread widely, and is integrated.
_SUMMED = 512


def mean_life_left(family: Family, age: Array, p: Params) -> Array:
    """E(X - age | X > age), infinite where the tail is too heavy to have a mean."""
    if family.discrete:
        return _counts_left(family, age, p)
    log_whole = family.log_sf(age, p)
    curve = Beyond(family.log_sf, p, age, log_whole)
    left = area(curve, panel_edges(curve, family.time_at_hazard, log_whole, kinks(p))).whole
    return jnp.where(log_whole > -jnp.inf, left, jnp.nan)


def _counts_left(family: Family, age: Array, p: Params) -> Array:
    def joined(t: Array, p: Params) -> Array:
        """Straight lines between the counts: their area is the sum, less half its first term."""
        count = jnp.floor(t)
        here, after = family.log_sf(jnp.stack([count, count + 1]), p)
        return here + jnp.log1p((t - count) * jnp.expm1(after - here))

    logs = family.log_sf(age + jnp.arange(_SUMMED + 1.0), p)
    shares = jnp.where(logs > -jnp.inf, jnp.exp(logs - logs[0]), 0.0)
    curve = Beyond(joined, p, age + _SUMMED, logs[0])
    rest = area(curve, panel_edges(curve, family.time_at_hazard, logs[-1])).whole
    left = shares[:-1].sum() + jnp.where(shares[-1] > 0, shares[-1] / 2 + rest, 0.0)
    return jnp.where(logs[0] > -jnp.inf, left, jnp.nan)
