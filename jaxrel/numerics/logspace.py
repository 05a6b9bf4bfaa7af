"""Logarithms whose values and derivatives keep their digits where the plain forms cancel or overflow."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp

from jaxrel.numerics.pytree import Array

LOG_2 = math.log(2)
LOG_ROOT_2PI = math.log(2 * math.pi) / 2
# exp(-x) is zero from here on.
UNDERFLOW = 750.0
# Below this log H, 1 - exp(-H) is H to the last digit, and so are its derivatives.
_LOG_TINY = -700.0
_HUGE = 1e300


def floats(*values: Array) -> tuple[Array, ...]:
    """The values as float arrays, so that whole numbers can enter a custom derivative rule."""
    return tuple(jnp.asarray(value, dtype=float) for value in values)


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Horner's rule, highest power first. Unlike `jnp.polyval` it compiles to straight code."""
    total: Array = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def quotient(top: Array, bottom: Array) -> Array:
    """top / bottom, with derivatives that do not square a tiny or huge `bottom`."""
    unit = jax.lax.stop_gradient(1 / bottom)
    return (top * unit) / (bottom * unit)


@jax.custom_jvp
def wide_log(x: Array) -> Array:
    """log x, with derivatives that stay finite over the whole range of floats."""
    return jnp.log(x)


wide_log.defjvps(lambda dx, value, x: quotient(dx, x))


@jax.custom_jvp
def log_ratio(top: Array, bottom: Array) -> Array:
    """log(top / bottom) of positive floats, right to the last digit when the two are close."""
    large, small = jnp.maximum(top, bottom), jnp.minimum(top, bottom)
    apart = large / _HUGE > small
    small = jnp.where(apart, small * _HUGE, small)
    size = jnp.log1p((large - small) / small) + jnp.where(apart, math.log(_HUGE), 0.0)
    return jnp.where(top < bottom, -size, size)


@log_ratio.defjvp
def _log_ratio_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return log_ratio(*primals), quotient(tangents[0], primals[0]) - quotient(tangents[1], primals[1])


def log1p_less_x(x: Array, log1p: Array) -> Array:
    """log1p(x) - x, given log1p(x). Near zero it comes from the series."""
    near = jnp.abs(x) < 0.01
    small = jnp.where(near, x, 0.0)
    series = polynomial([1 / power for power in range(9, 1, -1)], -small)
    return jnp.where(near, -small * small * series, log1p - x)


def exp_bend(x: Array) -> Array:
    """(exp(x) - 1 - x) / x^2, smooth through zero."""
    near = jnp.abs(x) < 0.2
    small, large = jnp.where(near, x, 0.0), jnp.where(near, 1.0, x)
    series = polynomial([1 / math.factorial(power) for power in range(12, 1, -1)], small)
    return jnp.where(near, series, (jnp.expm1(large) - large) / large / large)


@jax.custom_jvp
def _log1mexp(x: Array) -> Array:
    return jnp.where(x < LOG_2, jnp.log(-jnp.expm1(-x)), jnp.log1p(-jnp.exp(-x)))


@_log1mexp.defjvp
def _log1mexp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    return _log1mexp(x), quotient(dx, jnp.where(x > 0, -jnp.expm1(-x), 1.0)) * jnp.exp(-x)


def log1mexp(x: Array) -> Array:
    """log(1 - exp(-x)) for x >= 0. It turns a cumulative hazard into a log cdf."""
    return _log1mexp(jnp.where(x > UNDERFLOW, UNDERFLOW, x))


def log1mexp_of_log(log_x: Array) -> Array:
    """log(1 - exp(-x)) from log x, for an x that may be too small or too large to hold."""
    tiny, huge = log_x < _LOG_TINY, log_x > math.log(UNDERFLOW)
    x = jnp.exp(jnp.where(tiny | huge, 0.0, log_x))
    return jnp.where(tiny, log_x, jnp.where(huge, 0.0, _log1mexp(x)))


def log_expm1(x: Array) -> Array:
    """log(exp(x) - 1) for x >= 0: the inverse of `softplus`."""
    return x + log1mexp(x)


def softplus(x: Array) -> Array:
    """log(1 + exp(x)). JAX's own loses its second derivative in the upper tail."""
    above = x > 0
    return jnp.where(above, x, 0.0) + jnp.log1p(jnp.exp(jnp.where(above, -x, x)))
