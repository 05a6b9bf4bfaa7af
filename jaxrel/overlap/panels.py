"""Cuts the range where two distributions meet into panels, on which a fixed rule is accurate.

Of P(X < Y), only the chance that X and Y fall into the same panel needs a rule: the rest follows from the
survival functions at the panels' edges. Panels are found without derivatives, which are taken afterwards,
panel by panel.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.numerics.pytree import Array

PANELS = 28
# The largest estimated relative error of a result. The estimate is that of a coarser rule than the one used.
ACCEPTED = 3e-9
# Below FAR a chance matters by its order of magnitude, and this looser error is accepted.
FAR, ACCEPTED_FAR = 1e-13, 1e-5
# Smaller chances are lost to underflow and count as zero.
SMALLEST = 1e-250
# Second derivatives square a time, so this is the largest, and its reciprocal the least gap from the origin.
LARGEST = 1e150
# What lies outside all panels, as a share of the result.
_NEGLIGIBLE = 1e-13
_LOG_TINY = -700.0

# Each distribution is probed where its tails hold exp(-depth), from the left tail to the right.
_DEPTHS = np.array([2.0, 9.0, 16.0, 24.0, 34.0, 48.0, 66.0, 100.0, 170.0, 330.0, 660.0])
LADDER = np.concatenate([-np.log1p(-np.exp(-_DEPTHS[::-1])), [np.log(2)], _DEPTHS])
MEDIAN = len(_DEPTHS)
# The inner rungs are the first edges, and the outer ones the candidates for the two ends.
INNER = MEDIAN + np.array([-2, -1, 1, 2])
_RUNGS = np.arange(len(LADDER))


class Panels(NamedTuple):
    """Unordered panels (left, right], each with its share of every result and the error of that share."""

    left: Array
    right: Array
    value: Array
    error: Array
    # What the pass for the derivatives needs to know of each panel's nodes.
    nodes: Array
    pending: Array
    used: Array


@cache
def lobatto(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Lobatto's nodes on [0, 1], and the matrix M with u M v = the integral of u dv for values there."""
    legendre = np.polynomial.Legendre.basis(size - 1)
    nodes = np.concatenate([[-1.0], np.sort(legendre.deriv().roots().real), [1.0]])
    height = legendre(nodes)
    gaps = nodes[:, None] - nodes + np.diag(np.full(size, np.inf))
    matrix = 2 / (size * (size - 1) * np.outer(height, height) * gaps)
    matrix[0, 0], matrix[-1, -1] = -0.5, 0.5
    return (nodes + 1) / 2, matrix


def tails(log_sf: Array) -> Array:
    """F and S on a new first axis. All chances are built from these, with no further exponential."""
    log_sf = jnp.where(log_sf < _LOG_TINY, _LOG_TINY, log_sf)
    return jnp.stack([-jnp.expm1(log_sf), jnp.exp(log_sf)])


def both_tails(of_x: Family, x: Params, of_y: Family, y: Params, t: Array) -> Array:
    """The axes are F or S, then X or Y, then those of `t`."""
    return tails(jnp.stack([of_x.log_sf(t, x), of_y.log_sf(t, y)]))


def mass(start: Array, stop: Array) -> Array:
    """The probability between two times, from their `tails`. It keeps its digits at both ends."""
    return jnp.where(start[0] < 0.5, stop[0] - start[0], start[1] - stop[1])


def ends(times: Array, both: Array) -> Array:
    """The flat places in `times` of the origin, the first edge and the last edge.

    `times` has a row for the ladder of X and one for that of Y, with the origin put in front.
    """
    times, both, rung = times.ravel(), both.reshape(2, 2, -1), np.tile(np.append(-1, _RUNGS), 2)
    at_least = jnp.nanmax(both[0] * both[1, ::-1], axis=1).min()
    since = mass(both[..., :1], both)
    below = since[0] * since[1] <= _NEGLIGIBLE * at_least
    above = both[1, 0] * both[1, 1] <= _NEGLIGIBLE * at_least
    first = (below & (rung < INNER[0]) & (rung > 0)) | (rung == 0)
    last = (above & (rung > INNER[-1])) | (rung == _RUNGS[-1])
    inward = jnp.where(jnp.stack([first, last]) & ~jnp.isnan(times), jnp.stack([times, -times]), -jnp.inf)
    first, last = jnp.argmax(inward, axis=1)
    return jnp.stack([0, first, jnp.where(times[last] < times[first], first, last)])


def outside(both: Array) -> tuple[Array, Array]:
    """What P(X < Y) and its complement gain beyond the panels, and a bound on the error of that.

    The tails are those at the three `ends`.
    """
    (cdf_x, cdf_y), (sf_x, sf_y) = both
    first_x, first_y = mass(both[..., 0], both[..., 1])
    shared = cdf_x[0] * cdf_y[0] + first_x * first_y + sf_x[2] * sf_y[2]
    less = first_y * cdf_x[0] + sf_y[2] * cdf_x[2]
    more = cdf_y[0] * sf_x[0] + first_y * sf_x[1]
    return jnp.stack([less, more]) + shared / 2, jnp.abs(shared) / 2


def refine(
    first: Array,
    last: Array,
    inner: Array,
    known: Array,
    measure: Callable[[Array, Array], tuple[Array, Array, Array]],
    node_shape: tuple[int, ...],
    middle: Callable[[Array, Array], Array],
    wanted: float,
) -> Panels:
    """Halves the worst panel until the relative error is `wanted` or all PANELS are in use.

    `measure` gives a panel's values, errors and nodes, and `known` is what the results hold besides.
    """
    # Ranked by counting, which compiles faster than a sort.
    earlier = np.tri(len(inner), k=-1, dtype=bool)
    kept = (first < inner) & (inner < last) & ~(earlier & (inner[:, None] == inner)).any(axis=1)
    rank = 1 + jnp.sum(kept & (inner < inner[:, None]), axis=1)
    places = np.arange(PANELS + 1)
    edges = jnp.where(kept & (rank == places[:, None]), inner, last).min(axis=1)
    edges = jnp.where(places == 0, first, edges)
    slots, used = places[:-1], 1 + kept.sum()
    nothing = jnp.zeros((PANELS, len(known)))

    def relative(panels: Panels) -> Array:
        return jnp.max(panels.error / (jnp.abs(known + panels.value.sum(0)) + SMALLEST), axis=1)

    def unfinished(panels: Panels) -> Array:
        return panels.pending.any() | ((panels.used < PANELS) & (relative(panels).sum() > wanted))

    def step(panels: Panels) -> Panels:
        split = ~panels.pending.any()
        worst = jnp.argmax(jnp.where(split, relative(panels), panels.pending))
        left, right = panels.left[worst], panels.right[worst]
        cut = jnp.where(split, middle(left, right), right)
        value, error, nodes = measure(left, cut)
        this, new = slots == worst, split & (slots == panels.used)
        return Panels(
            jnp.where(new, cut, panels.left),
            jnp.where(new, right, jnp.where(this, cut, panels.right)),
            jnp.where(this[:, None], value, panels.value),
            jnp.where(this[:, None], jnp.where(jnp.isnan(error), jnp.inf, error), panels.error),
            panels.nodes.at[worst].set(nodes),
            (panels.pending & ~this) | new,
            panels.used + split,
        )

    start = Panels(
        edges[:-1], edges[1:], nothing, nothing, jnp.zeros((PANELS, *node_shape)), slots < used, used
    )
    return jax.lax.while_loop(unfinished, step, start)


def vetted(chances: Array, error: Array) -> Array:
    """The chances, or NaN unless all are accurate."""
    vanishes = jnp.abs(chances) + error < SMALLEST
    accurate = vanishes | (error <= chances * jnp.where(chances < FAR, ACCEPTED_FAR, ACCEPTED))
    return jnp.where(vanishes, 0.0, chances) * jnp.where(accurate.all(), 1.0, jnp.nan)
