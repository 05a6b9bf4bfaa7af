"""The Gumbel distribution of smallest values: S(t) = exp(-exp((t - mu) / sigma))."""

import math

import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params, Summary, positive, real
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import REAL, located, log_time, standardised
from jaxrel.numerics.logspace import log1mexp_of_log
from jaxrel.numerics.pytree import Array


def _z(t: Array, p: Params) -> Array:
    return standardised(t, p["mu"], p["sigma"])


def log_pdf(t: Array, p: Params) -> Array:
    z = _z(t, p)
    return REAL.log_pdf(t, z - jnp.exp(z) - jnp.log(p["sigma"]))


def log_cdf(t: Array, p: Params) -> Array:
    return REAL.log_cdf(t, log1mexp_of_log(_z(t, p)))


def log_sf(t: Array, p: Params) -> Array:
    return REAL.log_sf(t, -jnp.exp(_z(t, p)))


def starts(s: Summary) -> list[Params]:
    sigma = s.sd * math.sqrt(6) / math.pi
    # A wider sigma keeps the doubly exponential term of an outlier in range.
    return [{"mu": s.mean + np.euler_gamma * sigma, "sigma": s.xp.maximum(sigma, (s.largest - s.mean) / 10)}]


GUMBEL_MIN = Family(
    name="gumbel-min",
    params={"mu": real, "sigma": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=lambda t, p: _z(t, p) - jnp.log(p["sigma"]),
    time_at_hazard=lambda total, p: located(total, p["mu"] + p["sigma"] * log_time(total)),
    mean=lambda p: p["mu"] - np.euler_gamma * p["sigma"],
    starts=starts,
    support="real",
    scale="mu",
    locations=("mu",),
    advice="Fix sigma at a value known from similar parts.",
    equivariant=True,
    scipy=lambda p: frozen("gumbel_l", loc=p["mu"], scale=p["sigma"]),
)
