"""The log gamma function, split so that its large terms cancel on paper and not in floating point."""

import math
from functools import partial

import jax
import jax.numpy as jnp

from jaxrel.numerics.logspace import LOG_ROOT_2PI, floats, log_ratio, polynomial, quotient
from jaxrel.numerics.pytree import Array

# From here on, the first term that the series leaves out is below 3e-17.
SERIES_FROM = 10
_SERIES = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def remainder_series(inverse: Array) -> Array:
    """`remainder(1 / inverse)` for an argument of at least SERIES_FROM, infinity included."""
    return polynomial(_SERIES, inverse * inverse) * inverse


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def _remainder(order: int, a: Array) -> Array:
    """The derivative of this order. A small a is first moved up by 10."""
    small = a < SERIES_FROM
    b, inverse = jnp.where(small, a, 1.0), 1 / jnp.where(small, a + 10, a)
    if order == 0:
        # b (b + 1) ... (b + 9), with the factors paired from the two ends.
        pair = b * (b + 9)
        rising = pair * (pair + 8) * (pair + 14) * (pair + 18) * (pair + 20)
        shift = (b + 9.5) * jnp.log(b + 10) - (b - 0.5) * jnp.log(b) - jnp.log(rising) - 10
        return remainder_series(inverse) + jnp.where(small, shift, 0.0)
    powers = range(2 * len(_SERIES) - 1, 0, -2)
    factors = [
        (-1) ** order * math.perm(p + order - 1, order) * c for p, c in zip(powers, _SERIES, strict=True)
    ]
    series = polynomial(factors, inverse * inverse) * inverse ** (order + 1)

    def log_slope(x: Array, times: int) -> Array:
        return (
            jnp.log(x) if times == 0 else (-1) ** (times - 1) * math.factorial(times - 1) * (1 / x) ** times
        )

    # Of (x - 1/2) log x.
    ends = [log_slope(x, order - 1) - log_slope(x, order) / 2 for x in (b + 10, b)]
    shift = ends[0] - ends[1] - sum(log_slope(b + k, order) for k in range(10))
    return series + jnp.where(small, shift, 0.0)


_remainder.defjvp(lambda order, a, da: (_remainder(order, *a), _remainder(order + 1, *a) * da[0]))


def remainder(a: Array) -> Array:
    """log Gamma(a) - (a - 1/2) log a + a - log sqrt(2 pi), for a > 0."""
    return _remainder(0, *floats(a))


def log_rising(a: Array, step: Array) -> Array:
    """log(Gamma(a + step) / Gamma(a))."""
    leading = (a + step - 0.5) * jnp.log1p(step / a) + step * (jnp.log(a) - 1)
    return leading + remainder(a + step) - remainder(a)


@jax.custom_jvp
@jax.jit
def _deviance(a: Array, x: Array) -> Array:
    # Near x = a the two terms cancel, and the series of log(x / a) = 2 atanh(v) takes over.
    v = (x - a) / (x + a)
    series = v * ((x - a) - 2 * a * v * v * polynomial([1 / n for n in range(17, 1, -2)], v * v))
    return jnp.where(jnp.abs(v) < 0.1, series, (x - a) - a * log_ratio(x, a))


_deviance.defjvps(
    lambda da, value, a, x: -log_ratio(x, a) * da,
    lambda dx, value, a, x: (x - a) * quotient(dx, x),
)


def deviance(a: Array, x: Array) -> Array:
    """x - a - a log(x / a), which is zero at x = a and positive elsewhere."""
    return _deviance(*floats(a, x))


def log_gamma_kernel(a: Array, x: Array) -> Array:
    """log(x^a exp(-x) / Gamma(a)), for positive a and x."""
    return (0.5 * jnp.log(a) - LOG_ROOT_2PI - remainder(a)) - deviance(a, x)
