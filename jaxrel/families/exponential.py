"""The exponential distribution: S(t) = exp(-rate t)."""

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import FROM_ZERO, scaled
from jaxrel.numerics.logspace import log1mexp
from jaxrel.numerics.pytree import Array


def log_pdf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_pdf(t, jnp.log(p["rate"]) - p["rate"] * FROM_ZERO.inside(t, 0.0))


def log_cdf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_cdf(t, log1mexp(p["rate"] * FROM_ZERO.inside(t, 0.0)))


def log_sf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_sf(t, -(p["rate"] * FROM_ZERO.inside(t, 0.0)))


EXPONENTIAL = Family(
    name="exponential",
    params={"rate": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=lambda t, p: FROM_ZERO.log_pdf(t, jnp.log(p["rate"])),
    time_at_hazard=lambda total, p: scaled(total, 1 / p["rate"], lambda h: h),
    mean=lambda p: 1 / p["rate"],
    starts=lambda s: [{"rate": 1 / s.mean}],
    scale="rate",
    direction=-1,
    equivariant=True,
    scipy=lambda p: frozen("expon", scale=1 / p["rate"]),
)
