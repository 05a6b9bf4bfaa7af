"""The lognormal distribution: log T is normal with mean mu and standard deviation sigma."""

import math

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, positive, real
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import POSITIVE, log_scaled, log_time, scaled_exp
from jaxrel.numerics import gaussian
from jaxrel.numerics.pytree import Array


def _z(t: Array, p: Params) -> Array:
    return log_scaled(t, p["mu"]) * (1 / p["sigma"])


def log_pdf(t: Array, p: Params) -> Array:
    return POSITIVE.log_pdf(t, gaussian.log_pdf(_z(t, p)) - jnp.log(p["sigma"]) - log_time(t))


def log_cdf(t: Array, p: Params) -> Array:
    return POSITIVE.log_cdf(t, gaussian.log_cdf(_z(t, p)))


def log_sf(t: Array, p: Params) -> Array:
    return POSITIVE.log_sf(t, gaussian.log_sf(_z(t, p)))


def log_hazard(t: Array, p: Params) -> Array:
    return POSITIVE.log_pdf(t, gaussian.log_hazard(_z(t, p)) - jnp.log(p["sigma"]) - log_time(t))


def time_at_hazard(total: Array, p: Params) -> Array:
    z = gaussian.at_hazard(POSITIVE.inside(total, 1.0))
    return scaled_exp(total, 1.0, p["mu"] + p["sigma"] * z)


LOGNORMAL = Family(
    name="lognormal",
    params={"mu": real, "sigma": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=log_hazard,
    time_at_hazard=time_at_hazard,
    mean=lambda p: jnp.exp(p["mu"] + p["sigma"] ** 2 / 2),
    starts=lambda s: [{"mu": s.log_mean, "sigma": s.log_sd}],
    scale="mu",
    advice="Fix sigma at a value known from similar parts, or use the exponential.",
    ppf=lambda share, p: jnp.exp(p["mu"] + p["sigma"] * gaussian.ppf(share)),
    equivariant=True,
    scipy=lambda p: frozen("lognorm", p["sigma"], scale=math.exp(p["mu"])),
)
