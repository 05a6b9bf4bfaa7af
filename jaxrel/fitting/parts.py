"""The heavy parts of jobs. Traced, each is plain JAX; on the host, each is a kernel that all jobs share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.objective import Objective, objective
from jaxrel.fitting.sources import LeftOut, Observed, Source, lane_totals
from jaxrel.model.parameters import ThetaMap
from jaxrel.model.rows import Data, Rows, widened
from jaxrel.numerics.calculus import Local, Smooth, with_derivatives
from jaxrel.numerics.driving import on_host
from jaxrel.numerics.linalg import MOST_UNROLLED
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.quantities.target import Function
from jaxrel.runtime import stepwise
from jaxrel.runtime.lanes import across, per_group, take
from jaxrel.runtime.options import Effort
from jaxrel.runtime.stepwise import PIECE

# Samples of up to this many rows take no time to speak of, so they share one size.
SMALL = 128
# Three shape and scale parameters can take several starts and hundreds of steps, so padding does cost.
_SMALL_IF_FLEXIBLE = 32
# Past this many resamples, or rows in all of them, compiling a whole job is soon repaid.
_MOST_LANES, _MOST_ELEMENTS = 8192, 6 << 17
# So few resamples are quicker one by one, with the kernel of the first fit.
HANDFUL = 4


def small_size(criterion: Criterion) -> int:
    return SMALL if len(criterion.theta_map.family.params) < 3 else _SMALL_IF_FLEXIBLE


def few_resamples(criteria: Sequence[Criterion], width: int, lanes: int) -> bool:
    """Whether the host can refit these, and will be done before the whole job would have compiled."""
    plain = all(each.estimator == "ml" and each.theta_map.size <= MOST_UNROLLED for each in criteria)
    return plain and lanes <= _MOST_LANES and lanes * width <= _MOST_ELEMENTS and width <= stepwise.ROOM


def objective_of(criterion: Criterion, rows: Rows) -> Objective:
    """On the host, the rows are one sample's, or [lane, row] as `drawn` gives them."""
    if not on_host(rows.count):
        return objective(criterion, rows)
    # Only the ranks and the estimator shape a likelihood.
    criterion, rows = replace(criterion, strata=1), rows._replace(stratum=None)
    if rows.count.ndim == 1:
        return _of_one(criterion, rows)
    lanes, size = rows.count.shape
    if lanes <= HANDFUL:
        own = [_of_one(criterion, take(rows, lane)) for lane in range(lanes)]
        return lambda theta: jax.tree.map(
            lambda *each: np.stack(each, axis=-1), *(f(x) for f, x in zip(own, theta.T.copy(), strict=True))
        )
    rows = widened(rows, size + -size % PIECE)
    pieces = jax.tree.map(lambda x: x.reshape(lanes, -1, PIECE, *x.shape[2:]), rows)
    part = stepwise.side_by_side(_objective, (criterion,), PIECE, pieces)
    return lambda theta: _unpacked(theta, part(theta))


def _of_one(criterion: Criterion, rows: Rows) -> Objective:
    rows = take(widened(take(rows, None), small_size(criterion)), 0)
    part = stepwise.one_by_one(_objective, (criterion, rows), len(rows.count))
    return lambda theta: _unpacked(theta, part(theta))


def _objective(criterion: Criterion, rows: Rows) -> Any:
    evaluate = objective(criterion, rows)
    return lambda theta: _packed(evaluate(theta))


def _packed(local: Local) -> Array:
    """Each array that a kernel returns costs the host more than a small sample's arithmetic does."""
    return jnp.concatenate([local.value[None], local.gradient, local.hessian.ravel()])


def _unpacked(theta: Array, packed: Array) -> Local:
    size = len(theta)
    return Local(theta, packed[0], packed[1 : size + 1], packed[size + 1 :].reshape(size, *theta.shape))


def quantity_of(function: Function, theta_maps: Sequence[ThetaMap], many: bool = False) -> Smooth:
    """On its link scale. `many` says that the host will ask for many lanes at a time."""
    if stepwise.is_traced((function, theta_maps)):
        return with_derivatives(function.of_theta(theta_maps, linked=True))
    bind = stepwise.side_by_side if many else stepwise.one_by_one
    part = bind(_quantity, (function, tuple(theta_maps)), function.width)
    return lambda theta, hessian=True: _unpacked(theta, part(theta))


def _quantity(function: Function, theta_maps: Sequence[ThetaMap]) -> Any:
    local = with_derivatives(function.of_theta(theta_maps, linked=True))
    return lambda theta: _packed(local(theta))


@pytree
class Draw:
    """A lane is a resample's number."""

    criterion: Criterion
    source: Source

    @property
    def width(self) -> int:
        return self.source.width

    def __call__(self, index: Array, solver: None) -> Rows:
        return self.source.draw(self.criterion, index).rows


def drawn(source: Source, criterion: Criterion, index: Array) -> Data:
    """On the host, rows [lane, row] for an index [lane]."""
    if not on_host(index):
        return source.draw(criterion, index)
    if isinstance(source, Observed | LeftOut) and (counts := source.on_host(index)) is not None:
        return Data(_reweighted(source.data, counts))
    rows = across(per_group(Draw(criterion, source), 1), index[None], effort=Effort.MODEST)
    return Data(jax.tree.map(lambda x: x[0], rows))


def _reweighted(data: Data, counts: np.ndarray) -> Rows:
    """`Data.reweighted`, on the host, for counts [lane, cell]."""
    assert data.cells is not None
    if data.cells.row is not None:
        counts = lane_totals(counts, data.cells.row, len(data.rows.count))
    return per_group(data.rows._replace(count=None), len(counts))._replace(count=counts)
