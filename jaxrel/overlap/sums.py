"""P(X < Y) and P(X = Y) for a count Y, as sums over its values.

A short panel is summed term by term. A long one takes a few whole numbers, with weights that are exact for
the differences of polynomials in log(k + 2), so the cost depends on neither the mean nor the tail.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.numerics.pytree import Array
from jaxrel.overlap import panels
from jaxrel.overlap.derivatives import Tensors, in_parameters, named, summed
from jaxrel.overlap.panels import INNER, LADDER, LARGEST, MEDIAN, both_tails, lobatto, mass, tails

# Nodes of the rule that is used, and of the one that it is checked against.
_FINE, _COARSE = 16, 13
# Whole numbers cannot follow the parameters, so derivatives lose more digits than in an integral.
_WANTED = 1e-11

# What is averaged over Y, from the family and parameters of X and the nodes: a row for each result.
Summand = Callable[[Family, Params, Array], Array]
Problem = tuple[Family, Family, Summand]


def by_sum(of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """P(X < Y) and P(X >= Y). X may be continuous."""
    return in_parameters(_expectation, (of_x, of_y, _below_and_not), of_x, x, of_y, y)


def tie_by_sum(of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """P(X = Y), for two counts."""
    return in_parameters(_expectation, (of_x, of_y, _equal), of_x, x, of_y, y)[0]


def _below_and_not(of_x: Family, x: Params, k: Array) -> Array:
    return tails(of_x.log_sf(k - 1 if of_x.discrete else k, x))


def _equal(of_x: Family, x: Params, k: Array) -> Array:
    return jnp.exp(of_x.log_pdf(k, x))[None]


@partial(jax.jit, static_argnums=(0, 1))
def _expectation(problem: Problem, order: int, _: Array, constants: tuple[Array, Array]) -> Tensors:
    (of_x, of_y, summand), (values, units) = problem, constants
    means, (first, last), found = _layout(problem, values)
    # For derivatives, the counts on either side of the panels are two more panels, whose nodes weigh nothing.
    edges = jnp.vstack([jnp.array([[-1.0, first], [last, jnp.inf]]), jnp.stack([found.left, found.right], 1)])
    outer = jnp.array([[jnp.maximum(first, 0.0), 0.0], [last + 1, 0.0]])
    nodes = jnp.concatenate([jnp.repeat(outer[..., None], _FINE, axis=-1), found.nodes])

    def share(step: Array, i: Array) -> Array:
        (x, y), (k, weights) = named(of_x, of_y, values + units * step), nodes[i]
        total = mass(*tails(of_y.log_sf(edges[i], y)).T)
        return _rule(total, weights * jnp.exp(of_y.log_pdf(k, y)), summand(of_x, x, k))

    return summed(share, len(outer) + found.used, len(values), order, means)


@partial(jax.jit, static_argnums=0)
def _layout(problem: Problem, values: Array) -> tuple[Array, Array, panels.Panels]:
    """The mean of the summand over Y, the first and the last edge, and the panels between them."""
    of_x, of_y, summand = problem
    x, y = named(of_x, of_y, values)
    times = jnp.stack([of_x.time_at_hazard(LADDER, x), of_y.time_at_hazard(LADDER, y)])
    times = jnp.ceil(times) - (np.arange(len(LADDER)) < MEDIAN)
    probes = jnp.pad(jnp.clip(times, -1.0, LARGEST), ((0, 0), (1, 0)), constant_values=-1.0)
    probed = both_tails(of_x, x, of_y, y, probes)
    chosen = panels.ends(probes, probed)
    end_times = probes.ravel()[chosen]

    def measure(left: Array, right: Array) -> tuple[Array, Array, Array]:
        k, weights = jax.vmap(_nodes, (None, None, 0))(left, right, np.array([_FINE, _COARSE]))
        total = mass(*tails(of_y.log_sf(jnp.stack([left, right]), y)).T)
        chances, terms = weights * jnp.exp(of_y.log_pdf(k, y)), summand(of_x, x, k)
        fine, coarse = _rule(total, chances, terms).T
        missed = jnp.abs(total - chances[0].sum()) * jnp.ptp(terms[:, 0], axis=-1)
        error = jnp.where(right - left <= _FINE, 0.0, jnp.abs(fine - coarse) + missed)
        return fine, error, jnp.stack([k[0], weights[0]])

    beyond, doubt = panels.outside(probed.reshape(2, 2, -1)[..., chosen])
    known = jnp.zeros(1) if summand is _equal else beyond
    inner = probes[:, 1 + INNER].ravel()
    found = panels.refine(end_times[1], end_times[2], inner, known, measure, (2, _FINE), _middle, _WANTED)
    means = panels.vetted(known + found.value.sum(axis=0), doubt + found.error.sum(axis=0))
    return means, end_times[1:], found


def _middle(left: Array, right: Array) -> Array:
    return jnp.clip(jnp.round(jnp.sqrt((left + 2) * (right + 2)) - 2), left + 1, right - 1)


def _rule(total: Array, chances: Array, terms: Array) -> Array:
    """The sum over a panel that holds `total` of Y. Only the excess over the lower end needs the nodes."""
    base = jnp.where(terms[..., 0] < terms[..., -1], terms[..., 0], terms[..., -1])
    return total * base + jnp.sum(chances * (terms - base[..., None]), axis=-1)


def _nodes(left: Array, right: Array, size: Array) -> tuple[Array, Array]:
    """Whole numbers in (left, right] and their weights. Those past `size` repeat the last, unweighted."""
    count, order = right - left, np.arange(_FINE)
    coarse = np.pad(lobatto(_COARSE)[0], (0, _FINE - _COARSE), mode="edge")
    ideal = (left + 3) * jnp.expm1(
        jnp.where(size == _FINE, lobatto(_FINE)[0], coarse) * jnp.log1p((count - 1) / (left + 3))
    )
    skipped = jax.lax.cummax(jnp.clip(jnp.round(ideal) - order, 0.0, jnp.maximum(count - size, 0.0)))
    k = jnp.minimum(left + 1 + order + skipped, right)
    weights = jnp.where(count <= size, order < count, _weights(left, right, k, order < size))
    return jnp.maximum(k, 0.0), weights


def _weights(left: Array, right: Array, k: Array, in_use: Array) -> Array:
    """Weights at k that sum T(s(k)) - T(s(k - 1)) exactly, for Chebyshev's T and s linear in log(k + 2)."""
    unit = 2 / jnp.log1p((right - left) / (left + 2))
    s, step = unit * jnp.log1p((k - left) / (left + 2)) - 1, unit * jnp.log1p(1 / (k + 1))

    def next_degree(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], Array]:
        # Divided differences have a recurrence of their own, and so do not cancel when the step is tiny.
        before, value, slope_before, slope = state
        return (value, 2 * s * value - before, slope, 2 * (value + (s - step) * slope) - slope_before), slope

    one = jnp.ones_like(s)
    slopes = jax.lax.scan(next_degree, (one, s, 0 * one, one), length=_FINE)[1]
    system = jnp.where(in_use[:, None] & in_use, slopes, np.eye(_FINE))
    sums = jnp.where(in_use, 2.0 * (np.arange(_FINE) % 2 == 0), 0.0)

    def eliminate(i: Array, rows: Array) -> Array:
        # The rows are a Chebyshev system, so no pivot is zero.
        pivot = rows[i] / rows[i, i]
        return jnp.where((np.arange(_FINE) == i)[:, None], pivot, rows - rows[:, i, None] * pivot)

    return jax.lax.fori_loop(0, _FINE, eliminate, jnp.column_stack([system, sums]))[:, -1] / step
