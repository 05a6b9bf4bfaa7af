"""The Poisson-Ailamujia distribution: P(X = k) = 4 alpha^2 (1 + k) / (1 + 2 alpha)^(k + 2).

It is the negative binomial with size 2 and success probability w = 2 alpha / (1 + 2 alpha), so with
n = k + 1, P(X > k) = (1 + n w) (1 - w)^n.
"""

import jax
import jax.numpy as jnp

from jaxrel.families.family import Family, Params, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import FROM_ZERO, count, count_log_pdf, settled_count
from jaxrel.numerics.logspace import log1mexp, log1p_less_x
from jaxrel.numerics.pytree import Array


def _success(p: Params) -> Array:
    return 2 * p["alpha"] / (1 + 2 * p["alpha"])


def _decay(p: Params) -> Array:
    """-log(1 - w)."""
    return jnp.log1p(2 * p["alpha"])


def _total(n: Array, p: Params) -> Array:
    """-log P(X >= n), as two positive terms: the plain form cancels when alpha is small."""
    w = _success(p)
    return -log1p_less_x(n * w, jnp.log1p(n * w)) - n * log1p_less_x(-w, -_decay(p))


def log_pdf(t: Array, p: Params) -> Array:
    k = count(t)
    return count_log_pdf(t, jnp.log1p(k) - 2 * jnp.log1p(0.5 / p["alpha"]) - k * _decay(p))


def log_cdf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_cdf(t, log1mexp(_total(count(t) + 1, p)))


def log_sf(t: Array, p: Params) -> Array:
    return FROM_ZERO.log_sf(t, -_total(count(t) + 1, p))


def sf(t: Array, p: Params) -> Array:
    n = jnp.clip(jnp.floor(t) + 1, 0.0, 1e300)
    return (1 + n * _success(p)) * jnp.exp(-n * _decay(p))


def log_hazard(t: Array, p: Params) -> Array:
    k, w = count(t), _success(p)
    return count_log_pdf(t, jnp.log1p(k) - jnp.log1p(k * w) - 2 * jnp.log1p(0.5 / p["alpha"]))


def time_at_hazard(total: Array, p: Params) -> Array:
    total, p = jax.lax.stop_gradient((total, dict(p)))
    w, decay = _success(p), _decay(p)
    # With y = n w, solve slope y + y - log1p(y) = total. The start puts y^2 / (2 + y), which is too
    # large, in place of y - log1p(y).
    slope = -log1p_less_x(-w, -decay) / w
    half = slope - total / 2
    root = jnp.sqrt(half * half + 2 * total * (1 + slope))
    y = jnp.where(half > 0, 2 * total / (half + root), (root - half) / (1 + slope))
    for _ in range(2):
        first = slope + y / (1 + y)
        miss = slope * y - log1p_less_x(y, jnp.log1p(y)) - total
        y = y - 2 * miss * first / (2 * first * first - miss / (1 + y) ** 2)
    return settled_count(y / w, total, lambda n: _total(n, p))


POISSON_AILAMUJIA = Family(
    name="poisson-ailamujia",
    params={"alpha": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=log_hazard,
    time_at_hazard=time_at_hazard,
    mean=lambda p: 1 / p["alpha"],
    starts=lambda s: [{"alpha": 1 / s.mean}],
    support="counts",
    scale="alpha",
    direction=-1,
    sf=sf,
    scipy=lambda p: frozen("nbinom", 2, _success(p)),
)
