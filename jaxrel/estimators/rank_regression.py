"""Rank regression: the least-squares line x = location + spread * z on the family's probability paper.

`rrx` measures the residuals along x, and `rry` along z. Each failure, tied or not, has its own z, at
Benard's position (r - 0.3) / (n + 0.4) for its Johnson rank r. A row needs only the mean and the variance
of its failures' z. A row whose weight is not whole is shared evenly by the nearest whole number of units.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxrel.estimators.criterion import Criterion, Terms
from jaxrel.estimators.ranks import failure_times, ranks
from jaxrel.families.family import Params
from jaxrel.families.paper import paper_of
from jaxrel.model.rows import Rows
from jaxrel.numerics.calculus import along
from jaxrel.numerics.linalg import total
from jaxrel.numerics.pytree import Array

# Many tied failures are summed in blocks, each at most this share of its distance from the nearer end of
# the row. Gauss's two-point rule for sums is then right to about 1e-9.
_BLOCK = 1 / 32
# The paper's slope is taken at (r - 0.2) / (n + 0.6). That gives the first failure's log hazard its true
# standard deviation, 1.28, to within 3%; Benard's position would give 1.43.
_OFFSET = 0.2

Score = Callable[[Array, Array], Array]


class Positions(NamedTuple):
    """A row's `units` failures stand at the shares `first`, `first + gap`, and so on."""

    failures: Array
    units: Array
    first: Array
    gap: Array


class _Points(NamedTuple):
    failures: Array
    x: Array
    z: Array
    z_variance: Array

    def mean(self, values: Array) -> Array:
        return total(self.failures * values) / total(self.failures)

    def centred(self, values: Array) -> Array:
        return values - self.mean(values)


def rank_regression(criterion: Criterion, rows: Rows) -> Terms:
    points = _points(criterion, rows)
    return partial(_squares(criterion, points), points.x)


def _squares(criterion: Criterion, points: _Points) -> Callable[[Array, Params], Array]:
    theta_map = criterion.theta_map
    paper, extent = paper_of(theta_map.family), jnp.ptp(points.x)
    # Residuals along x are made free of units, so that the solver's tolerances suit any data.
    usual = 1.0 if not paper.linear else theta_map.unit if theta_map.family.locations else points.x
    unit = jax.lax.stop_gradient(jnp.where(extent > 0, extent / 4, usual))

    def terms(x: Array, p: Params) -> Array:
        location, spread = paper.line(p)
        if criterion.estimator == "rry":
            return points.failures * (((x - location) / spread - points.z) ** 2 + points.z_variance)
        residual = (x - location - spread * points.z) / unit
        return points.failures * (residual**2 + (spread / unit) ** 2 * points.z_variance)

    return terms


def gradient_covariance(criterion: Criterion, rows: Rows, theta: Array) -> Array:
    """The covariance of the objective's gradient under the fitted model, for centred rows.

    From one failure to the next, the cumulative hazard rises by an independent unit exponential over the
    number at risk (Rényi), and each rise moves all later points. A jackknife misses how far the first
    points can stray, and gave the Weibull shape too small an error at 20 failures.
    """
    theta_map, points, ranked, u = criterion.theta_map, _points(criterion, rows), ranks(rows), list(theta)
    paper, squares, failures = paper_of(theta_map.family), _squares(criterion, points), points.failures
    share = (ranked.middle - _OFFSET) / (ranked.n + 1 - 2 * _OFFSET)
    share = jnp.where(failures > 0, share, 0.5)
    rise = jax.jvp(paper.score, (share, 1 - share), (1 - share, share - 1))[1]
    rise = rise * paper.line(theta_map.centred(u, None))[1]

    def moved(u: Sequence[Array]) -> Array:
        return jax.jvp(lambda x: squares(x, theta_map.centred(u, None)), (points.x,), (rise,))[1]

    own = jnp.stack([along(moved, i)(u)[1] for i in range(len(u))])
    later, outlived = (jnp.flip(jnp.cumsum(jnp.flip(v, -1), -1), -1) - v for v in (own, rows.count))
    # Two of a row's tied failures speak for all, by Gauss's rule for sums. Each has so many left with it.
    half = jnp.sqrt(jnp.maximum(failures**2 - 1, 0.0) / 12)
    left = (failures + 1) / 2 + jnp.stack([-half, half])
    moves = (later[:, None] + own[:, None] * left / jnp.where(failures > 0, failures, 1.0)) / (
        outlived + left
    )
    return jnp.sum(moves[:, None] * moves * failures / 2, axis=(2, 3))


def correlation(criterion: Criterion, rows: Rows) -> Array:
    """Pearson's, of the points on the paper; NaN if all failures are at one time."""
    points = _points(criterion, rows)
    x, z = points.centred(points.x) / jnp.ptp(points.x), points.centred(points.z)
    return jnp.minimum(
        points.mean(x * z) / jnp.sqrt(points.mean(x**2) * points.mean(z**2 + points.z_variance)), 1
    )


def positions(rows: Rows) -> Positions:
    n, failures, before, step = ranks(rows)
    units = jnp.maximum(jnp.round(failures), 1.0)
    each = failures / units
    first = (before + step * (each + 1) / 2 - 0.3) / (n + 0.4)
    return Positions(failures, units, jnp.where(failures > 0, first, 0.5), step * each / (n + 0.4))


def _points(criterion: Criterion, rows: Rows) -> _Points:
    """For centred rows."""
    theta_map, (failures, units, first, gap) = criterion.theta_map, positions(rows)
    paper = paper_of(theta_map.family)
    fixed = theta_map.centred(list(jnp.zeros(theta_map.size)), None)
    z, variance = _moments(paper.score, units, first, gap)
    return _Points(failures, paper.abscissa(failure_times(rows), fixed), z, variance)


def _summed(score: Score, units: Array, first: Array, gap: Array) -> Array:
    """The mean and the variance of the scores of each row."""

    def at(place: Array) -> Array:
        return score(first + place * gap, (1 - first) - place * gap)

    def add(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        done, sums, squares = state
        left = units - done
        size = jnp.minimum(jnp.maximum(jnp.floor(_BLOCK * jnp.minimum(done, left)), 2.0), left)
        middle, half = done + (size - 1) / 2, jnp.sqrt(jnp.maximum(size**2 - 1, 0.0) / 12)
        low, high = at(jnp.where(size > 0, jnp.stack([middle - half, middle + half]), 0.0)) - base
        return done + size, sums + size * (low + high) / 2, squares + size * (low**2 + high**2) / 2

    base, zero = at(0.0), jnp.zeros(first.shape)
    _, sums, squares = jax.lax.while_loop(
        lambda state: jnp.any(state[0] < units), add, (zero + 1, zero, zero)
    )
    return jnp.stack([base + sums / units, squares / units - (sums / units) ** 2])


_moments = jax.custom_jvp(_summed, nondiff_argnums=(0,))


@_moments.defjvp
def _moments_jvp(
    score: Score, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    """Each row depends on its own arguments alone. Said so, the loop can be differentiated in reverse."""
    (units, first, gap), (_, moves, widens) = primals, tangents
    one, zero = jnp.ones(first.shape), jnp.zeros(first.shape)
    slopes = jax.vmap(lambda *direction: jax.jvp(partial(_summed, score, units), (first, gap), direction))
    (value, _), (by_first, by_gap) = slopes(jnp.stack([one, zero]), jnp.stack([zero, one]))
    return value, by_first * moves + by_gap * widens
