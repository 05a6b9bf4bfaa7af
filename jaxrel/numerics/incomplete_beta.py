"""The regularised incomplete beta function I_x(a, b) and its complement, as logarithms.

On the logit scale the beta density is log-concave. The tail on the far side of x from the mode is
x^a y^b / B(a, b), with y = 1 - x, times the integral of exp(a s) / (1 + x expm1(s))^(a + b).
A small a leaves that integrand a long flat stretch, and there a power series in x serves instead.
"""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma

from jaxrel.numerics.log_concave import log_integral
from jaxrel.numerics.logspace import LOG_ROOT_2PI, floats, log1mexp, log1p_less_x, log_ratio
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.stirling import deviance, remainder

# The density bends within this distance on the logit scale.
_KNEE = 2.0
# Below this a and this b x, that many terms of the series and a four-point Gauss rule reach rounding error.
_SMALL_A, _SMALL_BX, _TERMS = 0.05, 0.1, 9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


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


def _log_series(a: Array, b: Array, c: Array) -> Array:
    """log I_x(a, b), with I_x = x^a / (a B(a, b)) times 1 + a Σ (1 - b)_n x^n / (n! (a + n)).

    Each part is of order a and is computed as such, so 1 - I_x keeps its digits however small a is.
    """
    x, term, total = a / (a + c), 1.0, 0.0
    for n in range(1, _TERMS + 1):
        term = term * (n - b) * x / n
        total = total + term / (a + n)
    # -log(a B(a, b)) is the integral of digamma(b + s) - digamma(1 + s) over s from 0 to a.
    s = a[..., None] * (_NODES + 1) / 2
    at_b, at_one = digamma(jnp.stack([b[..., None] + s, 1 + s]))
    rise = jnp.sum(_WEIGHTS / 2 * (at_b - at_one), axis=-1)
    return a * (rise - log_ratio(a + c, a)) + jnp.log1p(a * total)


def _near_tail(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array, Array]:
    """The log kernel, the log integral, the log of the tail that is computed, and whether it is the upper."""
    upper = c < b
    # The integrand is written in the smaller of x and y, which mirrors the logit if that is y.
    mirrored = c < a
    sign = jnp.where(upper == mirrored, -1.0, 1.0)
    args = (sign, jnp.where(mirrored, b, a), a + b, jnp.where(mirrored, c, a) / (a + c))
    kernel, integral = log_kernel(a, b, c), log_integral(_drop, args, _KNEE)
    small = (a < _SMALL_A) & (b * (a / (a + c)) < _SMALL_BX)
    series = _log_series(jnp.where(small, a, _SMALL_A), jnp.where(small, b, 1.0), jnp.where(small, c, 1.0))
    return kernel, integral, jnp.where(small, series, kernel + integral), upper & ~small


def log_hazard(a: Array, b: Array, c: Array) -> Array:
    """The log of the kernel over 1 - I_x(a, b)."""
    kernel, integral, near, upper = _near_tail(*floats(a, b, c))
    return jnp.where(upper, -integral, kernel - log1mexp(-near))


def log_tails(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """log I_x(a, b) and log(1 - I_x(a, b)) at x = a / (a + c), for a, c > 0 and whole b >= 1."""
    _, _, near, upper = _near_tail(*floats(a, b, c))
    other = log1mexp(-near)
    return jnp.where(upper, other, near), jnp.where(upper, near, other)
