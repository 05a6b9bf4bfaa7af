"""How far samples' residuals lie from uniform. With G their empirical cdf,

    Kolmogorov-Smirnov = sup |G - u|,  Cramér-von Mises = n ∫ (G - u)² du,
    Anderson-Darling = n ∫ (G - u)² / (u (1 - u)) du.

Over a range of residuals, G rises in a straight line. Arrays are [sample, row], in NumPy, whose sort is far
quicker than XLA's on a CPU.
"""

import numpy as np

from jaxrel.goodness.residuals import ONE, ZERO, Residual, either, end_of
from jaxrel.model.rows import Rows
from jaxrel.numerics.pytree import Array

# Where residuals' ranges overlap, G is read at this many even steps.
_STEPS = 128
# Over a piece that holds less than this share of its tail, the closed form cancels and the weight is flat.
_SHORT = 1e-5


def discrepancies(rows: Rows, low: Residual, high: Residual, ordered: bool, by_rank: bool) -> Array:
    """[sample, test]. `ordered` says that the ranges of two failures are the same or do not overlap."""
    ended, running = (
        rows.count * sum(kind for kind in kinds if kind is not None)
        for kinds in ((rows.failed, rows.left, rows.between), (rows.survived,))
    )
    with np.errstate(all="ignore"):
        if ordered:
            alike = rows.design is None and rows.late is None and rows.until is None and not by_rank
            corners = _product_limit(end_of(rows) if alike else -high.log_sf, low, high, ended, running)
        else:
            corners = _spread(low, high, ended, running)
        return _distances(*corners, (ended + running).sum(1))


def _after(first: float, values: Array) -> Array:
    return np.pad(values, ((0, 0), (1, 0)), constant_values=first)


def _at(values: Array, index: Array) -> Array:
    return values.ravel()[index + values.shape[1] * np.arange(len(index))[:, None]]


def _product_limit(
    key: Array, low: Residual, high: Residual, ended: Array, running: Array
) -> tuple[Residual, Array]:
    """The corners of the Kaplan-Meier estimate as (u, 1 - G). It stops at the last unit, if censored."""
    key = np.where(ended + running > 0, key, np.inf)
    # The last row of a tie speaks for all of it, so it must be a failure if there is one.
    order = np.lexsort((ended > 0, key))
    key, ended, running = (_at(x, order) for x in (key, ended, running))
    last = (ended + running > 0) & np.pad(key[:, :-1] != key[:, 1:], ((0, 0), (0, 1)), constant_values=True)
    latest = np.maximum.accumulate(last * np.arange(1, key.shape[1] + 1), axis=1)
    earlier = _after(0, latest[:, :-1])
    dead, gone = (_after(0.0, x.cumsum(1)) for x in (ended, ended + running))
    at_risk = np.maximum(gone[:, -1:] - _at(gone, earlier), 1.0)
    after = np.cumprod(1 - (_at(dead, latest) - _at(dead, earlier)) / at_risk, axis=1)
    low = Residual(*(_at(x, order) for x in low))
    high = Residual(*(_at(_after(zero, _at(x, order)), latest) for zero, x in zip(ZERO, high, strict=True)))
    end = either(after[:, -1] > 0, Residual(*(x[:, -1] for x in high)), ONE)

    def woven(first: float, lows: Array, highs: Array, final: Array) -> Array:
        corners = np.empty((len(lows), 2 * lows.shape[1] + 2))
        corners[:, 0], corners[:, 1:-1:2], corners[:, 2:-1:2], corners[:, -1] = first, lows, highs, final
        return corners

    u = Residual(*map(woven, ZERO, either(last, low, high), high, end))
    return u, woven(1.0, _after(1.0, after[:, :-1]), after, after[:, -1])


def _spread(low: Residual, high: Residual, ended: Array, running: Array) -> tuple[Residual, Array]:
    """The same, with each unit spread evenly over all the residuals that it could have."""
    u, start, end = np.linspace(0.0, 1.0, _STEPS + 1), np.exp(low.log_cdf), np.exp(high.log_cdf)
    below = np.zeros((len(ended), _STEPS + 1))
    for units, first, last in ((ended, start, end), (running, end, 1.0)):
        width = np.maximum(last - first, 1e-300)
        for step in range(1, _STEPS):
            below[:, step] += np.vecdot(units, np.clip((u[step] - first) / width, 0.0, 1.0))
    survival = 1 - below / (ended + running).sum(1, keepdims=True)
    survival[:, -1] = 0.0
    return Residual(np.log(u)[None], np.log1p(-u)[None]), survival


def _distances(u: Residual, survival: Array, units: Array) -> Array:
    """The three statistics, for the G that joins these corners by straight lines."""
    gap = np.where(u.log_cdf == -np.inf, 1.0, np.exp(u.log_sf)) - survival
    first, second = gap[:, :-1], gap[:, 1:]
    square = (first * first + first * second + second * second) / 3
    lower_tail = _over_tail(first, second, square, np.diff(u.log_cdf))
    upper_tail = _over_tail(second, first, square, -np.diff(u.log_sf))
    squares = (square * np.diff(np.exp(u.log_cdf))).sum(1)
    return np.stack([np.abs(gap).max(1), units * squares, units * (lower_tail + upper_tail).sum(1)], axis=1)


def _over_tail(first: Array, second: Array, mean_square: Array, length: Array) -> Array:
    """∫ gap² / v dv, where the gap goes in a straight line from `first` to `second` as log v grows."""
    length = np.where(length > 0, length, 0.0)
    rise, offset = second - first, 1 / np.expm1(length)
    at_zero = first - rise * offset
    exact = np.where(at_zero == 0, 0.0, at_zero**2 * length) + rise * (2 * first + rise * (0.5 - offset))
    return np.where(length < _SHORT, mean_square * length, exact)
