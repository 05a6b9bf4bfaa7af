"""Information in a test that heeds a clock as well as its failures.

Until its stop it has the numbers at risk of the plain test. One that waits for the last of the two is a
type-I test plus a type-II test, less the one that ends at the first. An adaptive test that has seen j
failures at its stop goes on as a type-II test of those left.
"""

from functools import lru_cache

import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.plans import checks
from jaxrel.plans.blocks.sequence import numbers_at_risk
from jaxrel.plans.information import compound, continuous, counts
from jaxrel.plans.information.changing import changes_of, edges_with, refuse_changes
from jaxrel.plans.information.groups import LAST_HAZARD, Groups
from jaxrel.plans.information.rules import (
    Rule,
    at_risk_panels,
    chances_seen,
    ended,
    even_rule,
    gauss_legendre,
)
from jaxrel.plans.kinds import Hybrid, Progressive, stop_rule

# The cumulative hazards that stand for a stop before every failure, and for one after them all.
_NONE_YET, _ALL_GONE = 1e-130, 300.0
# An adaptive test's tables, of units by failures and of nodes by failures, take seconds at these sizes.
_MOST_CELLS, _MOST_FAILURES = 10**7, 2000
_INSTEAD = "Use the observed information, or a study of the plan."


def information(groups: Groups, plan: Hybrid | Progressive, terms: int) -> Array:
    """For one group of like units."""
    family, rule, removed = groups.family, stop_rule(plan), tuple(plan.removed)
    checks.observable("The stop time", plan.stop, family)
    stop = jnp.asarray(plan.stop).reshape(1, 1)
    if rule == "adaptive" and family.discrete:
        raise DataError(
            "An adaptive test of counts has no expected information here: after its stop, the number of "
            f"failures no longer fixes the number at risk in the sum over counts. {_INSTEAD}"
        )
    if family.discrete:
        return counts.racing(groups, [removed], terms, stop, waits=rule == "last")
    units = np.full((1, 1), float(plan.units))
    if family.compound and rule != "adaptive":
        found = compound.racing(groups, removed, stop)
        if rule == "first":
            return found
        return compound.independent(groups, units, stop, -jnp.inf) + compound.racing(groups, removed) - found

    early, late, tame = groups.tamed(stop)
    reached = jnp.where(early, _NONE_YET, jnp.where(late, _ALL_GONE, -family.log_sf(tame, groups.p)))[0, 0]
    if rule == "adaptive":
        refuse_changes(groups, "an adaptive test")
    if changing := changes_of(groups) is not None:
        found = under_changes(groups, removed, reached)
    else:
        rules = [_before(removed, reached), *([_after(removed, reached)] if rule == "adaptive" else [])]
        hazard, weight = (jnp.concatenate(parts)[None] for parts in zip(*rules, strict=True))
        found = continuous.from_hazard_rate(groups, hazard, weight)
    if rule != "last":
        return found
    timed = continuous.independent(groups, units, stop, np.zeros((1, 1)))
    return (
        timed + (under_changes(groups, removed) if changing else continuous.racing(groups, [removed])) - found
    )


def under_changes(groups: Groups, removed: tuple[int, ...], reached: Array = _ALL_GONE) -> Array:
    """The plain test of one group up to a cumulative hazard, under a history with steps."""
    changes, n = changes_of(groups), len(removed) + sum(removed)
    assert changes is not None
    edges = edges_with(at_risk_panels(removed)[1], changes[0], reached)
    hazard, share = (part.ravel() for part in gauss_legendre(edges[:-1], edges[1:]))
    seen = chances_seen(removed) if any(removed[:-1]) else np.ones(len(removed))
    at_risk = n * jnp.exp(-hazard) * (ended(n - 1, len(seen), hazard) @ seen)
    return continuous.from_hazard_rate(groups, hazard[None], (share * at_risk)[None])


def _before(removed: tuple[int, ...], reached: Array) -> Rule:
    """The plain test's rule, with the panel that holds the stop cut short there."""
    (nodes, weights), edges = at_risk_panels(removed)
    n = len(removed) + sum(removed)
    end = jnp.clip(jnp.log(reached), edges[0], edges[-1])
    start = jnp.max(jnp.where(edges < end, edges, edges[0]))
    last, share = (part[0] for part in gauss_legendre(start[None], end[None]))
    seen = chances_seen(removed) if any(removed[:-1]) else np.ones(len(removed))
    at_risk = n * jnp.exp(-last) * (ended(n - 1, len(seen), last) @ seen)
    return jnp.append(nodes, last), jnp.append(
        jnp.where(np.log(nodes) < start, weights, 0.0), share * at_risk
    )


def _after(removed: tuple[int, ...], reached: Array) -> Rule:
    """For what an adaptive test sees after its stop."""
    n = len(removed) + sum(removed)
    states, nodes, weights = _adaptive_tables(removed)
    return reached + nodes, (ended(n, n, reached[None])[0] @ states) @ weights


@lru_cache(maxsize=8)
def _adaptive_tables(removed: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """[k, j], the chance of having seen j failures once k of all the lives have ended; and for each j, the
    weights of a rule over the hazard beyond the stop.
    """
    from scipy.special import bdtr

    at_risk, failures = numbers_at_risk(removed), len(removed)
    n = int(at_risk[0])
    if n * failures > _MOST_CELLS or failures > _MOST_FAILURES:
        raise DataError(
            f"The expected information of an adaptive test is limited to {_MOST_FAILURES:,} failures, and "
            f"to {_MOST_CELLS:,} units times failures. {_INSTEAD}"
        )
    states = np.zeros((n, failures))
    states[0, 0] = 1.0
    for k in range(n - 1):
        moved = states[k] * np.minimum(at_risk / (n - k), 1.0)
        states[k + 1] = states[k] - moved
        states[k + 1, 1:] += moved[:-1]
    # The time of the r-th failure has a spread of about 1 / sqrt(r) on the log scale.
    nodes, weights = even_rule(1 / n, LAST_HAZARD + np.log(n), min(0.25, 1 / np.sqrt(failures)))
    left, wanted = at_risk.astype(int)[:, None], np.arange(failures, 0, -1)[:, None]
    return states, nodes, weights * left * np.exp(-nodes) * bdtr(wanted - 1, left - 1, -np.expm1(-nodes))
