"""The log gamma function, split so that its large terms cancel on paper and not in floating point."""

import jax.numpy as jnp

from jaxrel.numerics.logspace import LOG_ROOT_2PI, floats, log_ratio
from jaxrel.numerics.pytree import Array

# From here on, the first term that the series leaves out is below 3e-17.
SERIES_FROM = 10
_SERIES = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def remainder_series(inverse: Array) -> Array:
    """`remainder(1 / inverse)` for an argument of at least SERIES_FROM, infinity included."""
    square, total = inverse * inverse, _SERIES[0]
    for coefficient in _SERIES[1:]:
        total = total * square + coefficient
    return total * inverse


def remainder(a: Array) -> Array:
    """log Gamma(a) - (a - 1/2) log a + a - log sqrt(2 pi), for a > 0."""
    small = a < SERIES_FROM
    b = jnp.where(small, a, 1.0)
    # b (b + 1) ... (b + 9), with the factors paired from the two ends.
    pair = b * (b + 9)
    rising = pair * (pair + 8) * (pair + 14) * (pair + 18) * (pair + 20)
    shift = (b + 9.5) * jnp.log(b + 10) - (b - 0.5) * jnp.log(b) - jnp.log(rising) - 10
    return remainder_series(1 / jnp.where(small, a + 10, a)) + jnp.where(small, shift, 0.0)


def deviance(a: Array, x: Array) -> Array:
    """x - a - a log(x / a), which is zero at x = a and positive elsewhere."""
    return (x - a) - a * log_ratio(*floats(x, a))


def log_gamma_kernel(a: Array, x: Array) -> Array:
    """log(x^a exp(-x) / Gamma(a)), for positive a and x."""
    return (0.5 * jnp.log(a) - LOG_ROOT_2PI - remainder(a)) - deviance(a, x)
