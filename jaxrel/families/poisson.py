"""The Poisson distribution: P(X = k) = mean^k exp(-mean) / k!."""

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import FROM_ZERO, count, count_log_pdf
from jaxrel.numerics import gaussian, incomplete_gamma, roots
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.stirling import log_gamma_kernel


def log_pdf(t: Array, p: Params) -> Array:
    k = count(t)
    some = jnp.maximum(k, 1.0)
    return count_log_pdf(t, jnp.where(k == 0, -p["mean"], log_gamma_kernel(some, p["mean"]) - jnp.log(some)))


def log_sf(t: Array, p: Params) -> Array:
    return log_tails(t, p)[1]


def log_tails(t: Array, p: Params) -> tuple[Array, Array]:
    return FROM_ZERO.log_tails(t, incomplete_gamma.log_tails(count(t) + 1, p["mean"])[::-1])


def log_hazard(t: Array, p: Params) -> Array:
    k = count(t)
    some = jnp.maximum(k, 1.0)
    value = incomplete_gamma.log_hazards(some, p["mean"])[0] - jnp.log(some)
    return count_log_pdf(t, jnp.where(k == 0, -p["mean"], value))


def time_at_hazard(total: Array, p: Params) -> Array:
    z = gaussian.at_hazard(total)
    cornish_fisher = p["mean"] + jnp.sqrt(p["mean"]) * z + (z * z + 2) / 6
    return roots.least_count(log_sf, total, dict(p), cornish_fisher)


POISSON = Family(
    name="poisson",
    params={"mean": positive},
    log_pdf=log_pdf,
    log_cdf=lambda t, p: log_tails(t, p)[0],
    log_sf=log_sf,
    log_h=log_hazard,
    tails=log_tails,
    time_at_hazard=time_at_hazard,
    mean=lambda p: p["mean"],
    starts=lambda s: [{"mean": s.mean}],
    support="counts",
    scale="mean",
    scipy=lambda p: frozen("poisson", p["mean"]),
)
