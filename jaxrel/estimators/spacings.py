"""Maximum product of spacings: minus the sum of log(F(x) - F(the failure before x)).

The last spacing runs from the last failure to infinity. A failure that repeats a value takes the density,
and a suspension its survival. No spacing exceeds 1, so a threshold gives the product no pole.
"""

import jax
import jax.numpy as jnp

from jaxrel.estimators.criterion import Criterion, Terms
from jaxrel.estimators.likelihood import log_likelihood
from jaxrel.estimators.ranks import failure_times, failures_in
from jaxrel.families.family import Params
from jaxrel.model.rows import Rows
from jaxrel.numerics.pytree import Array


def spacings(criterion: Criterion, rows: Rows) -> Terms:
    family, time, failures = criterion.theta_map.family, failure_times(rows), failures_in(rows)
    failed, place = failures > 0, jnp.arange(len(time))
    latest = jax.lax.cummax(jnp.where(failed, place, -1))
    earlier = jnp.append(-1, latest[:-1])
    follows = failed & (earlier >= 0)
    # A spacing is the likelihood of an interval, and the first that of a left-censored row.
    stretches = Rows(
        jnp.where(follows, time[earlier], time),
        rows.count,
        left=1.0 * ~follows,
        between=1.0 * follows,
        upper=jnp.where(follows, time, time + jnp.where(time == 0, 1.0, jnp.abs(time))),
    )
    repeated = failures * with_repeats(rows).repeats
    running = rows.count - failures + (place == latest[-1])

    def terms(p: Params) -> Array:
        spacing = log_likelihood(family, p, stretches)
        outlived = family.log_sf(jnp.where(running > 0, rows.time, time), p)
        return -((failures - repeated) * spacing + repeated * family.log_pdf(time, p) + running * outlived)

    return terms


def with_repeats(rows: Rows) -> Rows:
    """Rows that remember their ties when weights replace their counts: a weight above 1 is no tie."""
    return rows if rows.repeats is not None else rows._replace(repeats=1 - 1 / jnp.maximum(rows.count, 1))
