"""The job that gives each row its residual u = F(x), which is uniform if the model holds.

A count or an interval has a range of residuals.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import betainc

from jaxrel.estimators.criterion import Criterion
from jaxrel.families.family import Family, Params
from jaxrel.model.rows import Rows
from jaxrel.numerics.driving import module_of
from jaxrel.numerics.logspace import log1mexp
from jaxrel.numerics.pytree import Array, pytree, static


class Residual(NamedTuple):
    """u, with its digits kept in both tails."""

    log_cdf: Array
    log_sf: Array


ZERO, ONE = Residual(-np.inf, 0.0), Residual(0.0, -np.inf)


def either(condition: Array, yes: Residual, no: Residual) -> Residual:
    return Residual(*(module_of(condition).where(condition, *pair) for pair in zip(yes, no, strict=True)))


def end_of(rows: Rows) -> Array:
    """The time by which a unit had failed, or at which it was last seen."""
    if rows.between is None:
        return rows.time
    return module_of(rows.time).where(rows.between > 0, rows.upper, rows.time)


@pytree
class Residuals:
    """A lane is a sample and the estimate from it. It gets the two ends of each row's range."""

    criterion: Criterion
    width: int = static()
    # Ranks are unbalanced, so each value is set against its own order statistic's distribution.
    by_rank: bool = static()

    def __call__(self, lane: tuple[Rows, Array], solver: None) -> tuple[Residual | None, Residual]:
        """The lower end is None where it is the upper."""
        rows, theta = lane
        discrete, low = self.criterion.theta_map.family.discrete, None
        high = self._residual(theta, rows, end_of(rows))
        if discrete or rows.between is not None:
            low = self._residual(
                theta, rows, rows.time - (0 if rows.failed is None else rows.failed * discrete)
            )
        return low if rows.left is None else either(rows.left > 0, ZERO, low or high), high

    def _residual(self, theta: Array, rows: Rows, time: Array) -> Residual:
        family, p = self.criterion.theta_map.family, self.criterion.theta_map.at(theta, rows.design)
        u = Residual(family.log_cdf(time, p), family.log_sf(time, p))
        if rows.late is not None:
            since = jnp.minimum(u.log_sf - family.log_sf(rows.entry, p), 0.0)
            u = either(rows.late > 0, Residual(log1mexp(-since), since), u)
        if rows.truncated is not None:
            u = either(rows.truncated > 0, _in_window(u, family, p, rows, time), u)
        if self.by_rank and rows.rank is not None and rows.set_size is not None:
            ranks = jnp.stack([rows.rank, rows.set_size + 1 - rows.rank])
            u = Residual(*jnp.log(betainc(ranks, ranks[::-1], jnp.exp(jnp.stack(u)))))
        return u


def _in_window(u: Residual, family: Family, p: Params, rows: Rows, time: Array) -> Residual:
    """From the residual since entry, to its share of the chance of failing by `until`."""
    passed = 0.0 if rows.late is None else jnp.where(rows.late > 0, family.log_sf(rows.entry, p), 0.0)
    span = passed - family.log_sf(rows.until, p)
    log_cdf = jnp.minimum(u.log_cdf - log1mexp(span), 0.0)
    log_sf = u.log_sf + log1mexp(jnp.maximum(span + u.log_sf, 0.0)) - log1mexp(span)
    found = either(time < rows.until, Residual(log_cdf, jnp.minimum(log_sf, 0.0)), ONE)
    if family.discrete or rows.failed is None:
        return found
    # Only rounding puts a failure at its until, where Anderson-Darling would be infinite.
    last = 0.5 / jnp.sum(rows.count)
    return either((rows.failed > 0) & (time >= rows.until), Residual(jnp.log1p(-last), jnp.log(last)), found)
