"""The age a that makes the long-run cost least: (planned S(a) + failure F(a)) / M(a), where M = ∫₀ᵃ S.

With odds = planned / (failure - planned), the cost is a multiple of (odds + F) / M, and rises where the
excess log h + log M - log(odds + F) is positive. So each upward crossing of the excess is a local minimum. A
mixture or a bathtub can have several; the best of them must also beat running to failure.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.model.exposure import kinks
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.survival_area import Beyond, area, panel_edges

# The crossings that are followed up: those with the least cost at their nodes.
_CANDIDATES = 3
_BISECTIONS = 46
# Steps in log age past the last quantile. Slight wear-out puts the minimum far beyond every life.
_FARTHER = np.geomspace(0.25, 256, 11)
# Without a formula of its own, a hazard is log f - log S, which has lost half its digits at this log S.
_CANCELLED = -1e8
# Far out, the cost equals that of running to failure to rounding.
_TIE = 1 + 1e-12
# An excess that is still this large after bisection has jumped across zero, as it does at a threshold.
_JUMP = 1e-4


class _Place(NamedTuple):
    u: Array
    # M, and its slope in u = log age.
    worked: Array
    slope: Array


def best_age(family: Family, odds: Array, p: Params) -> Array:
    """Infinite where no age beats running to failure."""
    curve = Beyond(family.log_sf, p, jnp.zeros(()), jnp.zeros(()))
    edges = panel_edges(curve, family.time_at_hazard, family.log_sf(curve.age, curve.held().p), kinks(p))
    u, pays, at_jump, log_share = _search(family, jax.lax.stop_gradient(odds), curve.held(), edges)
    worked = area(curve, jnp.minimum(edges, u)).running[-1]

    def excess(v: Array, curve: Beyond, worked: Array) -> Array:
        logs = curve.log_share(jnp.stack([u, v]))
        worked = worked + jnp.expm1(v - u) * jnp.exp(u + logs).mean()
        return _excess(family, odds, curve.p, v, logs[1], worked)

    # Each step with the slope held makes one more order of derivatives in the parameters exact.
    held = curve.held(), jax.lax.stop_gradient(worked)
    slope = jax.lax.stop_gradient(jax.jvp(lambda v: excess(v, *held), (u,), (jnp.ones(()),))[1])
    smooth = jax.lax.fori_loop(0, 2, lambda _, v: v - excess(v, curve, worked) / slope, u)
    # A jump moves with the parameters as its quantile does.
    jump = family.time_at_hazard(jnp.where(at_jump, jnp.maximum(-log_share, 1e-300), 1.0), p)
    if kinks(p) is not None:
        # But a change of stress stays where it is.
        jump = jax.lax.stop_gradient(jnp.exp(u))
    age = jnp.where(pays, jnp.where(at_jump, jump, jnp.exp(smooth)), jnp.inf)
    return jnp.where(jnp.isnan(edges[0]), jnp.nan, age)


def _excess(family: Family, odds: Array, p: Params, u: Array, log_share: Array, worked: Array) -> Array:
    return family.log_hazard(jnp.exp(u), p) + jnp.log(worked) - jnp.log(odds - jnp.expm1(log_share))


def _search(family: Family, odds: Array, curve: Beyond, edges: Array) -> tuple[Array, Array, Array, Array]:
    """The best local minimum: its log age, whether it pays, whether it is at a jump, and log S there."""
    found, farther = area(curve, edges), edges[-1] + _FARTHER
    nodes = _Place(
        jnp.concatenate([found.u, farther]),
        jnp.concatenate([found.running, jnp.full(len(farther), found.running[-1])]),
        jnp.concatenate([jnp.exp(found.u + found.log_share), jnp.zeros(len(farther))]),
    )
    logs = jnp.concatenate([found.log_share, jnp.full(len(farther), -jnp.inf)])
    excess = _excess(family, odds, curve.p, nodes.u, logs, nodes.worked)
    trusted = jnp.exp(nodes.u) < jnp.inf
    if family.log_h is None:
        trusted &= ~(family.log_sf(jnp.exp(nodes.u), curve.p) < _CANCELLED) | (nodes.u <= edges[-1])
    crosses = (excess[:-1] <= 0) & (excess[1:] > 0) & trusted[1:]
    costs = (odds - jnp.expm1(logs)) / nodes.worked
    chosen = jax.lax.top_k(jnp.where(crosses, -jnp.minimum(costs[:-1], costs[1:]), -jnp.inf), _CANDIDATES)[1]
    before, after = (_Place(*(each[index] for each in nodes)) for index in (chosen, chosen + 1))

    def bisect(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high = state[:2]
        middle = (low + high) / 2
        log_share, worked = curve.log_share(middle), _between(before, after, middle)
        excess = _excess(family, odds, curve.p, middle, log_share, worked)
        past = excess > 0
        return jnp.where(past, low, middle), jnp.where(past, middle, high), excess, log_share, worked

    state = jax.lax.fori_loop(0, _BISECTIONS, bisect, (before.u, after.u, *3 * [before.u]))
    _, u, excess, log_share, worked = state
    costs = jnp.where(crosses[chosen], (odds - jnp.expm1(log_share)) / worked, jnp.inf)
    best = jnp.argmin(costs)
    pays = costs[best] <= _TIE * (odds + 1) / found.whole
    return u[best], pays, ~(jnp.abs(excess[best]) < _JUMP), log_share[best]


def _between(before: _Place, after: _Place, u: Array) -> Array:
    """M from the cubic that has its values and slopes at two nodes."""
    width, rise = after.u - before.u, after.worked - before.worked
    x = (u - before.u) / jnp.where(width > 0, width, 1.0)
    bend = (1 - x) * (width * before.slope - rise) - x * (width * after.slope - rise)
    return before.worked + x * rise + x * (1 - x) * bend
