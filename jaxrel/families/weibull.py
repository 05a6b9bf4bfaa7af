"""The Weibull distribution: S(t) = exp(-(t / scale)^shape)."""

import math

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from jaxrel.families.family import Family, Params, Summary, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import POSITIVE, log_scaled, log_time, power_log_pdf, scaled_exp
from jaxrel.numerics.logspace import log1mexp_of_log
from jaxrel.numerics.pytree import Array


def _log_total(t: Array, p: Params) -> Array:
    """The log of the cumulative hazard."""
    return p["shape"] * log_scaled(t, jnp.log(p["scale"]))


def log_pdf(t: Array, p: Params) -> Array:
    z = _log_total(t, p)
    value = jnp.log(p["shape"]) - log_time(t) + z - jnp.exp(z)
    return power_log_pdf(t, value, p["shape"], -jnp.log(p["scale"]))


def log_cdf(t: Array, p: Params) -> Array:
    return POSITIVE.log_cdf(t, log1mexp_of_log(_log_total(t, p)))


def log_sf(t: Array, p: Params) -> Array:
    return POSITIVE.log_sf(t, -jnp.exp(_log_total(t, p)))


def log_hazard(t: Array, p: Params) -> Array:
    value = jnp.log(p["shape"]) - log_time(t) + _log_total(t, p)
    return power_log_pdf(t, value, p["shape"], -jnp.log(p["scale"]))


def time_at_hazard(total: Array, p: Params) -> Array:
    return scaled_exp(total, p["scale"], log_time(total) * (1 / p["shape"]))


def mean(p: Params) -> Array:
    return p["scale"] * jnp.exp(gammaln(1 + 1 / p["shape"]))


def starts(s: Summary) -> list[Params]:
    shape = math.pi / math.sqrt(6) / s.log_sd
    return [{"shape": shape, "scale": s.xp.exp(s.log_mean + np.euler_gamma / shape)}]


WEIBULL = Family(
    name="weibull",
    params={"shape": positive, "scale": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=log_hazard,
    time_at_hazard=time_at_hazard,
    mean=mean,
    starts=starts,
    scale="scale",
    advice="Fix the shape at a value known from similar parts, or use the exponential.",
    equivariant=True,
    scipy=lambda p: frozen("weibull_min", p["shape"], scale=p["scale"]),
)
