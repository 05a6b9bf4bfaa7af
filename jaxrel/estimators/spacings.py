"""Maximum product of spacings: minus the sum of log(F(x) - F(the failure before x)).

The last spacing runs from the last failure to infinity. A failure that repeats a value takes the density,
and a suspension its survival. No spacing exceeds 1, so a threshold gives the product no pole.
"""

import jax
import jax.numpy as jnp

from jaxrel.estimators.criterion import Criterion, Terms
from jaxrel.estimators.ranks import failure_times, failures_in
from jaxrel.families.family import Params
from jaxrel.model.rows import Rows
from jaxrel.numerics.logspace import log1mexp
from jaxrel.numerics.pytree import Array

# A spacing that holds less than this share of its tail is its width times the density, because the difference
# of its two ends has lost its digits. Either way it is right to about 1e-10.
_NARROW = 1e-5


def spacings(criterion: Criterion, rows: Rows) -> Terms:
    family, time, failures = criterion.theta_map.family, failure_times(rows), failures_in(rows)
    failed, place = failures > 0, jnp.arange(len(time))
    latest = jax.lax.cummax(jnp.where(failed, place, -1))
    earlier = jnp.append(-1, latest[:-1])
    follows = failed & (earlier >= 0)
    log_width = jnp.log(jnp.where(follows, time - time[earlier], 1.0))
    repeated = failures * with_repeats(rows).repeats
    running = rows.count - failures + (place == latest[-1])

    def terms(p: Params) -> Array:
        below, above = family.log_tails(jnp.where(running > 0, rows.time, time), p)
        density = family.log_pdf(time, p)
        # From whichever tail is the smaller.
        early = below < above[earlier]
        tail = jnp.where(early, below, above[earlier])
        gap = tail - jnp.where(early, below[earlier], above)
        wide = follows & (gap > _NARROW)
        narrow = log_width + (density + density[earlier]) / 2
        spacing = jnp.where(wide, tail + log1mexp(jnp.where(wide, gap, 1.0)), narrow)
        spacing = jnp.where(follows, spacing, jnp.where(failed, below, 0.0))
        return -((failures - repeated) * spacing + repeated * density + running * above)

    return terms


def with_repeats(rows: Rows) -> Rows:
    """Rows that remember their ties when weights replace their counts: a weight above 1 is no tie."""
    return rows if rows.repeats is not None else rows._replace(repeats=1 - 1 / jnp.maximum(rows.count, 1))
