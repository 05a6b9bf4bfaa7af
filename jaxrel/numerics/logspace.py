"""Logarithms whose values and derivatives keep their digits where the plain forms cancel or overflow."""

import math

import jax
import jax.numpy as jnp

from jaxrel.numerics.pytree import Array

LOG_2 = math.log(2)
LOG_ROOT_2PI = math.log(2 * math.pi) / 2
# exp(-x) is zero from here on.
UNDERFLOW = 750.0
# Below this log H, 1 - exp(-H) is H to the last digit, and so are its derivatives.
_LOG_TINY = -700.0


def floats(*values: Array) -> tuple[Array, ...]:
    """The values as float arrays, so that whole numbers can enter a custom derivative rule."""
    return tuple(jnp.asarray(value, dtype=float) for value in values)


def quotient(top: Array, bottom: Array) -> Array:
    """top / bottom, with derivatives that do not square a tiny or huge `bottom`."""
    unit = jax.lax.stop_gradient(1 / bottom)
    return (top * unit) / (bottom * unit)


@jax.custom_jvp
def log_ratio(top: Array, bottom: Array) -> Array:
    """log(top / bottom) of positive floats, right to the last digit when the two are close."""
    return jnp.sign(top - bottom) * jnp.where(
        jnp.maximum(top, bottom) * 1e-300 < jnp.minimum(top, bottom),
        jnp.log1p(jnp.abs(top - bottom) / jnp.minimum(top, bottom)),
        jnp.abs(jnp.log(top) - jnp.log(bottom)),
    )


log_ratio.defjvps(
    lambda d, value, top, bottom: jnp.broadcast_to(quotient(d, top), value.shape),
    lambda d, value, top, bottom: jnp.broadcast_to(-quotient(d, bottom), value.shape),
)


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
