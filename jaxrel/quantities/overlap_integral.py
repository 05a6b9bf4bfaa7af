"""P(X < Y) for continuous X and Y, as the Stieltjes integral of one cdf against the other.

It needs no density, so a pole at a threshold does no harm. The nodes follow the quantiles as the parameters
change: past fixed nodes, a narrow distribution or a threshold would move too fast to differentiate twice.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient

from jaxrel.families.family import Family, Params
from jaxrel.numerics.pytree import Array
from jaxrel.quantities import overlap_panels as panels
from jaxrel.quantities.overlap_panels import INNER, LADDER, LARGEST, MEDIAN, lobatto, log_survival, mass

# Nodes of the rule that is used, and of the one that it is checked against.
_FINE, _COARSE = 12, 9
# Tighter than what is accepted, since derivatives lose a few digits.
_WANTED = 3e-10
# Times nearer to a threshold than this share of it are mostly rounding.
_RESOLUTION = 1e-14


class _Axis(NamedTuple):
    """t = centre + exp(s) - width^2 exp(-s): a log scale if the width is 0, and else a sinh scale."""

    centre: Array
    log_width: Array

    def time(self, s: Array) -> Array:
        return self.centre + (jnp.exp(s) - jnp.exp(2 * self.log_width - s))

    def place(self, t: Array) -> Array:
        s = jnp.log((jnp.abs(t - self.centre) + self.stretch(t)) / 2)
        return jnp.where(t < self.centre, 2 * self.log_width - s, s)

    def stretch(self, t: Array) -> Array:
        """dt/ds."""
        return jnp.hypot(t - self.centre, 2 * jnp.exp(self.log_width))


@partial(jax.jit, static_argnums=(0, 2))
def by_integral(of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """P(X < Y) and P(X > Y)."""
    held_x, held_y = stop_gradient((x, y))
    times, drift = (jnp.stack(pair) for pair in zip(_ladder(of_x, x), _ladder(of_y, y), strict=True))
    axis, origin, centre = _axis(times)
    nearest = origin + jnp.where(origin > -jnp.inf, _RESOLUTION * jnp.abs(origin) + 1 / LARGEST, 0.0)
    probes = jnp.clip(times, jnp.maximum(nearest, -LARGEST), LARGEST).at[:, 0].set(origin)
    log_x, log_y = log_survival(of_x, held_x, probes), log_survival(of_y, held_y, probes)
    first, last = panels.ends(probes, log_x, log_y)
    chosen = jnp.stack([first, jnp.where(probes.ravel()[last] < probes.ravel()[first], first, last)])
    end_times, with_origin = probes.ravel()[chosen], jnp.append(0, chosen)
    start, stop = axis.place(end_times)

    def measure(left: Array, right: Array) -> tuple[Array, Array]:
        nodes = np.concatenate([lobatto(_FINE)[0], lobatto(_COARSE)[0]])
        t = axis.time(start + (stop - start) * (left + (right - left) * nodes))
        log_x, log_y = log_survival(of_x, held_x, t), log_survival(of_y, held_y, t)
        fine, coarse = _rule(log_x[:_FINE], log_y[:_FINE]), _rule(log_x[_FINE:], log_y[_FINE:])
        return fine, jnp.maximum(jnp.abs(fine - coarse), _unresolved(log_x[:_FINE], log_y[:_FINE]))

    known = panels.outside(log_x.ravel()[with_origin], log_y.ravel()[with_origin])[0]
    inner = (axis.place(probes[:, 1 + INNER]).ravel() - start) / (stop - start)
    found = panels.refine(
        jnp.zeros(()), jnp.ones(()), inner, known, measure, lambda a, b: (a + b) / 2, _WANTED
    )

    shift = drift.ravel()[centre]
    follows = end_times == times.ravel()[chosen]
    moves = jnp.where(follows, drift.ravel()[chosen] - shift, 0.0) / axis.stretch(end_times)
    start, stop = start + moves[0], stop + moves[1]
    shares = found.left[:, None] + (found.right - found.left)[:, None] * lobatto(_FINE)[0]
    t = axis._replace(centre=axis.centre + shift).time(
        start + (stop - start) * jnp.append(np.arange(2.0), shares)
    )
    t = jnp.append(origin + jnp.where(origin > -jnp.inf, shift, 0.0), t)
    log_x, log_y = log_survival(of_x, x, t), log_survival(of_y, y, t)
    beyond, doubt = panels.outside(log_x[:3], log_y[:3])
    within = _rule(log_x[3:].reshape(shares.shape), log_y[3:].reshape(shares.shape)).sum(axis=1)
    return panels.vetted(beyond + within, doubt + found.error.sum(axis=0))


def _ladder(family: Family, p: Params) -> tuple[Array, Array]:
    """The least time and the ladder's quantiles, and zeros that carry their first derivatives."""
    held = stop_gradient(p)
    hazards = np.append(0.0, LADDER)
    slopes, times = jax.jacfwd(lambda p: (family.time_at_hazard(hazards, p),) * 2, has_aux=True)(held)
    drift = sum(jnp.where(jnp.isfinite(slopes[k]), slopes[k], 0.0) * (p[k] - held[k]) for k in family.params)
    return times, drift


def _axis(times: Array) -> tuple[_Axis, Array, Array]:
    """The axis, the least time that both can take, and the flat place in `times` of the axis's centre."""
    least = jnp.where(times[:, 0] > -LARGEST, times[:, 0], -jnp.inf)
    spreads = times[:, 2 + MEDIAN] - times[:, MEDIAN]
    origin, row = least.max(), times.shape[1]
    bounded = origin > -jnp.inf
    centre = jnp.where(bounded, jnp.argmax(least) * row, jnp.argmin(spreads) * row + 1 + MEDIAN)
    width = jnp.where(bounded, 0.0, spreads.min() + 1 / LARGEST)
    return _Axis(times.ravel()[centre], jnp.log(width)), origin, centre


def _rule(log_x: Array, log_y: Array) -> Array:
    """The chances that Y is in a panel and X below it, and above it. The last axis holds the nodes."""
    u, v = mass(log_x[..., :1], log_x), mass(log_y[..., :1], log_y)
    both_inside = jnp.sum(u * (v @ lobatto(u.shape[-1])[1].T), axis=-1)
    less = v[..., -1] * mass(0.0, log_x[..., 0]) + both_inside
    more = v[..., -1] * jnp.exp(log_x[..., -1]) + (u[..., -1] * v[..., -1] - both_inside)
    return jnp.stack([less, more])


def _unresolved(log_x: Array, log_y: Array) -> Array:
    """The chance that both fall between the same two nodes, if it is large: all rules then err alike."""
    u, v = mass(log_x[:-1], log_x[1:]), mass(log_y[:-1], log_y[1:])
    together = jnp.max(u * v)
    return jnp.where(4 * together > u.sum() * v.sum(), together, 0.0)
