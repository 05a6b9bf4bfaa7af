"""Information in exactly observed lives of a continuous family.

With h the hazard rate and H its integral, a censored test gives the integral over H of
E[number at risk] grad log h grad log h'.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Params
from jaxrel.numerics.order_statistics import log_ranked_density
from jaxrel.numerics.pytree import Array
from jaxrel.plans.blocks.block import LARGEST, SMALLEST, padded
from jaxrel.plans.information.changing import by_piece, changes_of
from jaxrel.plans.information.groups import LAST_HAZARD, Groups, squares, unless
from jaxrel.plans.information.rules import Rule, at_risk_panels, ranked_rule, unit_rule

# A node with less than this share of the weight may be left out if its time is beyond float64. The scores
# there are squared logs of the share, so the result moves by about 1e-9 at most.
_NEGLIGIBLE = 1e-12
# A time that misses its hazard by this share has been rounded away, as happens just above a threshold.
_UNRESOLVED = 0.1
# The lowest node may hold this share of a diagonal entry. More means that the integral has not converged.
_TAIL_SHARE = 1e-8


def independent(groups: Groups, units: Array, stop: Array | None, passed: Array) -> Array:
    """`units` that start at cumulative hazard `passed` and run until `stop`."""
    span = jnp.full(units.shape, LAST_HAZARD)
    if stop is not None:
        early, late, stop = groups.tamed(stop, passed)
        reached = -groups.family.log_sf(stop, groups.p)
        span = jnp.where(early, 0.0, jnp.where(late, span, jnp.clip(reached - passed, 0.0, LAST_HAZARD)))
    nodes, weights = unit_rule()
    if (changes := changes_of(groups)) is not None:
        nodes, weights = by_piece(changes, passed, span, (nodes, weights))
        return from_hazard_rate(groups, passed + nodes, units * weights * jnp.exp(-nodes))
    return from_hazard_rate(groups, passed + span * nodes, units * span * weights * jnp.exp(-span * nodes))


def racing(groups: Groups, schemes: list[tuple[int, ...]]) -> Array:
    """A progressive test in each group."""
    return from_hazard_rate(groups, *stacked([at_risk_panels(scheme)[0] for scheme in schemes]))


def ranked(groups: Groups, units: Array, rank: Array, set_size: Array) -> Array:
    family = groups.family
    pairs = zip(rank.ravel().tolist(), set_size.ravel().tolist(), strict=True)
    hazard, weight = stacked([ranked_rule(*pair) for pair in pairs])

    def log_density(t: Array, p: Params) -> Array:
        curves = family.log_pdf(t, p), family.log_cdf(t, p), family.log_sf(t, p)
        return log_ranked_density(*curves, rank, set_size)

    return integral(groups, log_density, hazard, units * weight)


def from_hazard_rate(groups: Groups, hazard: Array, weight: Array) -> Array:
    family = groups.family
    return integral(groups, lambda t, p: family.log_pdf(t, p) - family.log_sf(t, p), hazard, weight)


def integral(groups: Groups, curve: Callable[[Array, Params], Array], hazard: Array, weight: Array) -> Array:
    """The weighted squares of the gradient of `curve`, at the times with these cumulative hazards."""
    if groups.family.compound:
        raise DataError(
            f"This plan has no expected information under {groups.family.name}: its rule cannot follow "
            "separate parts. Use the observed information of a large simulated sample, or a plainer plan."
        )
    slight = weight <= _NEGLIGIBLE * jnp.sum(weight, axis=1, keepdims=True)
    time = groups.family.time_at_hazard(jnp.where(weight == 0, 1.0, hazard), groups.p)
    size = jnp.abs(time) if groups.family.support == "positive" else jnp.maximum(jnp.abs(time), 1.0)
    found = -groups.family.log_sf(*jax.lax.stop_gradient((time, groups.p)))
    lost = (size < SMALLEST) | (size > LARGEST) | (jnp.abs(found - hazard) > _UNRESOLVED * hazard)
    # Derivatives square the time, so nodes that can be spared go before that overflows.
    spared = slight & ((size < SMALLEST**0.5) | (size > LARGEST**0.5))
    time = jnp.where(lost | spared, 1.0, time)
    _, score = groups.scored(lambda p: curve(time, p))
    weight = jnp.where(lost | spared | (slight & ~jnp.isfinite(score).all(axis=-1)), 0.0, weight)
    information = squares(weight, score)

    lowest = jnp.arange(weight.shape[1]) == jnp.argmax(weight > 0, axis=1)[:, None]
    tail = jnp.diag(squares(jnp.where(lowest, weight, 0.0), score))
    return unless((lost & ~slight).any() | (tail > _TAIL_SHARE * jnp.diag(information)).any(), information)


def stacked(rules: list[Rule]) -> Rule:
    size = max(len(nodes) for nodes, _ in rules)
    hazard = np.stack([padded(nodes, size) for nodes, _ in rules])
    return hazard, np.stack([padded(weights, size, 0.0) for _, weights in rules])
