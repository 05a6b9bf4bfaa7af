"""A limited failure population: only a fraction of the units can ever fail, so F = fraction × G."""

import jax.numpy as jnp

from jaxrel.errors import DataError
from jaxrel.families.compound.parts import check_parts, log_sum, made_once
from jaxrel.families.family import Compound, Family, Params, probability
from jaxrel.numerics.pytree import Array


@made_once
def limited_of(compound: Compound) -> Family:
    check_parts("a limited family", compound.parts)
    if len(compound.parts) != 1:
        raise DataError('A limited family has one part, as in jr.limited("weibull").')
    (part,) = compound.parts
    if "fraction" in part.params:
        raise DataError(f"The {part.name} family has a parameter called fraction already. Rename it.")

    def log_pdf(t: Array, p: Params) -> Array:
        return jnp.log(p["fraction"]) + part.log_pdf(t, compound.params_of(0, p))

    def log_cdf(t: Array, p: Params) -> Array:
        return jnp.log(p["fraction"]) + part.log_cdf(t, compound.params_of(0, p))

    def log_sf(t: Array, p: Params) -> Array:
        fraction, own = p["fraction"], part.log_sf(t, compound.params_of(0, p))
        failed = -fraction * jnp.expm1(jnp.where(own > -40, own, -40.0))
        few = failed < 0.5
        most = log_sum([jnp.log1p(-fraction), jnp.log(fraction) + own])
        return jnp.where(few, jnp.log1p(-jnp.where(few, failed, 0.0)), most)

    def time_at_hazard(total: Array, p: Params) -> Array:
        share = -jnp.expm1(-total) / p["fraction"]
        never = share >= 1
        own = -jnp.log1p(-jnp.where(never, 0.5, share))
        return jnp.where(never, jnp.inf, part.time_at_hazard(own, compound.params_of(0, p)))

    return Family(
        name=compound.text,
        params={**part.params, "fraction": probability},
        log_pdf=log_pdf,
        log_cdf=log_cdf,
        log_sf=log_sf,
        time_at_hazard=time_at_hazard,
        mean=lambda p: jnp.full(jnp.broadcast_shapes(*map(jnp.shape, p.values())), jnp.inf),
        starts=lambda summary: [{**guess, "fraction": 0.5} for guess in part.starts(summary)],
        support=part.support,
        scale=part.scale,
        direction=part.direction,
        locations=part.locations,
        rescalable=part.rescalable,
        has_pole=part.has_pole,
        advice=f"Fix the fraction at a known value, or fit {part.name} alone.",
        compound=compound,
    )
