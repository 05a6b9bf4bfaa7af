"""Least squares, weighted least squares and Cramér-von Mises: the sum of w (G(x) - p)^2 over failures.

Rows are in order of time, failures before suspensions, with equal values pooled. The plotting
position p and the weight w are functions of the counts, so they follow every resample.
"""

import jax.numpy as jnp
from jax.scipy.special import digamma

from jaxrel.estimators.criterion import DISTANCES, Criterion, Terms
from jaxrel.estimators.ranks import ranks
from jaxrel.families.family import Params
from jaxrel.model.rows import Cells, Data, Rows, totals
from jaxrel.numerics.pytree import Array


def distance(criterion: Criterion, rows: Rows) -> Terms:
    weight, position = targets(criterion, rows)
    return lambda p: weight * (fitted(criterion, rows.time, p) - position) ** 2


def fitted(criterion: Criterion, time: Array, p: Params) -> Array:
    """G: the cdf, or for counts under `mid` ties the middle of its step."""
    family = criterion.theta_map.family
    if family.discrete and criterion.ties == "mid":
        return 1 - (family.survival(time, p) + family.survival(time - 1, p)) / 2
    return 1 - family.survival(time, p)


def targets(criterion: Criterion, rows: Rows) -> tuple[Array, Array]:
    """Each row's total weight and its plotting position."""
    ranked = ranks(rows)
    (n, failures, before, step), rank = ranked, ranked.middle
    weighted, cvm = (criterion.distance == DISTANCES.index(name) for name in ("wls", "cvm"))
    position = jnp.where(cvm, rank - 0.5, rank) * (1 / jnp.where(cvm, n, n + 1))
    if criterion.ties == "mid":
        return failures * jnp.where(weighted, (n + 1) ** 2 * (n + 2) / (rank * (n + 1 - rank)), 1.0), position
    # Tied failures keep their own ranks r. As w = (n+1)(n+2)(1/r + 1/(n+1-r)), their sums are harmonic.
    low, high = before / step + 1, (n + 1 - before) / step
    ends = digamma(jnp.stack([low + failures, low, high, high - failures]))
    rising, falling = ends[0] - ends[1], ends[2] - ends[3]
    weighted &= failures > 0
    return (
        jnp.where(weighted, (n + 1) * (n + 2) * (rising + falling) / step, failures),
        jnp.where(weighted, falling / jnp.where(weighted, rising + falling, 1.0), position),
    )


def pooled(rows: Rows) -> Data:
    """Simulated rows in the form that the estimators of ordered rows need."""
    time, count = rows.time, rows.count
    stratum = jnp.zeros(time.shape, int) if rows.stratum is None else rows.stratum
    running = jnp.zeros(time.shape, bool)
    if rows.survived is not None:
        count = jnp.concatenate([count * rows.failed, count * rows.survived])
        time, stratum, running = jnp.tile(time, 2), jnp.tile(stratum, 2), jnp.concatenate([running, ~running])
    order = jnp.argsort(time, stable=True)
    time, count, stratum, running = time[order], count[order], stratum[order], running[order]
    row = jnp.cumsum(jnp.append(False, (time[1:] != time[:-1]) | (running[1:] != running[:-1])))
    merged = Rows(jnp.full_like(time, time[-1]).at[row].set(time), totals(count, row, time.shape[0]))
    survived = jnp.zeros(time.shape).at[row].set(running.astype(float))
    merged = merged._replace(failed=1 - survived, survived=None if rows.survived is None else survived)
    return Data(merged, Cells(count, stratum, row))
