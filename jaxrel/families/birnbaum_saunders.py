"""The Birnbaum-Saunders distribution: F(t) = Phi((sqrt(t / scale) - sqrt(scale / t)) / shape)."""

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import POSITIVE, log_time, scaled_exp
from jaxrel.numerics import gaussian
from jaxrel.numerics.logspace import LOG_2, floats, log_ratio, softplus
from jaxrel.numerics.pytree import Array


def _half_log(t: Array, p: Params) -> Array:
    """log sqrt(t / scale)."""
    return 0.5 * log_ratio(*floats(POSITIVE.inside(t, p["scale"]), p["scale"]))


def _z(t: Array, p: Params) -> Array:
    return jnp.sinh(_half_log(t, p)) * (2 / p["shape"])


def _log_slope(t: Array, p: Params) -> Array:
    """log dz/dt."""
    u = _half_log(t, p)
    log_cosh = softplus(2 * u) - u - LOG_2
    return log_cosh - jnp.log(p["shape"]) - log_time(t)


def log_pdf(t: Array, p: Params) -> Array:
    return POSITIVE.log_pdf(t, gaussian.log_pdf(_z(t, p)) + _log_slope(t, p))


def log_cdf(t: Array, p: Params) -> Array:
    return POSITIVE.log_cdf(t, gaussian.log_cdf(_z(t, p)))


def log_sf(t: Array, p: Params) -> Array:
    return POSITIVE.log_sf(t, gaussian.log_sf(_z(t, p)))


def log_hazard(t: Array, p: Params) -> Array:
    return POSITIVE.log_pdf(t, gaussian.log_hazard(_z(t, p)) + _log_slope(t, p))


def time_at_hazard(total: Array, p: Params) -> Array:
    z = gaussian.at_hazard(POSITIVE.inside(total, 1.0))
    return scaled_exp(total, p["scale"], 2 * jnp.arcsinh(p["shape"] * z / 2))


BIRNBAUM_SAUNDERS = Family(
    name="birnbaum-saunders",
    params={"shape": positive, "scale": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=log_hazard,
    time_at_hazard=time_at_hazard,
    mean=lambda p: p["scale"] * (1 + p["shape"] ** 2 / 2),
    starts=lambda s: [{"shape": 2 * s.xp.sinh(s.log_sd / 2), "scale": s.xp.exp(s.log_mean)}],
    scale="scale",
    advice="With few failures both parameters can grow without bound: fix the shape, or use lognormal.",
    scipy=lambda p: frozen("fatiguelife", p["shape"], scale=p["scale"]),
)
