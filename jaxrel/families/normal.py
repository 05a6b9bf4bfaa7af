"""The normal distribution: S(t) = 1 - Phi((t - mu) / sigma)."""

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, positive, real
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import POSITIVE, REAL, located, standardised
from jaxrel.numerics import gaussian
from jaxrel.numerics.pytree import Array


def _z(t: Array, p: Params) -> Array:
    return standardised(t, p["mu"], p["sigma"])


def log_pdf(t: Array, p: Params) -> Array:
    return REAL.log_pdf(t, gaussian.log_pdf(_z(t, p)) - jnp.log(p["sigma"]))


def log_cdf(t: Array, p: Params) -> Array:
    return REAL.log_cdf(t, gaussian.log_cdf(_z(t, p)))


def log_sf(t: Array, p: Params) -> Array:
    return REAL.log_sf(t, gaussian.log_sf(_z(t, p)))


def time_at_hazard(total: Array, p: Params) -> Array:
    return located(total, p["mu"] + p["sigma"] * gaussian.at_hazard(POSITIVE.inside(total, 1.0)))


NORMAL = Family(
    name="normal",
    params={"mu": real, "sigma": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=lambda t, p: gaussian.log_hazard(_z(t, p)) - jnp.log(p["sigma"]),
    time_at_hazard=time_at_hazard,
    mean=lambda p: p["mu"],
    starts=lambda s: [{"mu": s.mean, "sigma": s.sd}],
    support="real",
    scale="mu",
    locations=("mu",),
    advice="Fix sigma at a value known from similar parts.",
    ppf=lambda share, p: p["mu"] + p["sigma"] * gaussian.ppf(share),
    equivariant=True,
    scipy=lambda p: frozen("norm", loc=p["mu"], scale=p["sigma"]),
)
