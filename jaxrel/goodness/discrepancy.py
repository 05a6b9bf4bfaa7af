"""The job that measures how far a sample lies from a model.

A unit's residual is u = F(x), uniform if the model holds. With G the residuals' empirical cdf,

    Kolmogorov-Smirnov = sup |G - u|,  Cramér-von Mises = n ∫ (G - u)² du,
    Anderson-Darling = n ∫ (G - u)² / (u (1 - u)) du.

A count or an interval gives a range of residuals, over which G rises in a straight line.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import betainc

from jaxrel.estimators.criterion import Criterion
from jaxrel.fitting.sources import Source
from jaxrel.model.rows import Rows
from jaxrel.numerics.logspace import log1mexp
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.runtime.lanes import take

# Where residuals' ranges overlap, G is read at this many even steps.
_STEPS = 128
# Over a piece that holds less than this share of its tail, the closed form cancels and the weight is flat.
_SHORT = 1e-5


class Residual(NamedTuple):
    """u, with its digits kept in both tails."""

    log_cdf: Array
    log_sf: Array


_ZERO, _ONE = Residual(-np.inf, 0.0), Residual(0.0, -np.inf)


@pytree
class Discrepancy:
    """A lane is a sample's index in the source, and the estimate from that sample."""

    criterion: Criterion
    source: Source
    # The ranges of two failures' residuals are the same or do not overlap.
    ordered: bool = static()
    # Ranks are unbalanced, so each value is set against its own order statistic's distribution.
    by_rank: bool = static()

    @property
    def width(self) -> int:
        return self.source.width * (1 if self.ordered else _STEPS // 8)

    def __call__(self, lane: tuple[Array, Array], solver: None) -> Array:
        index, theta = lane
        rows = self.source.draw(self.criterion, index).rows
        zero = jnp.zeros(rows.time.shape)
        failed, survived, left, between = (
            zero if kind is None else kind for kind in (rows.failed, rows.survived, rows.left, rows.between)
        )
        ended, running = rows.count * (failed + left + between), rows.count * survived
        end = rows.time if rows.upper is None else jnp.where(between > 0, rows.upper, rows.time)
        low = high = self._residual(theta, rows, end)
        discrete = self.criterion.theta_map.family.discrete
        if discrete or rows.between is not None:
            low = self._residual(theta, rows, rows.time - failed * discrete)
        low = _where(left > 0, _ZERO, low)
        if self.ordered:
            alike = rows.design is None and rows.late is None and not self.by_rank
            knots = _product_limit(end if alike else -high.log_sf, low, high, ended, running)
        else:
            knots = _spread(low, high, ended, running)
        return _distances(*knots, jnp.sum(ended + running))

    def _residual(self, theta: Array, rows: Rows, time: Array) -> Residual:
        family, p = self.criterion.theta_map.family, self.criterion.theta_map.at(theta, rows.design)
        u = Residual(family.log_cdf(time, p), family.log_sf(time, p))
        if rows.late is not None:
            since = jnp.minimum(u.log_sf - family.log_sf(rows.entry, p), 0.0)
            u = _where(rows.late > 0, Residual(log1mexp(-since), since), u)
        if self.by_rank and rows.rank is not None and rows.set_size is not None:
            ranks = jnp.stack([rows.rank, rows.set_size + 1 - rows.rank])
            u = Residual(*jnp.log(betainc(ranks, ranks[::-1], jnp.exp(jnp.stack(u)))))
        return u


def _where(condition: Array, yes: Residual, no: Residual) -> Residual:
    return Residual(*(jnp.where(condition, *pair) for pair in zip(yes, no, strict=True)))


def _product_limit(
    key: Array, low: Residual, high: Residual, ended: Array, running: Array
) -> tuple[Residual, Array]:
    """The corners of the Kaplan-Meier estimate as (u, 1 - G). It stops at the last unit, if censored."""
    key = jnp.where(ended + running > 0, key, jnp.inf)
    # The last row of a tie speaks for all of it, so it must be a failure if there is one.
    key, _, order = jax.lax.sort((key, ended > 0, jnp.arange(len(key))), num_keys=2)
    low, high, ended, running = take((low, high, ended, running), order)
    last = jnp.append(key[:-1] != key[1:], True) & (ended + running > 0)
    latest = jax.lax.cummax(jnp.where(last, jnp.arange(1, len(key) + 1), 0))
    earlier = jnp.append(0, latest[:-1])
    dead, gone = (jnp.append(0.0, jnp.cumsum(x)) for x in (ended, ended + running))
    after = jnp.cumprod(1 - (dead[latest] - dead[earlier]) / jnp.maximum(gone[-1] - gone[earlier], 1.0))
    high = take(jax.tree.map(jnp.append, _ZERO, high), latest)
    end = _where(after[-1] > 0, take(high, -1), _ONE)

    def woven(first: Array, lows: Array, highs: Array, final: Array) -> Array:
        return jnp.hstack([first, jnp.stack([lows, highs], axis=1).ravel(), final])

    u = jax.tree.map(woven, _ZERO, _where(last, low, high), high, end)
    return u, woven(1.0, jnp.append(1.0, after[:-1]), after, after[-1])


def _spread(low: Residual, high: Residual, ended: Array, running: Array) -> tuple[Residual, Array]:
    """The same, with each unit spread evenly over all the residuals that it could have."""
    u = np.linspace(0.0, 1.0, _STEPS + 1)
    inner, start, end = u[1:-1, None], jnp.exp(low.log_cdf), jnp.exp(high.log_cdf)

    def below(start: Array, end: Array) -> Array:
        return jnp.clip((inner - start) / jnp.maximum(end - start, 1e-300), 0.0, 1.0)

    share = jnp.sum(ended * below(start, end) + running * below(end, 1.0), axis=1) / jnp.sum(ended + running)
    with np.errstate(divide="ignore"):
        return Residual(np.log(u), np.log1p(-u)), jnp.hstack([1.0, 1 - share, 0.0])


def _distances(u: Residual, survival: Array, units: Array) -> Array:
    """The three statistics, for the G that joins these corners by straight lines."""
    gap = jnp.where(u.log_cdf == -jnp.inf, 1.0, jnp.exp(u.log_sf)) - survival
    first, second = gap[:-1], gap[1:]
    squares = jnp.sum(_mean_square(first, second) * jnp.diff(jnp.exp(u.log_cdf)))
    lower_tail = _over_tail(first, second, u.log_cdf[:-1], u.log_cdf[1:])
    upper_tail = _over_tail(second, first, u.log_sf[1:], u.log_sf[:-1])
    return jnp.stack([jnp.max(jnp.abs(gap)), units * squares, units * jnp.sum(lower_tail + upper_tail)])


def _mean_square(first: Array, second: Array) -> Array:
    return (first**2 + first * second + second**2) / 3


def _over_tail(first: Array, second: Array, log_from: Array, log_to: Array) -> Array:
    """∫ gap² / v dv, where the gap goes in a straight line from `first` to `second` as v grows."""
    length = jnp.where(log_to > log_from, log_to - log_from, 0.0)
    rise, offset = second - first, 1 / jnp.expm1(length)
    at_zero = first - rise * offset
    exact = jnp.where(at_zero == 0, 0.0, at_zero**2 * length) + 2 * rise * first + rise**2 * (0.5 - offset)
    return jnp.where(length < _SHORT, _mean_square(first, second) * length, exact)
