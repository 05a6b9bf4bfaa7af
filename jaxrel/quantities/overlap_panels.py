"""Cuts the range where two distributions meet into panels, on which a fixed rule is accurate.

Of P(X < Y), only the chance that X and Y fall into the same panel needs a rule: the rest follows from the
survival functions at the panels' edges. Panels are found without derivatives, which are taken afterwards
through a pass of fixed size.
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


def log_survival(family: Family, p: Params, t: Array) -> Array:
    """log S(t), held finite so that differences of it exist."""
    value = family.log_sf(t, p)
    return jnp.where(value < _LOG_TINY, _LOG_TINY, value)


def mass(log_from: Array, log_to: Array) -> Array:
    """The probability between two times, from their log survivals. It keeps its digits in both tails."""
    return -jnp.exp(log_from) * jnp.expm1(log_to - log_from)


def ends(times: Array, log_x: Array, log_y: Array) -> tuple[Array, Array]:
    """The flat places in `times` of the first and the last edge.

    Each argument has a row for the ladder of X and one for that of Y, with the origin put in front.
    """
    at_least = jnp.minimum(
        jnp.nanmax(mass(0.0, log_x) * jnp.exp(log_y)), jnp.nanmax(mass(0.0, log_y) * jnp.exp(log_x))
    )
    below = mass(log_x[0, 0], log_x) * mass(log_y[0, 0], log_y) <= _NEGLIGIBLE * at_least
    above = jnp.exp(log_x + log_y) <= _NEGLIGIBLE * at_least
    rung = np.append(-1, _RUNGS)
    first = (below & (rung < INNER[0])) | (rung <= 0)
    last = (above & (rung > INNER[-1])) | (rung == _RUNGS[-1])
    known = ~jnp.isnan(times)
    return (
        jnp.argmax(jnp.where(first & known & (rung >= 0), times, -jnp.inf)),
        jnp.argmin(jnp.where(last & known, times, jnp.inf)),
    )


def outside(log_x: Array, log_y: Array) -> tuple[Array, Array]:
    """What P(X < Y) and its complement gain beyond the panels, and a bound on the error of that.

    The log survivals are those at the origin, the first edge and the last edge.
    """
    cdf_x, sf_x, first_y = mass(0.0, log_x), jnp.exp(log_x), mass(log_y[0], log_y[1])
    before_y, after_y = mass(0.0, log_y[0]), jnp.exp(log_y[2])
    shared = cdf_x[0] * before_y + mass(log_x[0], log_x[1]) * first_y + sf_x[2] * after_y
    less = first_y * cdf_x[0] + after_y * cdf_x[2]
    more = before_y * sf_x[0] + first_y * sf_x[1]
    return jnp.stack([less, more]) + shared / 2, jnp.abs(shared) / 2


def refine(
    first: Array,
    last: Array,
    inner: Array,
    known: Array,
    measure: Callable[[Array, Array], tuple[Array, Array]],
    middle: Callable[[Array, Array], Array],
    wanted: float,
) -> Panels:
    """Halves the worst panel until the relative error is `wanted` or all PANELS are in use.

    `measure` gives a panel's values and errors, and `known` is what the results hold besides.
    """
    inner = jnp.sort(inner)
    repeated = inner == jnp.append(first, inner[:-1])
    inner = jnp.sort(jnp.where((first < inner) & (inner < last) & ~repeated, inner, last))
    edges = jnp.concatenate([first[None], inner, jnp.full(PANELS - len(inner), last)])
    slots, used = jnp.arange(PANELS), 1 + jnp.sum(inner < last)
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
        value, error = measure(left, cut)
        this, new = slots == worst, split & (slots == panels.used)
        return Panels(
            jnp.where(new, cut, panels.left),
            jnp.where(new, right, jnp.where(this, cut, panels.right)),
            jnp.where(this[:, None], value, panels.value),
            jnp.where(this[:, None], jnp.where(jnp.isnan(error), jnp.inf, error), panels.error),
            (panels.pending & ~this) | new,
            panels.used + split,
        )

    start = Panels(edges[:-1], edges[1:], nothing, nothing, slots < used, used)
    return jax.lax.while_loop(unfinished, step, start)


def vetted(chances: Array, error: Array) -> Array:
    """The chances, or NaN, derivatives included, unless all are accurate."""
    size, error = jax.lax.stop_gradient((chances, error))
    vanishes = jnp.abs(size) + error < SMALLEST
    accurate = vanishes | (error <= size * jnp.where(size < FAR, ACCEPTED_FAR, ACCEPTED))
    return jnp.where(vanishes, 0.0, chances) * jnp.where(accurate.all(), 1.0, jnp.nan)
