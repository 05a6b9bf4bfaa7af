"""The Burr XII distribution: S(t) = (1 + (t / scale)^c)^-k.

It is the log-logistic at k = 1 and the Lomax at c = 1, and tends to the Weibull as k grows.
"""

from collections.abc import Mapping

import jax.numpy as jnp
from jax.scipy.special import gammaln

from jaxrel.families.family import Family, Params, Summary, positive
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import POSITIVE, log_scaled, log_time, power_log_pdf, scaled_exp
from jaxrel.numerics.logspace import log1mexp, log1mexp_of_log, log_expm1, softplus
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.stirling import log_rising

# Below this z, log(1 + exp(z)) is exp(z) to the last digit.
_POWER_LAW_BELOW = -100.0


def _z(t: Array, p: Params) -> Array:
    return p["c"] * log_scaled(t, jnp.log(p["scale"]))


def log_pdf(t: Array, p: Params) -> Array:
    z = _z(t, p)
    value = jnp.log(p["c"] * p["k"]) - log_time(t) - softplus(-z) - p["k"] * softplus(z)
    return power_log_pdf(t, value, p["c"], jnp.log(p["k"] / p["scale"]))


def log_cdf(t: Array, p: Params) -> Array:
    z = _z(t, p)
    far = z < _POWER_LAW_BELOW
    near = log1mexp(p["k"] * softplus(jnp.where(far, 0.0, z)))
    return POSITIVE.log_cdf(t, jnp.where(far, log1mexp_of_log(jnp.log(p["k"]) + z), near))


def log_sf(t: Array, p: Params) -> Array:
    return POSITIVE.log_sf(t, -p["k"] * softplus(_z(t, p)))


def log_hazard(t: Array, p: Params) -> Array:
    value = jnp.log(p["c"] * p["k"]) - log_time(t) - softplus(-_z(t, p))
    return power_log_pdf(t, value, p["c"], jnp.log(p["k"] / p["scale"]))


def time_at_hazard(total: Array, p: Params) -> Array:
    return scaled_exp(total, p["scale"], log_expm1(POSITIVE.inside(total, 1.0) / p["k"]) / p["c"])


def mean(p: Params) -> Array:
    exists = p["c"] * p["k"] > 1
    power = jnp.where(exists, 1 / p["c"], p["k"] / 2)
    return jnp.where(exists, p["scale"] * jnp.exp(gammaln(1 + power) + log_rising(p["k"], -power)), jnp.inf)


# With k as small as 1 over this, the density has a sharp onset.
_SHARP = 1e4
# A search that ends with k above this, or below its reciprocal, has met a limiting family.
_LIMITING = 1e3


def starts(s: Summary) -> list[Params]:
    """The log-logistic, a near Weibull and a near Pareto, each with the sample's log moments.

    Then a Pareto that sets in sharply at the first failure: that limit can beat an inner maximum.
    """
    # k, then the mean and standard deviation of c log(T / scale).
    shapes = ((1.0, 0.0, 1.81), (8.0, -2.59, 1.33), (0.2, 4.71, 5.28))
    matched: list[Params] = [
        {"c": sd / s.log_sd, "k": k, "scale": s.xp.exp(s.log_mean - centre / sd * s.log_sd)}
        for k, centre, sd in shapes
    ]
    reach = s.xp.maximum(s.log_mean - s.xp.log(s.first_failure), s.log_sd)
    onset = s.first_failure * s.xp.exp(-2 * reach / _SHARP)
    return [*matched, {"c": _SHARP / reach, "k": 1 / _SHARP, "scale": onset}]


def limit(p: Mapping[str, float]) -> str:
    if p["k"] > _LIMITING:
        return 'The limit is the Weibull, which fits these data better than any Burr XII: use "weibull".'
    if p["k"] > 1 / _LIMITING:
        return ""
    onset = f" at {p['scale']:.4g}" if "scale" in p else ""
    return (
        f"The limit is a Pareto of index {p['c'] * p['k']:.3g} that starts sharply{onset}, and so rules out "
        'any earlier failure. For a heavy tail without that edge use "loglogistic", which is k = 1, or fix k.'
    )


BURR_XII = Family(
    name="burr-xii",
    params={"c": positive, "k": positive, "scale": positive},
    log_pdf=log_pdf,
    log_cdf=log_cdf,
    log_sf=log_sf,
    log_h=log_hazard,
    time_at_hazard=time_at_hazard,
    mean=mean,
    starts=starts,
    scale="scale",
    limit=limit,
    advice=(
        "The Burr XII tends to the Weibull as k grows and to a Pareto as k shrinks: "
        "use weibull or loglogistic, or fix k."
    ),
    scipy=lambda p: frozen("burr12", p["c"], p["k"], scale=p["scale"]),
)
