"""R = P(stress < strength) for any two families, from scalar parameters.

R and 1 - R each keep their relative accuracy. Without a closed form, normal and Gumbel laws on a common
scale, such as two Weibulls, have a small fixed rule. Poisson and negative binomial pairs go to a contour
integral, and all others to a quadrature or a sum; these estimate their own error, and give NaN where it is
too large. Outside the closed forms, a chance below 1e-250 is zero.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax.lax import stop_gradient

from jaxrel.families import resolve
from jaxrel.families.family import Family, Params
from jaxrel.numerics import gaussian
from jaxrel.numerics.logspace import log_ratio
from jaxrel.numerics.pytree import Array
from jaxrel.overlap.contour import by_contour, has_contour, tie_by_contour
from jaxrel.overlap.integral import by_integral
from jaxrel.overlap.standard import by_standard_form, has_standard_form
from jaxrel.overlap.sums import by_sum, tie_by_sum

_POISSON_AILAMUJIA = resolve("poisson-ailamujia")


def overlap(stress: Family, x: Params, strength: Family, y: Params) -> tuple[Array, Array]:
    """R and 1 - R."""
    if _is_gaussian(stress, strength):
        rho = _rho(x, y)
        return jnp.exp(gaussian.log_cdf(rho)), jnp.exp(gaussian.log_sf(rho))
    if stress is strength and stress in _CLOSED_FORMS:
        return _CLOSED_FORMS[stress](x, y)
    if has_standard_form(stress, strength):
        return by_standard_form(stress, _floats(x), strength, _floats(y))
    if has_contour(stress, strength):
        holds, fails = by_contour(stress, _floats(x), strength, _floats(y))
    elif strength.discrete:
        holds, fails = by_sum(stress, _floats(x), strength, _floats(y))
    elif stress.discrete:
        fails, holds = by_sum(strength, _floats(y), stress, _floats(x))
    else:
        holds, fails = by_integral(stress, _floats(x), strength, _floats(y))
    # The larger chance follows from the smaller, whose derivatives are free of cancellation.
    return jnp.where(holds < fails, holds, 1 - fails), jnp.where(holds < fails, 1 - holds, fails)


def log_overlap(stress: Family, x: Params, strength: Family, y: Params) -> tuple[Array, Array]:
    """log R and log(1 - R)."""
    if _is_gaussian(stress, strength):
        rho = _rho(x, y)
        return gaussian.log_cdf(rho), gaussian.log_sf(rho)
    holds, fails = overlap(stress, x, strength, y)
    smaller = jnp.where(holds < fails, holds, fails)
    near, far = _log(smaller), jnp.log1p(-smaller)
    return jnp.where(holds < fails, near, far), jnp.where(holds < fails, far, near)


def probit_overlap(stress: Family, x: Params, strength: Family, y: Params) -> Array:
    """The standard normal quantile of R."""
    if _is_gaussian(stress, strength):
        return _rho(x, y)
    holds, fails = overlap(stress, x, strength, y)
    return jnp.where(holds < fails, 1.0, -1.0) * gaussian.ppf(jnp.where(holds < fails, holds, fails))


def tie(stress: Family, x: Params, strength: Family, y: Params) -> Array:
    """P(stress = strength), which is part of 1 - R."""
    if not (stress.discrete and strength.discrete):
        return jnp.zeros(())
    if stress is strength is _POISSON_AILAMUJIA:
        u, v, w = _ailamujia_shares(x, y)
        return 4 * w * (u * v + w)
    rule = tie_by_contour if has_contour(stress, strength) else tie_by_sum
    return rule(stress, _floats(x), strength, _floats(y))


def _floats(p: Params) -> Params:
    return {name: jnp.asarray(value, dtype=float) for name, value in p.items()}


def _log(chance: Array) -> Array:
    """A logarithm whose second derivative does not overflow."""
    return log_ratio(jnp.asarray(chance), jnp.ones(()))


def _is_gaussian(stress: Family, strength: Family) -> bool:
    return stress is strength and stress in (resolve("normal"), resolve("lognormal"))


def _rho(x: Params, y: Params) -> Array:
    # Not jnp.hypot, whose second derivatives are wrong where its arguments are equal.
    unit = stop_gradient(1 / (x["sigma"] + y["sigma"]))
    return (y["mu"] - x["mu"]) * unit / jnp.sqrt((x["sigma"] * unit) ** 2 + (y["sigma"] * unit) ** 2)


def _exponential(x: Params, y: Params) -> tuple[Array, Array]:
    return 1 / (1 + y["rate"] / x["rate"]), 1 / (1 + x["rate"] / y["rate"])


def _ailamujia_shares(x: Params, y: Params) -> tuple[Array, Array, Array]:
    """a, b and ab over a + b + 2ab, for the alphas a of the stress and b of the strength."""
    a, b = x["alpha"], y["alpha"]
    unit = 1 / (a + b + 2 * a * b)
    return a * unit, b * unit, a * b * unit


def _poisson_ailamujia(x: Params, y: Params) -> tuple[Array, Array]:
    """The terms of (u + v + 2w)^3 = 1, dealt between R and 1 - R, so that nothing is subtracted."""
    u, v, w = _ailamujia_shares(x, y)
    holds = u * (u * (u + 3 * v + 6 * w) + 4 * w * (v + 2 * w))
    fails = v * v * (v + 3 * u + 6 * w) + 4 * w * (2 * u * v + w * (u + 3 * v + 2 * w))
    return holds, fails


_CLOSED_FORMS: dict[Family, Callable[[Params, Params], tuple[Array, Array]]] = {
    resolve("exponential"): _exponential,
    _POISSON_AILAMUJIA: _poisson_ailamujia,
}


def has_closed_form(stress: Family, strength: Family) -> bool:
    return _is_gaussian(stress, strength) or (stress is strength and stress in _CLOSED_FORMS)
