"""An estimator's objective as a function of `theta`, with its gradient and Hessian."""

from collections.abc import Callable
from itertools import combinations

import jax.numpy as jnp

from jaxrel.estimators.anderson_darling import anderson_darling
from jaxrel.estimators.chen_mi import chen_mi
from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.distance import distance
from jaxrel.estimators.likelihood import ml, reml
from jaxrel.estimators.rank_regression import rank_regression
from jaxrel.estimators.spacings import spacings
from jaxrel.model.rows import Rows
from jaxrel.numerics.calculus import Local, second_order, second_order_at_once
from jaxrel.numerics.linalg import total
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.streamline import streamlined

Objective = Callable[[Array], Local]

TERMS = {
    "ml": ml, "reml": reml, "chen-mi": chen_mi, "distance": distance, "rrx": rank_regression,
    "rry": rank_regression, "mps": spacings, "ad": anderson_darling,
}  # fmt: skip

# With more parameters than this, tracing each second derivative on its own takes too long.
_MOST_ONE_BY_ONE = 6


def centred(criterion: Criterion, rows: Rows) -> Rows:
    """The rows less the map's shift, so that a mean of 1e9 costs no digits."""
    if not criterion.theta_map.family.locations:
        return rows
    times = {name: getattr(rows, name) for name in ("time", "upper", "entry", "until")}
    return rows._replace(
        **{name: t - criterion.theta_map.shift for name, t in times.items() if t is not None}
    )


def objective(criterion: Criterion, rows: Rows) -> Objective:
    """Rows are differentiated in the family's few parameters; formulas enter by the chain rule."""
    theta_map, rows = criterion.theta_map, centred(criterion, rows)
    terms = TERMS[criterion.estimator](criterion, rows)
    whitened = theta_map.whitened(rows.design) if theta_map.coefficients else None
    blocks = [] if whitened is None else [whitened[:, each.entries] for each in theta_map.moving]
    by_row = streamlined(
        lambda u: terms(theta_map.centred(u, rows.design)),
        theta_map.coordinates(jnp.zeros(theta_map.size), whitened),
    )

    integrated = rows.mode is not None and (rows.left is not None or rows.between is not None)
    long = integrated or len(blocks) + len(theta_map.free) > _MOST_ONE_BY_ONE
    differentiate = second_order_at_once if long else second_order

    def counted(values: Array) -> Array:
        return values if criterion.ordered else jnp.where(rows.count > 0, rows.count * values, 0.0)

    def evaluate(theta: Array) -> Local:
        value, first, second = differentiate(by_row, theta_map.coordinates(theta, whitened))
        own = range(len(blocks), len(first))
        gradient = jnp.array([total(counted(first[i])) for i in own], float)
        sums = {(i, j): total(counted(second[i][j])) for i in own for j in own if i <= j}
        hessian = jnp.array([sums[min(i, j), max(i, j)] for i in own for j in own], float)
        hessian = hessian.reshape(len(own), len(own))
        if blocks:
            cross = [
                jnp.array([counted(second[i][j]) @ block for j in own], float).reshape(-1, block.shape[1])
                for i, block in enumerate(blocks)
            ]
            inner = {(i, i): _gram(counted(second[i][i]), block) for i, block in enumerate(blocks)}
            for i, j in combinations(range(len(blocks)), 2):
                inner[i, j] = (blocks[i].T * counted(second[i][j])) @ blocks[j]
                inner[j, i] = inner[i, j].T
            upper = [[*(inner[i, j] for j in range(len(blocks))), each.T] for i, each in enumerate(cross)]
            gradient = jnp.concatenate(
                [*(counted(first[i]) @ each for i, each in enumerate(blocks)), gradient]
            )
            hessian = jnp.block([*upper, [*cross, hessian]])
        return Local(theta, total(counted(value)), gradient, hessian)

    return evaluate


# Up to this many columns, their products are formed once and shared by all resamples.
_PRODUCTS_UP_TO = 4


def _gram(weight: Array, columns: Array) -> Array:
    rows, size = columns.shape
    if size > _PRODUCTS_UP_TO:
        return (columns.T * weight) @ columns
    return (weight @ (columns[:, :, None] * columns[:, None, :]).reshape(rows, -1)).reshape(size, size)
