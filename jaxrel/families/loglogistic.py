"""The log-logistic distribution: S(t) = 1 / (1 + (t / scale)^shape)."""

import math

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import POSITIVE, log_scaled, log_time, power_log_pdf, scaled_exp
from jaxrel.numerics.logspace import log_expm1, softplus
from jaxrel.numerics.pytree import Array


def _log_odds(t: Array, p: Params) -> Array:
    return p["shape"] * log_scaled(t, jnp.log(p["scale"]))


def log_pdf(t: Array, p: Params) -> Array:
    z = _log_odds(t, p)
    value = jnp.log(p["shape"]) - log_time(t) + z - 2 * softplus(z)
    return power_log_pdf(t, value, p["shape"], -jnp.log(p["scale"]))


def log_cdf(t: Array, p: Params) -> Array:
    return POSITIVE.log_cdf(t, -softplus(-_log_odds(t, p)))


def log_sf(t: Array, p: Params) -> Array:
    return POSITIVE.log_sf(t, -softplus(_log_odds(t, p)))


def log_hazard(t: Array, p: Params) -> Array:
    value = jnp.log(p["shape"]) - log_time(t) - softplus(-_log_odds(t, p))
    return power_log_pdf(t, value, p["shape"], -jnp.log(p["scale"]))


def time_at_hazard(total: Array, p: Params) -> Array:
    return scaled_exp(total, p["scale"], log_expm1(POSITIVE.inside(total, 1.0)) * (1 / p["shape"]))


def mean(p: Params) -> Array:
    exists = p["shape"] > 1
    angle = math.pi / jnp.where(exists, p["shape"], 2.0)
    return jnp.where(exists, p["scale"] * angle / jnp.sin(angle), jnp.inf)


LOGLOGISTIC = Family(
    name="loglogistic",
    params={"shape": positive, "scale": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=log_hazard,
    time_at_hazard=time_at_hazard,
    mean=mean,
    starts=lambda s: [{"shape": math.pi / math.sqrt(3) / s.log_sd, "scale": s.xp.exp(s.log_mean)}],
    scale="scale",
    advice="Fix the shape at a value known from similar parts, or use the exponential.",
    equivariant=True,
    scipy=lambda p: frozen("fisk", p["shape"], scale=p["scale"]),
)
