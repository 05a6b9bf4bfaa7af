"""What every family does at and beyond the ends of its support.

A family evaluates its formula at a harmless stand-in wherever `outside` holds, so that no derivative turns
NaN, and passes the result through `log_pdf`, `log_cdf` or `log_sf`, which put the true limits there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp

from jaxrel.numerics.pytree import Array


@dataclass(frozen=True)
class Support:
    lowest: float
    # Whether the formulas hold at `lowest` itself.
    closed: bool = False

    def outside(self, t: Array) -> Array:
        return ((t < self.lowest) if self.closed else (t <= self.lowest)) | (t == jnp.inf)

    def inside(self, t: Array, stand_in: Array) -> Array:
        return jnp.where(self.outside(t), stand_in, t)

    def log_pdf(self, t: Array, value: Array) -> Array:
        return jnp.where(self.outside(t), -jnp.inf, value)

    def log_cdf(self, t: Array, value: Array) -> Array:
        return jnp.where(self.outside(t), jnp.where(t == jnp.inf, 0.0, -jnp.inf), value)

    def log_sf(self, t: Array, value: Array) -> Array:
        return jnp.where(self.outside(t), jnp.where(t == jnp.inf, -jnp.inf, 0.0), value)

    def log_tails(self, t: Array, values: tuple[Array, Array]) -> tuple[Array, Array]:
        return self.log_cdf(t, values[0]), self.log_sf(t, values[1])


POSITIVE = Support(0.0)
FROM_ZERO = Support(0.0, closed=True)
REAL = Support(-jnp.inf)


def log_time(t: Array) -> Array:
    """log t, or 0 outside the positive numbers."""
    return jnp.log(POSITIVE.inside(t, 1.0))


def log_scaled(t: Array, log_scale: Array) -> Array:
    """log(t / scale), or 0 outside the positive numbers."""
    return jnp.where(POSITIVE.outside(t), 0.0, log_time(t) - log_scale)


def standardised(t: Array, mu: Array, sigma: Array) -> Array:
    """(t - mu) / sigma, or 0 at either infinity."""
    return jnp.where(REAL.outside(t), 0.0, t - mu) * (1 / sigma)


def power_log_pdf(t: Array, value: Array, shape: Array, log_level: Array) -> Array:
    """`POSITIVE.log_pdf` for a density that starts like t^(shape - 1), and at `log_level` if shape is 1."""
    at_zero = jnp.where(shape == 1, log_level, jnp.where(shape < 1, jnp.inf, -jnp.inf))
    return jnp.where(POSITIVE.outside(t), jnp.where(t == 0, at_zero, -jnp.inf), value)


def count(t: Array) -> Array:
    """The whole part of t, or 0 outside the support of counts."""
    return jnp.floor(FROM_ZERO.inside(t, 0.0))


def count_log_pdf(t: Array, value: Array) -> Array:
    """`value` at the counts 0, 1, 2, ... and minus infinity elsewhere."""
    return jnp.where(FROM_ZERO.outside(t) | (jnp.floor(t) < t), -jnp.inf, value)


def scaled(total: Array, scale: Array, unit_time: Callable[[Array], Array]) -> Array:
    """The time scale * unit_time(total), kept clear of an infinite cumulative hazard."""
    endless = total == jnp.inf
    return jnp.where(endless, jnp.inf, scale * unit_time(jnp.where(endless, 1.0, total)))


def scaled_exp(total: Array, scale: Array, log_factor: Array) -> Array:
    """The time scale * exp(log_factor), with its limits where the cumulative hazard is 0 or infinite."""
    # In two halves, since the factor alone can leave the range of floats when the time does not.
    half = jnp.exp(0.5 * log_factor)
    return jnp.where(POSITIVE.outside(total), jnp.where(total < 0, jnp.nan, total), scale * half * half)


def located(total: Array, value: Array) -> Array:
    """A time on the real line, with its limits where the cumulative hazard is 0 or infinite."""
    limit = jnp.where(total == 0, -jnp.inf, jnp.where(total < 0, jnp.nan, jnp.inf))
    return jnp.where(POSITIVE.outside(total), limit, value)


def settled_count(root: Array, total: Array, total_below: Callable[[Array], Array]) -> Array:
    """The least count at which the cumulative hazard reaches `total`.

    `total_below(n)` is -log P(X >= n), and `root` is within a half of the real n at which it equals `total`.
    """
    n = jnp.maximum(jnp.round(root), 1.0)
    return jnp.where(total == jnp.inf, jnp.inf, jnp.where(total_below(n) >= total, n - 1, n))
