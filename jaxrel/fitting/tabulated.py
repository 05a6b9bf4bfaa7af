"""A fast path for one-parameter likelihoods under resampling of observed units.

Every resample's score is a weighted sum of the same curves, one for each row. They are expanded once in
Chebyshev polynomials about the estimate, and a refit is then a root of a polynomial. A lane that leaves the
window, or whose expansion is not exact enough, goes to the ordinary solver.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.likelihood import ml
from jaxrel.estimators.objective import centred
from jaxrel.model.rows import Rows
from jaxrel.numerics.calculus import Local, along
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.streamline import streamlined
from jaxrel.solvers.newton import quick
from jaxrel.solvers.solution import Solution, Status

# With more rows, too few lanes share a table to pay for it.
MOST_ROWS = 32
_NODES, _HALF_WIDTH = 28, 1.5
# The last coefficients bound the error in the score, and so in `theta`.
_EXACT = 1e-8

_ANGLES = np.pi * (np.arange(_NODES) + 0.5) / _NODES
_TRANSFORM = np.cos(np.outer(_ANGLES, np.arange(_NODES))) * np.where(np.arange(_NODES) == 0, 1, 2) / _NODES


def solve_tabulated(criterion: Criterion, rows: Rows, start: Array, last_step: float) -> Solution:
    theta_map, terms = criterion.theta_map, ml(criterion, centred(criterion, rows))
    by_row = streamlined(lambda u: terms(theta_map.centred(u, None)), list(start))
    slopes = jax.vmap(lambda x: along(by_row, 0)([x])[1], out_axes=1)(
        start[0] + _HALF_WIDTH * np.cos(_ANGLES)
    )
    series = rows.count @ (slopes @ _TRANSFORM)
    coefficients = jax.lax.optimization_barrier(list(series))

    def score(theta: Array) -> Array:
        x, first, second = (theta - start[0]) / _HALF_WIDTH, 0.0, 0.0
        for coefficient in coefficients[:0:-1]:
            first, second = coefficient + 2 * x * first - second, first
        return coefficients[0] + x * first - second

    def evaluate(theta: Array) -> Local:
        slope, curvature = jax.jvp(score, (theta[0],), (jnp.ones(()),))
        slope, curvature = jax.lax.optimization_barrier((slope, curvature))
        return Local(theta, jnp.zeros(()), slope[None], curvature[None, None])

    found = quick(evaluate, start, last_step)
    error = jnp.abs(coefficients[-1]) + jnp.abs(coefficients[-2])
    trusted = (jnp.abs(found.theta[0] - start[0]) < _HALF_WIDTH) & (error < _EXACT * found.hessian[0, 0])
    return found._replace(status=jnp.where(trusted, found.status, Status.NOT_CONVERGED).astype(jnp.int8))
