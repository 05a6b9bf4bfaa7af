"""P(X < Y) and P(X = Y) for a count Y, as sums over its values.

A short panel is summed term by term. A long one takes a few whole numbers, with weights that are exact for
the differences of polynomials in log(k + 2), so the cost depends on neither the mean nor the tail.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient

from jaxrel.families.family import Family, Params
from jaxrel.numerics.pytree import Array
from jaxrel.quantities import overlap_panels as panels
from jaxrel.quantities.overlap_panels import INNER, LADDER, LARGEST, MEDIAN, lobatto, log_survival, mass

# Nodes of the rule that is used, and of the one that it is checked against.
_FINE, _COARSE = 16, 13
# Whole numbers cannot follow the parameters, so derivatives lose more digits than in an integral.
_WANTED = 1e-11

# What is averaged over Y, from the parameters of X and the nodes: a row for each result.
Summand = Callable[[Params, Array], Array]


@partial(jax.jit, static_argnums=(0, 2))
def by_sum(of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """P(X < Y) and P(X >= Y). X may be continuous."""

    def below_and_not(p: Params, k: Array) -> Array:
        log_sf = log_survival(of_x, p, k - 1 if of_x.discrete else k)
        return jnp.stack([mass(0.0, log_sf), jnp.exp(log_sf)])

    return _expectation(of_x, x, of_y, y, below_and_not, lambda beyond: beyond)


@partial(jax.jit, static_argnums=(0, 2))
def tie_by_sum(of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """P(X = Y), for two counts."""
    return _expectation(
        of_x, x, of_y, y, lambda p, k: jnp.exp(of_x.log_pdf(k, p))[None], lambda _: jnp.zeros(1)
    )[0]


def _expectation(
    of_x: Family, x: Params, of_y: Family, y: Params, summand: Summand, gained: Callable[[Array], Array]
) -> Array:
    """The mean of `summand` over Y. `gained` turns what `panels.outside` gives into its share of that."""
    held_x, held_y = stop_gradient((x, y))
    times = jnp.stack([of_x.time_at_hazard(LADDER, held_x), of_y.time_at_hazard(LADDER, held_y)])
    times = jnp.ceil(times) - (np.arange(len(LADDER)) < MEDIAN)
    probes = jnp.pad(jnp.clip(times, -1.0, LARGEST), ((0, 0), (1, 0)), constant_values=-1.0)
    log_x, log_y = log_survival(of_x, held_x, probes), log_survival(of_y, held_y, probes)
    first, last = panels.ends(probes, log_x, log_y)
    chosen = jnp.stack([0, first, jnp.where(probes.ravel()[last] < probes.ravel()[first], first, last)])
    end_times = probes.ravel()[chosen]

    def measure(left: Array, right: Array) -> tuple[Array, Array]:
        k, weights = jax.vmap(_nodes, (None, None, 0))(left, right, np.array([_FINE, _COARSE]))
        total = mass(*log_survival(of_y, held_y, jnp.stack([left, right])))
        chances, terms = weights * jnp.exp(of_y.log_pdf(k, held_y)), summand(held_x, k)
        fine, coarse = _rule(total, chances, terms).T
        missed = jnp.abs(total - chances[0].sum()) * jnp.ptp(terms[:, 0], axis=-1)
        return fine, jnp.where(right - left <= _FINE, 0.0, jnp.abs(fine - coarse) + missed)

    known = gained(panels.outside(log_x.ravel()[chosen], log_y.ravel()[chosen])[0])
    found = panels.refine(*end_times[1:], probes[:, 1 + INNER].ravel(), known, measure, _middle, _WANTED)

    k, weights = jax.vmap(_nodes, (0, 0, None))(found.left, found.right, _FINE)
    log_y = log_survival(of_y, y, jnp.concatenate([end_times, found.left, found.right]))
    beyond, doubt = panels.outside(log_survival(of_x, x, end_times), log_y[:3])
    totals = mass(*log_y[3:].reshape(2, -1))
    within = _rule(totals, weights * jnp.exp(of_y.log_pdf(k, y)), summand(x, k)).sum(axis=1)
    return panels.vetted(gained(beyond) + within, doubt + found.error.sum(axis=0))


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
