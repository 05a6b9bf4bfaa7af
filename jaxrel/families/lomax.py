"""The Lomax distribution: S(t) = (1 + t / scale)^-shape.

As shape and scale grow together it becomes the exponential with rate shape / scale.
"""

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, Summary, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import FROM_ZERO, scaled
from jaxrel.numerics.logspace import log1mexp
from jaxrel.numerics.pytree import Array


def _log_growth(t: Array, p: Params) -> Array:
    return jnp.log1p(FROM_ZERO.inside(t, 0.0) * (1 / p["scale"]))


def log_pdf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_pdf(t, jnp.log(p["shape"] * (1 / p["scale"])) - (p["shape"] + 1) * _log_growth(t, p))


def log_cdf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_cdf(t, log1mexp(p["shape"] * _log_growth(t, p)))


def log_sf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_sf(t, -p["shape"] * _log_growth(t, p))


def log_hazard(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_pdf(t, jnp.log(p["shape"] * (1 / p["scale"])) - _log_growth(t, p))


def mean(p: Params) -> Array:
    exists = p["shape"] > 1
    return jnp.where(exists, p["scale"] / jnp.where(exists, p["shape"] - 1, 1.0), jnp.inf)


def starts(s: Summary) -> list[Params]:
    """A middling tail, a light one, and a very heavy one whose scale lies among the smallest values."""
    centre = s.xp.exp(s.log_mean)
    least = s.xp.where(s.smallest > 0, s.smallest, centre * s.xp.exp(-2 * s.log_sd))
    return [
        {"shape": 1.0, "scale": centre},
        {"shape": 10.0, "scale": 9 * s.mean},
        {"shape": 1 / s.xp.log1p(centre / least), "scale": least},
    ]


LOMAX = Family(
    name="lomax",
    params={"shape": positive, "scale": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=log_hazard,
    time_at_hazard=lambda total, p: scaled(total, p["scale"], lambda h: jnp.expm1(h * (1 / p["shape"]))),
    mean=mean,
    starts=starts,
    scale="scale",
    advice="Without a heavy tail the Lomax tends to the exponential: use the exponential, or fix the shape.",
    scipy=lambda p: frozen("lomax", p["shape"], scale=p["scale"]),
)
