"""The ranks of failures, as smooth functions of the counts, so that they follow every resample.

Rows are in order of time, failures before suspensions, with equal values pooled.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.model.rows import Rows
from jaxrel.numerics.pytree import Array

# Up to this many rows a triangular matrix is quicker than XLA's scan on a CPU.
_TRIANGLE_UP_TO = 32
# And so are sums over doubling spans, up to the size that first fits share, which must compile soon.
_DOUBLING_UP_TO = 96


class Ranks(NamedTuple):
    """Johnson's adjusted ranks among `n` units."""

    n: Array
    failures: Array
    # The rank of the last failure before each row, and its rise for each failure in the row.
    before: Array
    step: Array

    @property
    def middle(self) -> Array:
        """The mean rank of each row's failures."""
        return self.before + self.step * (self.failures + 1) / 2


def ranks(rows: Rows) -> Ranks:
    failures, n, gone = failures_in(rows), jnp.sum(rows.count), _sum_before(rows.count)
    if rows.survived is None:
        return Ranks(n, failures, gone, 1.0)
    at_risk = n - gone
    left = jnp.exp(_sum_before(jnp.log1p(-failures / (at_risk + 1))))
    return Ranks(n, failures, (n + 1) * (1 - left), (n + 1) * left / (at_risk + 1))


def failures_in(rows: Rows) -> Array:
    return rows.count if rows.survived is None else rows.count * rows.failed


def failure_times(rows: Rows) -> Array:
    """A row with no failure, which may lie before a threshold, borrows the time of the last one."""
    failed = failures_in(rows) > 0
    return jnp.where(failed, rows.time, jnp.max(jnp.where(failed, rows.time, jnp.min(rows.time))))


def _sum_before(values: Array) -> Array:
    size = values.shape[0]
    if size > _DOUBLING_UP_TO:
        return jnp.cumsum(values) - values
    if size > _TRIANGLE_UP_TO:
        sums = values
        for bit in range((size - 1).bit_length()):
            sums = jax.lax.optimization_barrier(sums + jnp.pad(sums[: -(1 << bit)], (1 << bit, 0)))
        return sums - values
    return values @ np.triu(np.ones((size, size)), 1)
