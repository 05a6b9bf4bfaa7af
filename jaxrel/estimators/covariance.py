"""The covariance of an estimate of `theta`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxrel.estimators import chen_mi, distance
from jaxrel.estimators.criterion import LIKELIHOODS, RANK_REGRESSIONS, Criterion
from jaxrel.estimators.objective import TERMS, Objective, centred, objective
from jaxrel.estimators.rank_regression import gradient_covariance
from jaxrel.estimators.spacings import with_repeats
from jaxrel.model.rows import Cells, Data, Rows, picked, totals
from jaxrel.numerics.calculus import along
from jaxrel.numerics.linalg import inverse, times, total
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.streamline import streamlined

# A variance this small a share of the mean square it came from is rounding error.
_NO_SPREAD = 1e-12
# Leave-one-out fits that are solved side by side.
_LEFT_OUT_AT_ONCE = 16


def covariance(
    criterion: Criterion, data: Data, theta: Array, hessian: Array, refit: Callable[[Objective, Array], Array]
) -> Array:
    """`refit` minimises an objective from a start; only ordinal ties need it."""
    # Spacings carry the likelihood's information, unless they pool strata that differ.
    if criterion.estimator in LIKELIHOODS or (criterion.estimator == "mps" and criterion.strata == 1):
        return inverse(hessian)
    if criterion.estimator == "chen-mi":
        mean, se = chen_mi.mean_score(criterion, centred(criterion, data.rows))
        return jnp.where(se > 0, se**2 * jnp.sum(data.rows.count) / (mean * (1 - mean)), 0.0) / hessian
    if criterion.estimator in RANK_REGRESSIONS and criterion.strata == 1:
        bread = inverse(hessian)
        return bread @ gradient_covariance(criterion, centred(criterion, data.rows), theta) @ bread
    assert data.cells is not None
    if criterion.ties == "ordinal":
        return _scatter(criterion, data.cells, _left_out(criterion, data, theta, refit), leave_one_out=True)
    return _scatter(criterion, data.cells, _influence(criterion, data, theta, hessian), leave_one_out=False)


def _influence(criterion: Criterion, data: Data, theta: Array, hessian: Array) -> Array:
    """The infinitesimal jackknife: the derivative of the estimate in each cell's count, up to sign."""
    assert data.cells is not None
    pull = _distance_pulls if criterion.estimator == "distance" else _pulls
    pulls = pull(criterion, centred(criterion, data.rows), list(theta))
    influence = jnp.stack([sum(map(jnp.multiply, row, pulls)) for row in inverse(hessian)])
    return influence if data.cells.row is None else jnp.stack([picked(x, data.cells.row) for x in influence])


def _pulls(criterion: Criterion, rows: Rows, u: list[Array]) -> list[Array]:
    """For each entry of the objective's gradient, its derivative in each row's count."""
    rows = with_repeats(rows) if criterion.estimator == "mps" else rows

    def gradient(count: Array) -> Array:
        terms = TERMS[criterion.estimator](criterion, rows._replace(count=count))
        by_row = streamlined(lambda u: terms(criterion.theta_map.centred(u, None)), u)
        return jnp.stack([jnp.sum(along(by_row, i)(u)[1]) for i in range(len(u))])

    return list(jax.jacrev(gradient)(rows.count))


def _distance_pulls(criterion: Criterion, rows: Rows, u: list[Array]) -> list[Array]:
    """The same, with the fitted curve kept out of the derivative."""
    curve = streamlined(
        lambda u: distance.fitted(criterion, rows.time, criterion.theta_map.centred(u, None)), u
    )

    def slope(count: Array, fitted: Array, rise: Array) -> Array:
        weight, position = distance.targets(criterion, rows._replace(count=count))
        return jnp.sum(2 * weight * (fitted - position) * rise)

    return [jax.grad(slope)(rows.count, *along(curve, i)(u)) for i in range(len(u))]


def _left_out(
    criterion: Criterion, data: Data, theta: Array, refit: Callable[[Objective, Array], Array]
) -> Array:
    assert data.cells is not None
    count = data.cells.count
    cells = jnp.arange(count.shape[0])

    def without(cell: Array) -> Array:
        rows = data.reweighted(count - ((cells == cell) & (count > 0))).rows
        return refit(objective(criterion, rows), theta) - theta

    return jax.lax.map(without, cells, batch_size=min(_LEFT_OUT_AT_ONCE, len(cells) & -len(cells))).T


def _scatter(criterion: Criterion, cells: Cells, values: Array, *, leave_one_out: bool) -> Array:
    """The sum over units of the outer product of `values` [parameter, cell], centred within strata."""
    size = totals(cells.count, cells.stratum, criterion.strata)
    # One cycle of a ranked-set sample has no spread within strata; pooling them errs on the safe side.
    stratum = jnp.where(jnp.max(size) > 1, cells.stratum, 0) if criterion.strata > 1 else cells.stratum
    size = totals(cells.count, stratum, criterion.strata)
    weight = cells.count * (1 - 1 / jnp.maximum(size, 1))[stratum] if leave_one_out else cells.count
    values = jnp.where(cells.count > 0, values, 0.0)
    squares = jnp.stack([total(values * (weight * value)) for value in values])
    sums = jnp.stack([totals(weight * value, stratum, criterion.strata) for value in values])
    mass = totals(weight, stratum, criterion.strata)
    scatter = squares - jnp.stack([times(sums, each / jnp.where(mass > 0, mass, 1)) for each in sums])
    return jnp.where(jnp.trace(scatter) <= _NO_SPREAD * jnp.trace(squares), 0.0, scatter)
