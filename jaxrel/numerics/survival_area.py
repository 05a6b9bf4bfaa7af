"""The area under a survival curve from some age on, for a curve of any shape.

The variable is u = log(t - age), so the unit makes no difference. Panels start at quantiles and at powers of
the median, and the worst is halved again and again: a mixture can drop sharply anywhere, and a threshold is a
kink. The nodes are constants, so derivatives are those of the curve alone.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import chebyshev

from jaxrel.numerics.pytree import Array

Curve = Callable[[Array, Any], Array]

# Cumulative hazards past the age. The first is the median's, and what lies beyond the last is a power's tail.
_HAZARDS = np.array([np.log(2), 1e-30, 1e-16, 1e-10, 1e-6, 1e-4, 3e-3, 0.03, 0.2, 2, 5, 12, 30, 80, 200])
# Logs of multiples of the median. Before the first, the curve is taken to be 1.
_OFFSETS = np.array([-34.0, -24.0, -16.0, -10.0, -6.0, -3.0, -1.0, 1.0, 3.0, 6.0])
_HALVINGS = 32
_EARLIEST, _LATEST = 1e-280, 1e290
# A tail like 1 / t has no area; this margin keeps rounding from giving it one.
_BORDERLINE = 1 + 1e-9
# Below this log, a share is nothing, and its derivatives could be 0 times infinity.
_VANISHED = -700.0
_NEGLIGIBLE = 1e-25


def _running_weights(nodes: np.ndarray) -> np.ndarray:
    """Row i integrates from 0 to node i the polynomial through values at the nodes, which span [0, 1]."""
    fits = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, len(nodes) - 1))
    return chebyshev.chebval(2 * nodes - 1, chebyshev.chebint(fits, lbnd=-1)).T / 2


# Clenshaw and Curtis's rule. It includes a panel's ends, so a falling curve can hide no drop from it.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
_RUNNING = _running_weights(_NODES)
_ERROR = _RUNNING[-1].copy()
_ERROR[::2] -= _running_weights(_NODES[::2])[-1]


class Beyond(NamedTuple):
    """A distribution past `age`. The parameters are scalars."""

    log_sf: Curve
    p: Any
    age: Array
    # The log of what the curve is divided by: log S(age), or 0.
    log_whole: Array

    def log_share(self, u: Array) -> Array:
        logs = self.log_sf(self.age + jnp.exp(u), self.p) - self.log_whole
        return jnp.where(logs > _VANISHED, logs, -jnp.inf)

    def held(self) -> "Beyond":
        return Beyond(self.log_sf, *jax.lax.stop_gradient(self[1:]))


def nodes_of(low: Array, high: Array) -> Array:
    """[panel, node]"""
    return low[:, None] + (high - low)[:, None] * _NODES


def panel_edges(
    curve: Beyond, time_at_hazard: Curve, log_sf_at_age: Array, kinks: Array | None = None
) -> Array:
    """Rising values of u, as constants. `kinks` are times at which the curve is known to have one."""
    curve, spent = curve.held(), -jax.lax.stop_gradient(log_sf_at_age)
    times = time_at_hazard(spent + _HAZARDS, curve.p)
    u = jnp.log(jnp.clip(times - curve.age, _EARLIEST, _LATEST))
    # A formula that has run out of digits can leave the far quantiles without a value.
    u = jnp.where(jnp.isnan(u), u[0], u)
    known = (
        [] if kinks is None else [jnp.log(jnp.maximum(jax.lax.stop_gradient(kinks - curve.age), _EARLIEST))]
    )
    edges = jnp.sort(jnp.clip(jnp.concatenate([u, u[0] + _OFFSETS, *known]), u[0] + _OFFSETS[0], u.max()))

    def errors(low: Array, high: Array) -> Array:
        u = nodes_of(low, high)
        return (high - low) * jnp.abs(jnp.exp(u + curve.log_share(u)) @ _ERROR)

    def halve(spare: Array, panels: Array) -> Array:
        worst = jnp.argmax(panels[:, 2])
        start, end, _ = panels[worst]
        low, high = jnp.array([start, (start + end) / 2]), jnp.array([(start + end) / 2, end])
        halves = jnp.stack([low, high, errors(low, high)], axis=1)
        return panels.at[worst].set(halves[0]).at[spare].set(halves[1])

    first = jnp.stack([edges[:-1], edges[1:], errors(edges[:-1], edges[1:])], axis=1)
    panels = jnp.concatenate([first, jnp.zeros((_HALVINGS, 3))])
    panels = jax.lax.fori_loop(len(first), len(panels), halve, panels)
    return jnp.append(jnp.sort(panels[:, 0]), edges[-1])


class Area(NamedTuple):
    # At each node, in order: u, the log of the curve, and the area up to there.
    u: Array
    log_share: Array
    running: Array
    # Up to infinity, if the edges are those of `panel_edges`. It is infinite where the tail is too heavy.
    whole: Array


def area(curve: Beyond, edges: Array) -> Area:
    u = nodes_of(edges[:-1], edges[1:])
    logs = curve.log_share(jnp.append(u.ravel(), edges[-1] - 1))
    logs, earlier = logs[:-1].reshape(u.shape), logs[-1]
    heights = jnp.exp(u + logs)
    within = jnp.diff(edges)[:, None] * (heights @ _RUNNING.T)
    before = jnp.cumsum(jnp.concatenate([heights[0, :1], within[:-1, -1]]))
    running = (before[:, None] + within).ravel()

    matters = heights[-1, -1] > _NEGLIGIBLE * running[-1]
    power = jnp.where(matters, earlier - logs[-1, -1], 2.0)
    rest = jnp.where(power > _BORDERLINE, heights[-1, -1] / (power - 1), jnp.inf)
    return Area(u.ravel(), logs.ravel(), running, running[-1] + rest)
