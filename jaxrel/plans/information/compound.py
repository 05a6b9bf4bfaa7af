"""Information under a compound, on nodes that follow each of its parts. Every failure's mode is recorded.

A censored test gives the integral over time of E[number at risk] Σ h grad log h grad log h', summed over the
hazards that the data tell apart: one for each mode, or else the whole.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.compound import panels, series
from jaxrel.families.family import Family, Params
from jaxrel.numerics.order_statistics import log_ranked_density
from jaxrel.numerics.pytree import Array
from jaxrel.plans.information.groups import Groups, squares
from jaxrel.plans.information.rules import at_risk_panels, chances_seen, ended

# A node with a smaller log weight adds nothing, and its score may have overflowed.
_NOTHING = -200.0


def independent(groups: Groups, units: Array, stop: Array | None, entry: Array) -> Array:
    """`units` that are watched from `entry`, which may be -inf, until `stop`."""
    family, passed = groups.family, groups.family.log_sf(entry, groups.p)
    time, weight = _nodes(groups, entry, jnp.inf if stop is None else stop)
    return _from_hazards(groups, time, units * weight, family.log_sf(time, groups.p) - passed)


def racing(groups: Groups, removed: tuple[int, ...], stop: Array | None = None) -> Array:
    """A progressive test, which ends by `stop`."""
    family, n = groups.family, len(removed) + sum(removed)
    if stop is None and not family.all_fail:
        raise DataError(
            f"Some units of {family.name} never fail, so a test that waits for failures might never end, and "
            "has no expected information. Use plans.TypeI."
        )
    cuts = groups.fixed_time_at(np.exp(at_risk_panels(removed)[1])[:, None, None])
    time, weight = _nodes(groups, -jnp.inf, jnp.inf if stop is None else stop, cuts)
    hazard = jnp.clip(-family.log_sf(time[0], {name: x[0] for name, x in groups.p.items()}), 1e-300, 700.0)
    seen = chances_seen(removed) if any(removed[:-1]) else np.ones(len(removed))
    return _from_hazards(groups, time, n * weight * (ended(n - 1, len(seen), hazard) @ seen), -hazard)


def ranked(groups: Groups, units: Array, rank: Array, set_size: Array) -> Array:
    family = groups.family
    if not family.all_fail:
        raise DataError(f"Some units of {family.name} never fail, so they cannot be ranked. Use plans.TypeI.")
    quantiles = groups.fixed_time_at(-np.log1p(-np.linspace(0.04, 0.96, 12))[:, None, None])
    time, weight = _nodes(groups, -jnp.inf, jnp.inf, quantiles)

    def log_density(log_h: Array, p: Params) -> Array:
        log_cdf, log_sf = family.log_tails(time, p)
        return log_ranked_density(log_h + log_sf, log_cdf, log_sf, rank, set_size)

    return _summed(
        groups, lambda p: [log_density(x, p) for x in _hazards(family, time, p)], units * weight, 0.0
    )


def by_mode(groups: Groups, units: Array, times: Array) -> Array:
    """Inspections at `times` [group, look], which find the mode of each failure."""
    family, compound = groups.family, groups.family.compound
    assert compound is not None
    lower = jnp.concatenate([jnp.full((len(times), 1), -jnp.inf), times[:, :-1]], axis=1)

    def log_chances(p: Params) -> list[Array]:
        return [*series.log_chances(compound, lower, times, p), family.log_sf(times[:, -1:], p)]

    return _summed(groups, lambda p: [jnp.concatenate(log_chances(p), axis=1)], units, 0.0)


def _nodes(groups: Groups, lower: Array, upper: Array, cuts: Array | None = None) -> tuple[Array, Array]:
    """[group, node]"""
    time, weight = panels.nodes(panels.simple_parts(groups.family, groups.p), lower, upper, cuts)
    return time[..., 0].T, weight[..., 0].T


def _hazards(family: Family, time: Array, p: Params) -> list[Array]:
    if family.modes and family.compound:
        return series.log_hazards(family.compound, time, p)
    return [family.log_hazard(time, p)]


def _from_hazards(groups: Groups, time: Array, weight: Array, log_at_risk: Array) -> Array:
    return _summed(groups, lambda p: _hazards(groups.family, time, p), weight, log_at_risk)


def _summed(
    groups: Groups, curves: Callable[[Params], list[Array]], weight: Array, log_factor: Array
) -> Array:
    """Σ weight × exp(log_factor + curve) × the square of the curve's gradient."""
    values, scores = groups.scored(lambda p: jnp.stack(curves(p)))
    logs = values + log_factor
    size = logs + jnp.log(jax.lax.stop_gradient(weight))
    weights = jnp.where(size > _NOTHING, weight * jnp.exp(jnp.where(size > _NOTHING, logs, 0.0)), 0.0)
    return sum(squares(each, score) for each, score in zip(weights, scores, strict=True))
