"""Nodes for an integral over time that follow every part, however narrow it is or far from the others.

Each part cuts the range at a ladder of its own cumulative hazards, and each panel between two neighbouring
cuts gets a Gauss-Legendre rule. The nodes do not move with the parameters: only the integrand does.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.numerics.logspace import floats
from jaxrel.numerics.pytree import Array

# All but 4e-18 of a part has failed by this cumulative hazard.
LAST_HAZARD = 40.0
# Shares of the hazard that a part gathers over the range. They crowd where its failures do.
_LADDER = np.exp([-34.0, -25.0, -17.0, -11.0, -7.0, -4.5, -3.0, -1.8, -0.8, 0.0])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_SMALLEST, _LARGEST = 1e-300, 1e300

Parts = Sequence[tuple[Family, Params]]


def simple_parts(family: Family, p: Params) -> list[tuple[Family, Params]]:
    """The families of which this one is made, down to those that have no parts."""
    if (compound := family.compound) is None:
        return [(family, p)]
    return [
        each for k, part in enumerate(compound.parts) for each in simple_parts(part, compound.params_of(k, p))
    ]


def nodes(parts: Parts, lower: Array, upper: Array, cuts: Array | None = None) -> tuple[Array, Array]:
    """Times and weights for (lower, upper], along a new first axis. Either end may be infinite.

    `cuts` are further times at which the integrand changes quickly, along a first axis too.
    """
    values = [value for _, p in parts for value in p.values()]
    ends = jnp.broadcast_arrays(*floats(lower, upper), *values)[:2]
    lower, upper = jax.lax.stop_gradient(ends)
    column = (-1, *[1] * lower.ndim)
    edges = [] if cuts is None else [jnp.broadcast_to(cuts, (len(cuts), *lower.shape))]
    for family, p in parts:
        p = jax.lax.stop_gradient(dict(p))
        passed, reached = -family.log_sf(jnp.stack([lower, upper]), p)
        span = jnp.fmin(reached - passed, LAST_HAZARD)
        edges.append(family.time_at_hazard(passed + span * _LADDER.reshape(column), p))
    positive = [family.support == "positive" or family.has_pole for family, _ in parts]
    least = _SMALLEST if all(family.support == "positive" for family, _ in parts) else -_LARGEST
    inner = jnp.fmax(
        jnp.fmin(jnp.concatenate(edges), jnp.minimum(upper, _LARGEST)), jnp.maximum(lower, least)
    )
    first = jnp.where(lower > least, lower, inner.min(axis=0))
    cut = jax.lax.stop_gradient(jnp.sort(jnp.concatenate([first[None], inner]), axis=0))

    start, end, place = cut[:-1, None], cut[1:, None], _NODES.reshape(column)
    # Lives are smooth in the log of time.
    in_logs = (start > 0) & any(positive)
    growth = jnp.log1p((end - start) / jnp.where(in_logs, start, jnp.inf))
    time = jnp.where(in_logs, start * jnp.exp(growth * place), start + (end - start) * place)
    weight = jnp.where(in_logs, growth * time, end - start) * _WEIGHTS.reshape(column)
    return _following(
        time.reshape(-1, *lower.shape), weight.reshape(-1, *lower.shape), ends[0], ends[1], least
    )


def _following(time: Array, weight: Array, lower: Array, upper: Array, least: float) -> tuple[Array, Array]:
    """The same nodes, stretched with the ends under differentiation: a plan's times can be optimised."""
    low, high = jax.lax.stop_gradient((jnp.maximum(lower, least), upper))
    down, up = jnp.where(low > least, lower - low, 0.0), jnp.where(high < jnp.inf, upper - high, 0.0)
    closed = (low > -_LARGEST) & (high < jnp.inf) & (high > low)
    stretch = jnp.where(closed, (up - down) / jnp.where(closed, high - low, 1.0), 0.0)
    moved = jnp.where(closed, down + stretch * (time - low), down + up)
    return time + moved, weight * (1 + stretch)


def log_integral(log_values: Array, weight: Array) -> Array:
    """log Σ weight × exp(value) over the nodes."""
    counts = weight > 0
    terms = jnp.where(counts, log_values + jnp.log(jnp.where(counts, weight, 1.0)), -jnp.inf)
    top = jax.lax.stop_gradient(terms.max(axis=0))
    base = jnp.where(jnp.isfinite(top), top, 0.0)
    gaps = jnp.where(terms - base > -700, terms - base, -700.0)
    return jnp.where(jnp.isfinite(top), base + jnp.log(jnp.exp(gaps).sum(axis=0)), top)
