"""Chen and Mi's estimator for grouped data: match the mean score to its expectation g.

A unit's score is the inspection that found it failed, or the last one if it survived. Scores are
rescaled here to run from 0 at the first inspection to 1 at the last, which changes no interval.
"""

import jax.numpy as jnp
from jax.nn import logsumexp

from jaxrel.estimators.criterion import Criterion, Terms
from jaxrel.families.family import Params
from jaxrel.model.rows import Rows
from jaxrel.numerics.pytree import Array


def chen_mi(criterion: Criterion, rows: Rows) -> Terms:
    """A binomial deviance, which is least where g is the mean score and flattens out where none is."""
    family, times, score = (
        criterion.theta_map.family,
        criterion.inspections - criterion.theta_map.shift,
        scores(criterion, rows),
    )
    share = jnp.diff(times) / (times[-1] - times[0])

    def terms(p: Params) -> Array:
        log_g = logsumexp(family.log_sf(times[:-1], p), b=share)
        log_rest = logsumexp(family.log_cdf(times[:-1], p), b=share)
        return -(jnp.where(score > 0, score * log_g, 0.0) + jnp.where(score < 1, (1 - score) * log_rest, 0.0))

    return terms


def scores(criterion: Criterion, rows: Rows) -> Array:
    """For rows from which the map's shift has been taken."""
    times = criterion.inspections - criterion.theta_map.shift
    found = (
        rows.time
        if rows.between is None or rows.upper is None
        else jnp.where(rows.between > 0, rows.upper, rows.time)
    )
    return jnp.clip((found - times[0]) / (times[-1] - times[0]), 0.0, 1.0)


def mean_score(criterion: Criterion, rows: Rows) -> tuple[Array, Array]:
    """The mean score and its standard error, with divisor n."""
    score, n = scores(criterion, rows), jnp.sum(rows.count)
    mean = jnp.sum(rows.count * score) / n
    # Units that all have one score have no spread, whatever the rounding of their mean.
    least, most = jnp.min(jnp.where(rows.count > 0, score, 1.0)), jnp.max(score * (rows.count > 0))
    se = jnp.sqrt(jnp.sum(rows.count * (score - mean) ** 2)) / n
    return jnp.where(least == most, most, mean), jnp.where(least == most, 0.0, se)


def rows_with_mean(criterion: Criterion, mean: Array) -> Rows:
    """Two rows whose mean score is `mean`: fitting them inverts g."""
    assert criterion.inspections is not None
    time = criterion.inspections[jnp.array([0, -1])]
    return Rows(time, jnp.stack([1 - mean, mean]), left=jnp.array([1.0, 0.0]), survived=jnp.array([0.0, 1.0]))
