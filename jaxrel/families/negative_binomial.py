"""The negative binomial distribution: P(X = k) = C(k + size - 1, k) w^size (1 - w)^k.

Here w = size / (size + mean). The variance is mean + mean^2 / size, so it tends to the Poisson as size grows.
"""

from collections.abc import Callable

import jax.numpy as jnp

from jaxrel.families.family import Family, Params, Summary, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import FROM_ZERO, count, count_log_pdf
from jaxrel.numerics import gaussian, incomplete_beta, roots
from jaxrel.numerics.pytree import Array


def _at_count(log_kernel: Callable[[Array, Array, Array], Array], t: Array, p: Params) -> Array:
    """The mass or the hazard, which are equal at 0."""
    k = count(t)
    some = jnp.maximum(k, 1.0)
    none = -p["size"] * jnp.log1p(p["mean"] / p["size"])
    value = log_kernel(p["size"], some, p["mean"]) - jnp.log(some)
    return count_log_pdf(t, jnp.where(k == 0, none, value))


def log_tails(t: Array, p: Params) -> tuple[Array, Array]:
    return FROM_ZERO.log_tails(t, incomplete_beta.log_tails(p["size"], count(t) + 1, p["mean"]))


def log_sf(t: Array, p: Params) -> Array:
    return log_tails(t, p)[1]


def time_at_hazard(total: Array, p: Params) -> Array:
    # The start is Wilson and Hilferty's quantile of the gamma with the same mean and variance.
    spread = jnp.sqrt(1 / p["mean"] + 1 / p["size"]) / 3
    start = p["mean"] * (1 - spread**2 + spread * gaussian.at_hazard(total)) ** 3 + 0.5
    return roots.least_count(log_sf, total, dict(p), start)


def starts(s: Summary) -> list[Params]:
    """The moment estimate, and a wide spread: a peak can lie there though the variance is below the mean."""
    extra = s.xp.maximum(s.sd**2 - s.mean, s.mean / 10)
    return [{"size": s.mean**2 / extra, "mean": s.mean}, {"size": 0.5, "mean": s.mean}]


NEGATIVE_BINOMIAL = Family(
    name="negative-binomial",
    params={"size": positive, "mean": positive},
    log_pdf=lambda t, p: _at_count(incomplete_beta.log_kernel, t, p),
    log_cdf=lambda t, p: log_tails(t, p)[0],
    log_sf=log_sf,
    log_h=lambda t, p: _at_count(incomplete_beta.log_hazard, t, p),
    tails=log_tails,
    time_at_hazard=time_at_hazard,
    mean=lambda p: p["mean"],
    starts=starts,
    support="counts",
    scale="mean",
    advice="Unless the variance exceeds the mean it tends to the Poisson: use poisson, or fix the size.",
    scipy=lambda p: frozen("nbinom", p["size"], p["size"] / (p["size"] + p["mean"])),
)
