"""P(X < Y) where X and Y, or their logarithms, are each normal or Gumbel but for location and spread.

With z the narrower variable on its standard scale, the smaller chance is the integral of f(z) G(a + b z),
where b <= 1 and G is a tail of the other standard law. The integrand is smooth and log-concave, so one
trapezoid rule serves every a and b.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families import resolve
from jaxrel.families.family import Family, Params
from jaxrel.numerics import gaussian
from jaxrel.numerics.logspace import log_ratio
from jaxrel.numerics.pytree import Array
from jaxrel.overlap.derivatives import Tensors, differentiable
from jaxrel.overlap.panels import SMALLEST

# Any chance above SMALLEST comes from this range of z.
_LOWEST, _HIGHEST = -660.0, 40.0
# Each scan narrows that range to where the integrand is within this many e-folds of its peak.
_DEPTH = 32.0
_SCANS, _SCAN, _SIDES = 3, np.linspace(0, 1, 24), np.array([-1.0, 1.0])
# The nodes are evenly spaced up to this distance from the bend of f, and spread out beyond.
_EVEN = 5.0
_NODES = np.linspace(0, 1, 80)
# Beyond this standard score every tail is 0 or 1, and short of it no exponential overflows.
_FARTHEST = 700.0


class _Law(NamedTuple):
    median: float
    log_pdf: Callable[[Array], Array]
    # The chance above z if the flag is set, and else below it.
    tail: Callable[[Array, Array], Array]
    # Its logarithm, concave and right to a few units.
    rough_log_tail: Callable[[Array, Array], Array]


_GUMBEL = _Law(
    math.log(math.log(2)),
    lambda z: z - jnp.exp(z),
    lambda z, upper: jnp.where(upper, jnp.exp(-jnp.exp(z)), -jnp.expm1(-jnp.exp(z))),
    lambda z, upper: jnp.where(upper, -jnp.exp(z), jnp.minimum(z, 0.0)),
)


def _normal_tail(z: Array, upper: Array) -> Array:
    far = jnp.exp(gaussian.log_pdf(z)) / (jnp.abs(z) + gaussian.excess(jnp.abs(z)))
    return jnp.where(upper == (z > 0), far, 1 - far)


_NORMAL = _Law(
    0.0, gaussian.log_pdf, _normal_tail, lambda z, upper: jnp.where(upper == (z > 0), -z * z / 2, 0.0)
)


class _Form(NamedTuple):
    """T = factor * exp(location + spread * Z), or location + spread * Z on the real line."""

    law: _Law
    factor_location_spread: Callable[[Params], tuple[Array, Array, Array]]


_FORMS = {
    resolve("weibull"): _Form(_GUMBEL, lambda p: (p["scale"], 0.0, 1 / p["shape"])),
    resolve("exponential"): _Form(_GUMBEL, lambda p: (1 / p["rate"], 0.0, 1.0)),
    resolve("rayleigh"): _Form(_GUMBEL, lambda p: (math.sqrt(2) * p["scale"], 0.0, 0.5)),
    resolve("lognormal"): _Form(_NORMAL, lambda p: (1.0, p["mu"], p["sigma"])),
    resolve("gumbel-min"): _Form(_GUMBEL, lambda p: (1.0, p["mu"], p["sigma"])),
    resolve("normal"): _Form(_NORMAL, lambda p: (1.0, p["mu"], p["sigma"])),
}


def has_standard_form(of_x: Family, of_y: Family) -> bool:
    return of_x in _FORMS and of_y in _FORMS and of_x.support == of_y.support


def by_standard_form(of_x: Family, x: Params, of_y: Family, y: Params) -> tuple[Array, Array]:
    """P(X < Y) and P(X > Y)."""
    laws = _FORMS[of_x].law, _FORMS[of_y].law
    (factor_x, at_x, spread_x), (factor_y, at_y, spread_y) = (
        map(jnp.asarray, _FORMS[family].factor_location_spread(p)) for family, p in ((of_x, x), (of_y, y))
    )
    gap = log_ratio(factor_y, factor_x) + (at_y - at_x)
    holds_is_smaller = gap + spread_y * laws[1].median < spread_x * laws[0].median
    over_x = spread_x < spread_y
    # Ratios are taken in this unit, so that their derivatives square no tiny or huge number.
    unit = jax.lax.stop_gradient(1 / (spread_x + spread_y))
    line = jnp.where(over_x, jnp.stack([-gap, spread_x]), jnp.stack([gap, spread_y])) * unit
    line = line / (jnp.where(over_x, spread_y, spread_x) * unit)
    smaller = differentiable(_integral, laws, line, (over_x, over_x == holds_is_smaller))
    return jnp.where(holds_is_smaller, smaller, 1 - smaller), jnp.where(
        holds_is_smaller, 1 - smaller, smaller
    )


@partial(jax.jit, static_argnums=(0, 1))
def _integral(laws: tuple[_Law, _Law], order: int, line: Array, flags: tuple[Array, Array]) -> Tensors:
    """The integral of f(z) G(a + b z), and its derivatives up to `order` in the line (a, b)."""
    over_x, upper = flags

    def either(first: Array, curve: Callable[[_Law], Array]) -> Array:
        return curve(laws[0]) if laws[0] is laws[1] else jnp.where(first, *map(curve, laws))

    def other(z: Array) -> Array:
        return jnp.clip(line[0] + line[1] * z, -_FARTHEST, _FARTHEST)

    def log_integrand(z: Array) -> Array:
        log_tail = either(~over_x, lambda law: law.rough_log_tail(other(z), upper))
        return either(over_x, lambda law: law.log_pdf(z)) + log_tail

    z, widths = _nodes(log_integrand)
    weights, w = widths * jnp.exp(either(over_x, lambda law: law.log_pdf(z))), other(z)

    def density(w: Array) -> Array:
        return jnp.where(upper, -1.0, 1.0) * jnp.exp(either(~over_x, lambda law: law.log_pdf(w)))

    # The nth derivative, taken j times in b, is the mean of z^j times the nth derivative of G.
    terms, curve = [either(~over_x, lambda law: law.tail(w, upper))], density
    for n in range(1, order + 1):
        slope = curve(w)
        terms += [slope * z**j for j in range(n + 1)]
        curve = partial(_slope, curve)
    sums = jnp.sum(jnp.stack(terms) * weights, axis=1)
    sums = jnp.where(sums[0] < SMALLEST, 0.0, sums)
    return tuple(sums[n * (n + 1) // 2 + np.indices((2,) * n).sum(axis=0)] for n in range(order + 1))


def _slope(curve: Callable[[Array], Array], w: Array) -> Array:
    return jax.jvp(curve, (w,), (jnp.ones_like(w),))[1]


def _nodes(log_integrand: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The nodes, and the width that each stands for."""

    def narrow(_: Array, window: Array) -> Array:
        z, step = window[0] + (window[1] - window[0]) * _SCAN, (window[1] - window[0]) * _SCAN[1]
        height = log_integrand(z)
        reach = jnp.where(height < height.max() - _DEPTH, -jnp.inf, _SIDES[:, None] * z)
        return _SIDES * (reach.max(axis=1) + step)

    window = jax.lax.fori_loop(0, _SCANS, narrow, np.array([_LOWEST, _HIGHEST]))
    bend = jnp.clip(0.0, window[0], window[1])
    first, last = jnp.arcsinh((window - bend) / _EVEN)
    growth = jnp.exp(first + (last - first) * _NODES)
    half = _EVEN / 2
    return bend + half * (growth - 1 / growth), half * (growth + 1 / growth) * (last - first) * _NODES[1]
