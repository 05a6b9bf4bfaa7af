"""The logistic distribution: S(t) = 1 / (1 + exp((t - mu) / sigma))."""

import math

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, positive, real
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import POSITIVE, REAL, located, standardised
from jaxrel.numerics.logspace import log_expm1, softplus
from jaxrel.numerics.pytree import Array


def _z(t: Array, p: Params) -> Array:
    return standardised(t, p["mu"], p["sigma"])


def log_pdf(t: Array, p: Params) -> Array:
    z = _z(t, p)
    return REAL.log_pdf(t, z - 2 * softplus(z) - jnp.log(p["sigma"]))


def log_cdf(t: Array, p: Params) -> Array:
    return REAL.log_cdf(t, -softplus(-_z(t, p)))


def log_sf(t: Array, p: Params) -> Array:
    return REAL.log_sf(t, -softplus(_z(t, p)))


def time_at_hazard(total: Array, p: Params) -> Array:
    return located(total, p["mu"] + p["sigma"] * log_expm1(POSITIVE.inside(total, 1.0)))


LOGISTIC = Family(
    name="logistic",
    params={"mu": real, "sigma": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=lambda t, p: -softplus(-_z(t, p)) - jnp.log(p["sigma"]),
    time_at_hazard=time_at_hazard,
    mean=lambda p: p["mu"],
    starts=lambda s: [{"mu": s.mean, "sigma": s.sd * math.sqrt(3) / math.pi}],
    support="real",
    scale="mu",
    locations=("mu",),
    advice="Fix sigma at a value known from similar parts.",
    equivariant=True,
    scipy=lambda p: frozen("logistic", loc=p["mu"], scale=p["sigma"]),
)
