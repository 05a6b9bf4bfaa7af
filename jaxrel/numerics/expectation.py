"""The mean of a distribution that has no formula for it.

The cumulative hazard H of a lifetime is a unit exponential, so the mean is the integral of t(H) exp(-H). On
that scale the unit, the shape and the ends of the support make no difference to the nodes.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.numerics.pytree import Array

Curve = Callable[[Array, Any], Array]

# Gauss-Legendre panels in log H. They narrow where a long tail puts the bulk of the mean.
_DEEPEST = 600.0
_EDGES = np.array([-70.0, -36.0, -20.0, -10.0, -4.0, -1.0, 1.0, 2.5, 3.7, 5.0, np.log(_DEEPEST)])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_LATEST = 1e290
# A tail like 1 / t has no mean; this margin keeps rounding from giving it one.
_BORDERLINE = 1 - 1e-9
# Counts are summed one by one up to here. Beyond, the Euler-Maclaurin formula errs by about this^-4.
_SUMMED = 1024
# Past this cumulative hazard, what is left of a sum cannot matter.
_NEGLIGIBLE = 200.0


def mean_beyond(log_sf: Curve, time_at_hazard: Curve, p: Any, spent: Array) -> Array:
    """The mean of T, given that its cumulative hazard exceeds `spent`. The parameters are scalars."""
    # The nodes stop short of where the time, or the formula for log S, overflows.
    held, held_spent = jax.lax.stop_gradient((p, spent))
    top = jnp.minimum(time_at_hazard(held_spent + _DEEPEST, held), _LATEST)
    cut = 0.8 * jnp.fmin(-log_sf(top - 1e-12 * jnp.abs(top), held) - held_spent, _DEEPEST)
    edges = jnp.minimum(_EDGES, jnp.log(cut))
    widths = jnp.diff(edges)[:, None]
    totals = jnp.exp(edges[:-1, None] + widths * _NODES).ravel()
    weights = (widths * _WEIGHTS).ravel() * totals * jnp.exp(-totals)
    times = time_at_hazard(spent + jnp.append(totals, jnp.array([cut / 2, cut])), p)
    times, before, last = times[:-2], times[-2], times[-1]

    # Past the cut, t is taken to keep growing like exp(growth H), as it does in a power-law tail.
    growing = before > 0
    growth = (jnp.log(jnp.where(growing, last, 1.0)) - jnp.log(jnp.where(growing, before, 1.0))) / (cut / 2)
    exists = growth < _BORDERLINE
    rest = last * jnp.exp(-cut) / jnp.where(exists, 1 - growth, 1.0)
    sinks = (times[0] < 0) & (times[0] * totals[0] <= _BORDERLINE * times[_NODES.size] * totals[_NODES.size])
    return jnp.where(exists, jnp.where(sinks, -jnp.inf, jnp.sum(weights * times) + rest), jnp.inf)


def _elementwise(scalar_mean: Callable[[Any], Array], p: Any) -> Array:
    values, tree = jax.tree.flatten(p)
    return jnp.vectorize(lambda *values: scalar_mean(jax.tree.unflatten(tree, values)))(*values)


def continuous_mean(log_sf: Curve, time_at_hazard: Curve, p: Any) -> Array:
    """The mean of a continuous distribution, infinite where it does not exist."""
    return _elementwise(lambda p: mean_beyond(log_sf, time_at_hazard, p, jnp.zeros(())), p)


def count_mean(log_sf: Curve, time_at_hazard: Curve, p: Any) -> Array:
    """The sum of P(X > k) over the counts. Both curves are those of its smooth extension to real k."""

    def scalar_mean(p: Any) -> Array:
        counts = jnp.append(jnp.arange(_SUMMED + 1.0), _SUMMED - 0.5)
        matters = log_sf(counts, jax.lax.stop_gradient(p)) > -_NEGLIGIBLE
        logs = log_sf(jnp.where(matters, counts, 0.0), p)
        shares = jnp.where(matters, jnp.exp(logs), 0.0)
        beyond = mean_beyond(log_sf, time_at_hazard, p, jnp.where(matters[-1], -logs[-1], 1.0))
        rest = shares[-1] * (jnp.where(matters[-1], beyond, 0.0) - counts[-1])
        return jnp.sum(shares[:_SUMMED]) + rest + (shares[_SUMMED] - shares[_SUMMED - 1]) / 24

    return _elementwise(scalar_mean, p)
