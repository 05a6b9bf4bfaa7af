"""The regularised incomplete beta function I_x(a, b) and its complement, as logarithms.

On the logit scale the beta density is log-concave. The tail on the far side of x from the mode is
x^a y^b / B(a, b), with y = 1 - x, times the integral of exp(a s) / (1 + x expm1(s))^(a + b).
"""

import jax.numpy as jnp

from jaxrel.numerics.log_concave import log_integral
from jaxrel.numerics.logspace import LOG_ROOT_2PI, floats, log1mexp, log1p_less_x, log_ratio
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.stirling import deviance, remainder

# The density bends within this distance on the logit scale.
_KNEE = 2.0


def log_kernel(a: Array, b: Array, c: Array) -> Array:
    """log(x^a y^b / B(a, b)) at x = a / (a + c). It keeps its digits as a grows without bound."""
    a, b, c = floats(a, b, c)
    gain = (b - c) / (a + c)
    near = jnp.abs(gain) < 0.5
    log_gain = jnp.where(near, jnp.log1p(jnp.where(near, gain, 0.0)), log_ratio(a + b, a + c))
    level = 0.5 * (jnp.log(b) - jnp.log1p(b / a)) - LOG_ROOT_2PI
    level = level + remainder(a + b) - remainder(a) - remainder(b)
    return level + a * log1p_less_x(gain, log_gain) - deviance(b, c * ((a + b) / (a + c)))


def _drop(s: Array, sign: Array, a: Array, both: Array, x: Array) -> Array:
    return both * jnp.log1p(x * jnp.expm1(sign * s)) - a * sign * s


def log_tails(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """log I_x(a, b) and log(1 - I_x(a, b)) at x = a / (a + c), for a, c > 0 and b >= 1."""
    a, b, c = floats(a, b, c)
    upper = c < b
    # The integrand is written in the smaller of x and y, which mirrors the logit if that is y.
    mirrored = c < a
    sign = jnp.where(upper == mirrored, -1.0, 1.0)
    args = (sign, jnp.where(mirrored, b, a), a + b, jnp.where(mirrored, c, a) / (a + c))
    near = log_kernel(a, b, c) + log_integral(_drop, args, _KNEE)
    other = log1mexp(-near)
    return jnp.where(upper, other, near), jnp.where(upper, near, other)
