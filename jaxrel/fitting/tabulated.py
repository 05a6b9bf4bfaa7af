"""A fast path for likelihoods of up to three parameters, under resampling of observed units.

Every resample's objective is a weighted sum of the same terms, one for each row. Each term is fitted once by
a polynomial, on a ball of some standard errors about the estimate. Resamples are then a matrix product and a
Newton solve, in a kernel that knows no family. A lane that cannot be vouched for gets no value here.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.likelihood import ml
from jaxrel.estimators.objective import centred
from jaxrel.fitting.first import FittedSample
from jaxrel.fitting.hidden_parts import are_hidden
from jaxrel.fitting.sources import Observed
from jaxrel.model.rows import Data, Rows
from jaxrel.numerics import ball
from jaxrel.numerics.linalg import inverse
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.numerics.streamline import computed
from jaxrel.runtime.lanes import across, take
from jaxrel.runtime.options import Effort


class Grade(NamedTuple):
    """How fine a table is."""

    degree: int
    # The rows' terms are so alike that mixtures of this many shapes give them all.
    rank: int
    # A polynomial of this degree gives the start.
    rough: int
    # With this many failures, it is the first grade worth trying.
    failures: float


_GRADES = {
    1: [Grade(18, 20, 6, 0)],
    2: [Grade(8, 16, 4, 500), Grade(14, 20, 6, 60), Grade(18, 24, 8, 20)],
    3: [Grade(8, 48, 4, 500), Grade(12, 64, 4, 100)],
}
# In standard errors: the ball's radius, and the most that a refit may be off.
_RADIUS, VOUCHED = 5.0, 1e-6
# With one parameter the table serves tiny samples too, whose standard error may be anything.
_RADIUS_IF_ALONE, _WIDEST_IF_ALONE = 6.0, 1.5
# In radii. Newton squares the error, so the last step leaves less than 1e-7 of a standard error.
_ROUGH_STEP, _LAST_STEP, _LAST_STEP_FOR_HESSIAN = 1e-2, 1e-4, 1e-8
_BLOCK, _BLOCK_ELEMENTS, _MOST_ELEMENTS = 64, 1 << 15, 1 << 25


def can_tabulate(criterion: Criterion, with_cov: bool) -> bool:
    """A Hessian has fewer digits than a slope, and only with one parameter are enough of them left."""
    plain = criterion.estimator == "ml" and not are_hidden(criterion.theta_map.family)
    return plain and criterion.theta_map.size <= (1 if with_cov else max(_GRADES))


def tabulated(
    fitted: FittedSample, source: Observed, count: int, with_cov: bool
) -> list[tuple[np.ndarray, tuple[Array, Array | None]]]:
    """Groups that have a table, with their estimates [group, resample, theta] or NaN, and covariances."""
    rows, size, cov = fitted.data.rows, fitted.start.shape[1], fitted.estimate.cov
    counts_alone = replace(source, data=Data(Rows(None, rows.count), source.data.cells))
    assert cov is not None
    spread, turn = np.linalg.eigh(np.nan_to_num(cov, posinf=0.0))
    axes = turn * np.sqrt(np.maximum(spread, 0.0))[:, None]
    axes = np.minimum(_RADIUS_IF_ALONE * axes, _WIDEST_IF_ALONE) if size == 1 else _RADIUS * axes
    kinds = [kind for kind in (rows.failed, rows.left, rows.between) if kind is not None]
    failures, left, found = (rows.count * sum(kinds)).sum(axis=1), spread[:, 0] > 0, []
    for grade in _GRADES[size]:
        tried = np.flatnonzero(left & (failures >= grade.failures))
        if (
            not 0
            < len(tried) * rows.count.shape[1] * len(ball.basis(size, grade.degree).nodes)
            <= _MOST_ELEMENTS
        ):
            continue
        parts = fitted.criterion, rows, fitted.start, axes, counts_alone
        criterion, own, centre, steps, drawn = parts if len(tried) == len(axes) else take(parts, tried)
        if grade not in fitted.tables:
            fitted.tables[grade] = _polynomials(grade, criterion, own, centre, steps)
        shares, fine, rough = fitted.tables[grade]
        job = Table(drawn, shares, fine, rough, centre, steps, grade, criterion.strata, with_cov)
        if (exact := job.is_exact).any():
            left[tried[exact]] = False
            found.append((tried[exact], _refits(job if exact.all() else take(job, exact), count)))
    return found


@pytree
class Terms:
    """A lane is a `theta`, and gets each row's term of the objective."""

    criterion: Criterion
    rows: Rows

    @property
    def width(self) -> int:
        return self.rows.count.shape[-1]

    def __call__(self, theta: Array, solver: None) -> Array:
        theta_map, rows = self.criterion.theta_map, centred(self.criterion, self.rows)
        whitened = theta_map.whitened(rows.design) if theta_map.coefficients else None
        params = theta_map.centred(theta_map.coordinates(theta, whitened), rows.design)
        return jnp.where(rows.count > 0, computed(lambda: ml(self.criterion, rows)(params)), 0.0)


@pytree
class Table:
    """A lane is a block of resamples' numbers. `theta` is `centre + axes @ x`, for x in the unit ball."""

    source: Observed
    # [shape, row], and last each row's error.
    shares: Array
    # The shapes' coefficients [monomial, shape].
    fine: Array
    rough: Array
    centre: Array
    axes: Array
    grade: Grade = static()
    strata: int = static()
    with_cov: bool = static()

    @property
    def block(self) -> int:
        return min(max(_BLOCK_ELEMENTS // self.source.width // 8 * 8, 8), _BLOCK)

    @property
    def width(self) -> int:
        return self.block * self.source.width

    @property
    def is_exact(self) -> np.ndarray:
        """On the host: the groups in which an ordinary resample will be vouched for."""
        error = np.vecdot(self.shares[:, -1], self.source.data.rows.count)
        return 3 * (self.grade.degree + 2) * error / _RADIUS < VOUCHED

    def __call__(self, index: Array, solver: None) -> tuple[Array, Array | None]:
        counts = jax.vmap(
            lambda i: self.source.data.reweighted(self.source.counts(self.strata, i)).rows.count
        )
        mixed = self.shares @ jax.lax.optimization_barrier(counts(index)).T
        size, last_step = len(self.centre), _LAST_STEP_FOR_HESSIAN if self.with_cov else _LAST_STEP
        powers = ball.basis(size, self.grade.degree).powers
        start = jnp.zeros((size, len(index)))
        start = ball.minimum(self.rough @ mixed[:-1], powers[: len(self.rough)], start, _ROUGH_STEP)[0]
        x, hessian, done = ball.minimum(self.fine @ mixed[:-1], powers, start, last_step)
        # A slope that is off moves x by the inverse Hessian, whose root is also the standard error.
        cov = jax.vmap(inverse, 2)(hessian)
        off = ball.slope_error(self.grade.degree, mixed[-1], x) * jnp.sqrt(jnp.trace(cov, axis1=1, axis2=2))
        theta = self.centre + (self.axes[:, :, None] * x).sum(1).T
        return jnp.where((done & (off < VOUCHED))[:, None], theta, jnp.nan), (
            self.axes**2 * cov if self.with_cov else None
        )


def _polynomials(
    grade: Grade, criterion: Criterion, rows: Rows, centre: Array, axes: Array
) -> tuple[Array, Array, Array]:
    """A table's `shares`, `fine` and `rough`."""
    basis = ball.basis(centre.shape[1], grade.degree)
    nodes = centre[:, None] + basis.nodes @ axes.swapaxes(1, 2)
    values = across(Terms(criterion, rows), nodes, effort=Effort.MODEST if len(centre) == 1 else Effort.FULL)
    finite = np.isfinite(values.sum(axis=(1, 2)))
    shapes, shares, error = basis.fit(
        values if finite.all() else np.where(finite[:, None, None], values, 0.0), grade.rank
    )
    shares = np.concatenate([shares, np.where(finite[:, None], error, 1.0)[:, None]], axis=1)
    return shares, basis.inverse @ shapes, ball.coarser(centre.shape[1], grade.degree, grade.rough) @ shapes


def _refits(table: Table, count: int) -> tuple[Array, Array | None]:
    groups, blocks = len(table.centre), -(-count // table.block)
    index = np.arange(blocks * table.block, dtype=np.int32).reshape(blocks, -1)
    found = across(table, np.broadcast_to(index, (groups, *index.shape)), widest=1, effort=Effort.FULL)
    return jax.tree.map(lambda x: x.reshape(groups, index.size, *x.shape[3:])[:, :count], found)
