"""The discrete Weibull distribution on 0, 1, 2, ...: P(X > k) = exp(-((k + 1) / scale)^shape).

It is the whole part of a Weibull time. The q of Nakagawa and Osaki is exp(-scale^-shape).
"""

import math

import jax
import jax.numpy as jnp

from jaxrel.families import weibull
from jaxrel.families.family import Family, Params, Summary, positive
from jaxrel.families.support import count, count_log_pdf, settled_count
from jaxrel.numerics import expectation
from jaxrel.numerics.logspace import log1mexp, log1mexp_of_log
from jaxrel.numerics.pytree import Array


def _next(t: Array) -> Array:
    return jnp.floor(t) + 1


def log_hazard(t: Array, p: Params) -> Array:
    k = count(t)
    # The step H(k + 1) - H(k) as a share of H(k + 1), which does not cancel for large k.
    log_share = jnp.where(k == 0, 0.0, log1mexp(p["shape"] * jnp.log1p(1 / jnp.maximum(k, 1.0))))
    log_step = p["shape"] * (jnp.log1p(k) - jnp.log(p["scale"])) + log_share
    return count_log_pdf(t, log1mexp_of_log(log_step))


def log_pdf(t: Array, p: Params) -> Array:
    return weibull.log_sf(count(t), p) + log_hazard(t, p)


def time_at_hazard(total: Array, p: Params) -> Array:
    total, p = jax.lax.stop_gradient((total, dict(p)))
    return settled_count(weibull.time_at_hazard(total, p), total, lambda n: -weibull.log_sf(n, p))


def mean(p: Params) -> Array:
    return expectation.count_mean(
        lambda k, p: weibull.log_sf(k + 1, p), lambda total, p: weibull.time_at_hazard(total, p) - 1, dict(p)
    )


def starts(s: Summary) -> list[Params]:
    # The coefficient of variation of the Weibull time is near shape^-0.92.
    life = s.mean + 0.5
    shape = (life / s.xp.sqrt(s.sd**2 + 1 / 12)) ** 1.086
    # Gosper's approximation to Gamma(1 + 1 / shape).
    gamma = (math.pi * (2 / shape + 1 / 3)) ** 0.5 * (math.e * shape) ** (-1 / shape)
    return [{"shape": shape, "scale": life / gamma}]


DISCRETE_WEIBULL = Family(
    name="discrete-weibull",
    params={"shape": positive, "scale": positive},
    log_pdf=log_pdf,
    log_cdf=lambda t, p: weibull.log_cdf(_next(t), p),
    log_sf=lambda t, p: weibull.log_sf(_next(t), p),
    log_h=log_hazard,
    time_at_hazard=time_at_hazard,
    mean=mean,
    starts=starts,
    support="counts",
    scale="scale",
    advice="Counts on one value or two neighbouring ones cannot settle the shape: fix it, or use geometric.",
)
