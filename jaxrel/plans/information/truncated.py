"""Information in lives that are seen only inside a window: the mean square of the truncated law's score."""

import jax
import jax.numpy as jnp

from jaxrel.families.family import Params
from jaxrel.numerics.logspace import log1mexp
from jaxrel.numerics.pytree import Array
from jaxrel.plans.blocks.windows import Window
from jaxrel.plans.information.changing import refuse_changes
from jaxrel.plans.information.continuous import integral
from jaxrel.plans.information.groups import LAST_HAZARD, Groups, squares, unless
from jaxrel.plans.information.rules import unit_rule

# A sum over counts starts where the window's cdf reaches this.
_FIRST_SHARE = 1e-12
# The share of a window that a sum may miss.
_LEFT_OVER = 1e-10


def truncated(groups: Groups, window: Window, stop: Array | None, terms: int) -> Array:
    """A group is one unit. If it is still running at `stop`, it is known only to fail in (stop, until]."""
    refuse_changes(groups, "a truncated sample")
    family, window = groups.family, jax.tree.map(lambda column: column[:, None], window)

    def log_window(p: Params) -> Array:
        passed, span = window.hazards(family, p)
        return log1mexp(span) - passed

    passed, whole = window.hazards(family, groups.p)
    seen, censored = whole, 0.0
    if stop is not None:
        cut = stop < jnp.where(window.truncated > 0, window.until, jnp.inf)
        early, late, stop = groups.tamed(stop, passed)
        cut &= ~late

        def log_rest(p: Params) -> Array:
            passed, span = window.hazards(family, p)
            reached = jnp.where(early, passed, -family.log_sf(stop, p))
            return log1mexp(jnp.where(cut, passed + span - reached, 1.0)) - reached - log_window(p)

        value, score = groups.scored(log_rest)
        censored = squares(jnp.where(cut, jnp.exp(value), 0.0), score)
        reached = jnp.where(early, 0.0, jnp.maximum(-family.log_sf(stop, groups.p) - passed, 0.0))
        seen = jnp.where(cut, reached, whole)

    def log_density(t: Array, p: Params) -> Array:
        return family.log_pdf(t, p) - log_window(p)

    span, chance = jnp.minimum(seen, LAST_HAZARD), -jnp.expm1(-whole)
    if not family.discrete:
        nodes, weights = unit_rule()
        weight = span * weights * jnp.exp(-span * nodes) / chance
        return censored + integral(groups, log_density, passed + span * nodes, weight)

    slack = _FIRST_SHARE * (jnp.minimum(span, 1.0) + passed)
    ends = groups.fixed_time_at(jnp.concatenate([passed + slack, passed + span - slack], axis=1))
    x = ends[:, :1] + jnp.arange(terms)
    counted, x = (x <= ends[:, 1:]) & (span > 0), jnp.minimum(x, ends[:, 1:])
    value, score = groups.scored(lambda p: log_density(x, p))
    weight = jnp.where(counted, jnp.exp(value), 0.0)
    missed = jnp.abs(weight.sum(axis=1, keepdims=True) + jnp.expm1(-span) / chance)
    return unless(~(missed < _LEFT_OVER), censored + squares(weight, score))
