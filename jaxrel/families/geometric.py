"""The geometric distribution on 0, 1, 2, ...: P(X = k) = p (1 - p)^k."""

import jax
import jax.numpy as jnp

from jaxrel.families.family import Family, Params, probability
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import FROM_ZERO, count, count_log_pdf, settled_count
from jaxrel.numerics.logspace import log1mexp
from jaxrel.numerics.pytree import Array


def _decay(p: Params) -> Array:
    return -jnp.log1p(-p["p"])


def log_pdf(t: Array, p: Params) -> Array:
    return count_log_pdf(t, jnp.log(p["p"]) - count(t) * _decay(p))


def log_cdf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_cdf(t, log1mexp((count(t) + 1) * _decay(p)))


def log_sf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_sf(t, -(count(t) + 1) * _decay(p))


def time_at_hazard(total: Array, p: Params) -> Array:
    total, decay = jax.lax.stop_gradient((total, _decay(p)))
    return settled_count(total / decay, total, lambda n: n * decay)


GEOMETRIC = Family(
    name="geometric",
    params={"p": probability},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=lambda t, p: count_log_pdf(t, jnp.log(p["p"])),
    time_at_hazard=time_at_hazard,
    mean=lambda p: (1 - p["p"]) / p["p"],
    starts=lambda s: [{"p": 1 / (1 + s.mean)}],
    support="counts",
    scale="p",
    direction=-1,
    scipy=lambda p: frozen("geom", p["p"], loc=-1),
)
