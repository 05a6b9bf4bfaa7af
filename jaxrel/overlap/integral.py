"""P(X < Y) for continuous X and Y, as the Stieltjes integral of one cdf against the other.

It needs no density, so a pole at a threshold does no harm. The nodes follow the quantiles as the parameters
change: past fixed nodes, a narrow distribution or a threshold would move too fast to differentiate twice.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.numerics.pytree import Array
from jaxrel.overlap import panels
from jaxrel.overlap.derivatives import Tensors, in_parameters, named, summed
from jaxrel.overlap.panels import INNER, LADDER, LARGEST, MEDIAN, both_tails, lobatto, mass

# Nodes of the rule that is used, and of the one that it is checked against.
_FINE, _COARSE = 12, 9
# Tighter than what is accepted, since derivatives lose a few digits.
_WANTED = 3e-10
# Times nearer to a threshold than this share of it are mostly rounding.
_RESOLUTION = 1e-14
# For derivatives, the stretches beyond the panels count as panels with half of the nodes at either end.
# The last row stands for a true panel.
_BEYOND, _ORIGIN, _FIRST, _LAST = 3, 1, 2, 3
_OUTER_EDGES = np.repeat([[-np.inf, _ORIGIN], [_ORIGIN, _FIRST], [_LAST, np.inf], [0, 0]], _FINE // 2, axis=1)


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


class _Layout(NamedTuple):
    """The chances, and the panels that gave them, whose edges are shares of the way between two places."""

    chances: Array
    axis: _Axis
    origin: Array
    places: Array
    panels: panels.Panels
    # How the axis's centre and the two places move with each parameter.
    drift: Array


def by_integral(of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """P(X < Y) and P(X > Y)."""
    return in_parameters(_integral, (of_x, of_y), of_x, x, of_y, y)


@partial(jax.jit, static_argnums=(0, 1))
def _integral(pair: tuple[Family, Family], order: int, _: Array, constants: tuple[Array, Array]) -> Tensors:
    (of_x, of_y), (values, units) = pair, constants
    chances, axis, origin, places, found, drift = _layout(of_x, of_y, values)

    def share(step: Array, i: Array) -> Array:
        edge = jnp.asarray(_OUTER_EDGES)[jnp.minimum(i, _BEYOND)]
        along = jnp.where(i < _BEYOND, edge == _LAST, found.nodes[jnp.maximum(i - _BEYOND, 0)])
        moves = jnp.sum(drift * units * step, axis=1)
        start, stop = places + moves[1:]
        t = axis._replace(centre=axis.centre + moves[0]).time(start + (stop - start) * along)
        t = jnp.where(edge == _ORIGIN, origin + jnp.where(origin > -jnp.inf, moves[0], 0.0), t)
        t = jnp.where(jnp.isinf(edge), edge, t)
        x, y = named(of_x, of_y, values + units * step)
        return _rule(both_tails(of_x, x, of_y, y, t), lobatto(_FINE)[1])

    return summed(share, _BEYOND + found.used, len(values), order, chances)


@partial(jax.jit, static_argnums=(0, 1))
def _layout(of_x: Family, of_y: Family, values: Array) -> _Layout:
    x, y = named(of_x, of_y, values)
    slopes, times = jax.jacfwd(partial(_ladders, of_x, of_y), has_aux=True)(values)
    axis, origin, centre = _axis(times)
    nearest = origin + jnp.where(origin > -jnp.inf, _RESOLUTION * jnp.abs(origin) + 1 / LARGEST, 0.0)
    probes = jnp.clip(times, jnp.maximum(nearest, -LARGEST), LARGEST).at[:, 0].set(origin)
    probed = both_tails(of_x, x, of_y, y, probes)
    ends = panels.ends(probes, probed)
    chosen = ends[1:]
    end_times = probes.ravel()[chosen]
    start, stop = places = axis.place(end_times)

    def measure(left: Array, right: Array) -> tuple[Array, Array, Array]:
        # A row for each rule. The coarse one repeats its last node, unweighted.
        spare = (0, _FINE - _COARSE)
        nodes = np.stack([lobatto(_FINE)[0], np.pad(lobatto(_COARSE)[0], spare, mode="edge")])
        matrices = np.stack([lobatto(_FINE)[1], np.pad(lobatto(_COARSE)[1], spare)])
        shares = left + (right - left) * nodes
        both = both_tails(of_x, x, of_y, y, axis.time(start + (stop - start) * shares))
        fine, coarse = _rule(both, matrices).T
        return fine, jnp.maximum(jnp.abs(fine - coarse), _unresolved(both[:, :, 0])), shares[0]

    known, doubt = panels.outside(probed.reshape(2, 2, -1)[..., ends])
    inner = (axis.place(probes[:, 1 + INNER]).ravel() - start) / (stop - start)
    found = panels.refine(
        jnp.zeros(()), jnp.ones(()), inner, known, measure, (_FINE,), lambda a, b: (a + b) / 2, _WANTED
    )

    chances = panels.vetted(known + found.value.sum(axis=0), doubt + found.error.sum(axis=0))

    slopes = jnp.where(jnp.isfinite(slopes), slopes, 0.0).reshape(times.size, -1)
    follows = end_times == times.ravel()[chosen]
    moves = (
        jnp.where(follows[:, None], slopes[chosen] - slopes[centre], 0.0) / axis.stretch(end_times)[:, None]
    )
    return _Layout(chances, axis, origin, places, found, jnp.vstack([slopes[centre], moves]))


def _ladders(of_x: Family, of_y: Family, values: Array) -> tuple[Array, Array]:
    """Each side's least time and quantiles, twice: to be differentiated, and to be kept."""
    x, y = named(of_x, of_y, values)
    hazards = np.append(0.0, LADDER)
    times = jnp.stack([of_x.time_at_hazard(hazards, x), of_y.time_at_hazard(hazards, y)])
    return times, times


def _axis(times: Array) -> tuple[_Axis, Array, Array]:
    """The axis, the least time that both can take, and the flat place in `times` of the axis's centre."""
    least = jnp.where(times[:, 0] > -LARGEST, times[:, 0], -jnp.inf)
    spreads = times[:, 2 + MEDIAN] - times[:, MEDIAN]
    origin, row = least.max(), times.shape[1]
    bounded = origin > -jnp.inf
    centre = jnp.where(bounded, jnp.argmax(least) * row, jnp.argmin(spreads) * row + 1 + MEDIAN)
    width = jnp.where(bounded, 0.0, spreads.min() + 1 / LARGEST)
    return _Axis(times.ravel()[centre], jnp.log(width)), origin, centre


def _rule(both: Array, matrix: Array) -> Array:
    """The chances that Y is in a panel and X below it, and above it. The last axis holds the nodes."""
    (cdf_x, _), (sf_x, _) = both
    u, v = mass(both[..., :1], both)
    both_inside = jnp.sum(u * jnp.sum(matrix * v[..., None, :], axis=-1), axis=-1)
    less = v[..., -1] * cdf_x[..., 0] + both_inside
    more = v[..., -1] * sf_x[..., -1] + (u[..., -1] * v[..., -1] - both_inside)
    return jnp.stack([less, more])


def _unresolved(both: Array) -> Array:
    """The chance that both fall between the same two nodes, if it is large: all rules then err alike."""
    u, v = mass(both[..., :-1], both[..., 1:])
    together = jnp.max(u * v)
    return jnp.where(4 * together > mass(both[..., 0], both[..., -1]).prod(), together, 0.0)
