"""Quadrature rules over the cumulative hazard H. They depend on the plan alone, so the host makes them."""

from collections.abc import Callable
from functools import lru_cache

import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.plans.blocks.block import array_module
from jaxrel.plans.blocks.sequence import numbers_at_risk
from jaxrel.plans.information.groups import LAST_HAZARD

# Nodes in rising order, and their weights.
Rule = tuple[Array, Array]
# A rule, and the edges in log H of the panels that it was made of.
Panels = tuple[Rule, Array]

# Panels in log H, counted back from where failures are likely. They widen as failures grow rare, and reach
# 1e-30 because the score of a threshold parameter grows like a power of 1 / H.
_EDGES = np.array([-70.0, -60, -50, -40, -36, -32, -28, *range(-24, -12, 2), *range(-12, 1)])
_NODES_PER_PANEL = 8
# A panel is halved until that moves its integral by less than this share of the whole.
_SETTLED = 1e-11
# Panels at the far end that hold less than this share of the whole are left out.
_EMPTY = 1e-20
# The recursion for a progressive test takes about a minute at these sizes.
_MOST_UNITS, _MOST_STEPS = 10**6, 10**10


def unit_rule() -> Rule:
    """For integrals over (0, 1) of functions that are smooth in the log of their argument."""
    nodes, weights = gauss_legendre(_EDGES[:-1], _EDGES[1:])
    return nodes.ravel(), weights.ravel()


def even_rule(least: float, most: float, step: float) -> Rule:
    """For integrals from 0 to `most` of functions that may turn within `step` in log H, above `least`."""
    low, high = np.log(least), np.log(most)
    edges = np.append(low + _EDGES[:-1], np.linspace(low, high, int((high - low) / step) + 2))
    nodes, weights = gauss_legendre(edges[:-1], edges[1:])
    return nodes.ravel(), weights.ravel()


@lru_cache(maxsize=256)
def ranked_rule(rank: int, set_size: int) -> Rule:
    """For means over the H of the life ranked `rank` among `set_size`."""
    from scipy.stats import binom

    def density(hazard: Array) -> Array:
        return set_size * np.exp(-hazard) * binom.pmf(rank - 1, set_size - 1, -np.expm1(-hazard))

    return adapted(density, rank, set_size, total=1)[0]


@lru_cache(maxsize=64)
def at_risk_panels(removed: tuple[int, ...]) -> Panels:
    """For integrals against the expected number at risk in a progressive test.

    Had no unit been removed, the k-th of all n lives would have ended at an order statistic, and whether
    the test sees it is independent of when. So the number at risk is a mixture of their densities, in which,
    unlike the usual alternating sum, nothing cancels.
    """
    from scipy.special import betaincc
    from scipy.stats import binom

    failures, n = len(removed), len(removed) + sum(removed)
    seen = chances_seen(removed) if any(removed[:-1]) else None
    # Ten standard deviations of a binomial on either side, and room for its Poisson-like tails.
    width = min(n, int(10 * np.sqrt(n)) + 80)

    def at_risk(hazard: Array) -> Array:
        failed = -np.expm1(-hazard)
        if seen is None:
            share = betaincc(failures, n - failures, failed) if failures < n else 1.0
        else:
            earlier = np.clip((n * failed).astype(int) - width // 2, 0, n - width)[..., None] + np.arange(
                width
            )
            share = np.sum(seen[earlier] * binom.pmf(earlier, n - 1, failed[..., None]), axis=-1)
        return n * np.exp(-hazard) * share

    return adapted(at_risk, failures, n, total=failures)


@lru_cache(maxsize=8)
def chances_seen(removed: tuple[int, ...]) -> Array:
    """For each k, the chance that the k-th shortest of all the lives is an observed failure."""
    at_risk = numbers_at_risk(removed)
    n = int(at_risk[0])
    if n > _MOST_UNITS or n * len(removed) > _MOST_STEPS:
        raise DataError(
            f"The expected information of a progressive test is limited to {_MOST_UNITS:,} units, "
            f"and to {_MOST_STEPS:,} units times failures."
        )
    # The chance of each number of failures seen so far.
    state, seen = np.eye(1, len(removed))[0], np.zeros(n)
    for k in range(n):
        moved = state * np.minimum(at_risk / (n - k), 1.0)
        seen[k] = moved.sum()
        state -= moved
        state[1:] += moved[:-1]
    return seen


def ended(n: int, terms: int, hazard: Array) -> Array:
    """[hazard, k]: the binomial chance that k of `n` lives have ended, for k below `terms`."""
    k = np.arange(terms)
    log_ways = np.append(0.0, np.cumsum(np.log((n - k[:-1]) / k[1:])))
    hazard = hazard[:, None]
    return jnp.exp(log_ways + k * jnp.log(-jnp.expm1(-hazard)) - (n - k) * hazard)


def adapted(density: Callable[[Array], Array], rank: int, n: int, total: float) -> Panels:
    """A rule weighted by `density`, which lives around or beyond the `rank`-th of `n` lives."""
    likely = np.log(-np.log1p(-rank / (n + 1)))
    # Edges that close in on that place, so that no peak there can slip between the nodes.
    near = 0.25 ** np.arange(1, np.log(rank) / np.log(16))
    beyond = np.arange(1, np.log(LAST_HAZARD + np.log(n)) - likely + 1)
    edges = likely + np.sort(np.concatenate([_EDGES, -near, near, beyond]))

    def weighted(start: Array, end: Array) -> Rule:
        nodes, weights = gauss_legendre(start, end)
        return nodes, weights * density(nodes)

    start, end, done = edges[:-1], edges[1:], []
    while len(start):
        middle = (start + end) / 2
        nodes, weights = weighted(start, end)
        halves = weighted(start, middle)[1].sum(axis=1) + weighted(middle, end)[1].sum(axis=1)
        rough = np.abs(weights.sum(axis=1) - halves) > _SETTLED * total
        done.append((nodes[~rough].ravel(), weights[~rough].ravel()))
        edges = np.append(edges, middle[rough])
        start, end = np.append(start[rough], middle[rough]), np.append(middle[rough], end[rough])
    nodes, weights = np.concatenate(done, axis=1)
    order = np.argsort(nodes)
    kept = order[np.cumsum(weights[order][::-1])[::-1] > _EMPTY * total]
    return (nodes[kept], weights[kept]), np.sort(edges)


def gauss_legendre(start: Array, end: Array) -> Rule:
    """Gauss-Legendre in log H, a row per panel."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
    half = (end - start)[:, None] / 2
    hazard = array_module(start, end).exp(start[:, None] + half * (1 + nodes))
    return hazard, hazard * half * weights
