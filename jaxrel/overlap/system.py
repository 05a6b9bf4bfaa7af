"""The strength of a system that holds while s of its k like parts do: the s-th largest of k strengths.

It outlasts x with the chance P(Binomial(k, S(x)) >= s). As a family, it goes to the same quadratures and
sums as the strength of one part.
"""

import math
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.numerics.logspace import UNDERFLOW, log1mexp
from jaxrel.numerics.order_statistics import log_ranked_density, log_ranked_mass
from jaxrel.numerics.pytree import Array

# Each value of the system's survival is a sum of k + 1 terms.
MOST_PARTS = 1000
# A part's cumulative hazard is kept above this, where its logarithm is finite.
_LEAST_HAZARD = 1e-300
# Halvings of the range of a part's log hazard, which leave it right to 1e-12.
_HALVINGS = 50


@lru_cache(maxsize=256)
def system(part: Family, s: int, k: int) -> Family:
    """It has the part's parameters, and offers what an overlap needs."""
    if k == 1:
        return part

    def log_sf(t: Array, p: Params) -> Array:
        own = part.log_sf(t, p)
        hazard = jnp.where(own > -_LEAST_HAZARD, _LEAST_HAZARD, jnp.where(own < -UNDERFLOW, UNDERFLOW, -own))
        return jnp.where(own == 0, 0.0, _log_holds(s, k, hazard))

    def log_pdf(t: Array, p: Params) -> Array:
        curves = part.log_pdf(t, p), *part.log_tails(t, p), np.float64(k - s + 1), np.float64(k)
        return log_ranked_mass(*curves, k) if part.discrete else log_ranked_density(*curves)

    return Family(
        name=f"{s} out of {k} {part.name}",
        params=part.params,
        log_pdf=log_pdf,
        log_cdf=lambda t, p: log1mexp(-log_sf(t, p)),
        log_sf=log_sf,
        time_at_hazard=lambda total, p: part.time_at_hazard(_hazard_of_part(s, k, total), p),
        mean=lambda p: jnp.nan,
        starts=part.starts,
        support=part.support,
    )


@lru_cache(maxsize=16)
def _log_choices(k: int) -> np.ndarray:
    return np.array([math.log(math.comb(k, j)) for j in range(k + 1)])


def _log_tail(xp: Any, s: int, k: int, log_up: Array, log_down: Array) -> Array:
    """log P(at least s of k are up). It keeps its digits near 0, where it comes from the other tail."""
    up = np.arange(k + 1)
    terms = _log_choices(k) + up * log_up[..., None] + (k - up) * log_down[..., None]
    peak = terms[..., s:].max(axis=-1)
    holds = peak + xp.log(xp.exp(terms[..., s:] - peak[..., None]).sum(axis=-1))
    fails = xp.exp(terms[..., :s]).sum(axis=-1)
    return xp.where(fails < 0.5, xp.log1p(-xp.minimum(fails, 0.5)), holds)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _log_holds(s: int, k: int, hazard: Array) -> Array:
    return _log_tail(jnp, s, k, -hazard, log1mexp(hazard))


@_log_holds.defjvp
def _log_holds_jvp(s: int, k: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """The derivative of the sum is one term: s times the chance that exactly s are up."""
    (hazard,), (change,) = primals, tangents
    holds = _log_holds(s, k, hazard)
    exactly = _log_choices(k)[s] - s * hazard + ((k - s) * log1mexp(hazard) if k > s else 0.0)
    return holds, -s * jnp.exp(exactly - holds) * change


def _hazard_of_part(s: int, k: int, total: np.ndarray) -> np.ndarray:
    """Where the system has the cumulative hazard `total`. That is a constant, so NumPy searches."""
    total = np.asarray(total, float)
    low, high = (np.full(total.shape, math.log(end)) for end in (_LEAST_HAZARD, UNDERFLOW))
    for _ in range(_HALVINGS):
        hazard = np.exp(middle := (low + high) / 2)
        with np.errstate(under="ignore"):
            short = -_log_tail(np, s, k, -hazard, np.log(-np.expm1(-hazard))) < total
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(total > 0, np.exp(high), 0.0)
