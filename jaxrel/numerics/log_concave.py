"""Tail integrals of log-concave densities, differentiable to any order."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.numerics.pytree import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# The window ends where the integrand has fallen by this many e-folds.
_DEPTH = 38.0
# The log of the window's length lies in this range, and the halvings find the length to about 1%.
_LOG_SHORTEST, _LOG_LONGEST, _HALVINGS = -700.0, 40.0, 16


def log_integral(drop: Callable[..., Array], args: tuple[Array, ...], knee: Array) -> Array:
    """The log of the integral of exp(-drop(s, *args)) over s > 0.

    `drop` is convex and rises from zero. The nodes are spaced evenly up to `knee`, and beyond it, where
    `drop` must be nearly straight, in proportion to s.
    """
    *held, knee = jnp.broadcast_arrays(*jax.lax.stop_gradient((*args, knee)))

    def halve(step: Array, log_window: Array) -> Array:
        shorter = log_window - (_LOG_LONGEST - _LOG_SHORTEST) * 0.5 ** (step + 1)
        return jnp.where(drop(jnp.exp(shorter), *held) < _DEPTH, log_window, shorter)

    window = jnp.exp(jax.lax.fori_loop(0, _HALVINGS, halve, jnp.full(knee.shape, _LOG_LONGEST)))
    nodes, weights = (v.reshape((-1,) + (1,) * knee.ndim) for v in (_NODES, _WEIGHTS))
    span = jnp.log1p(window / knee)
    stretch = jnp.expm1(span * nodes)
    total = jnp.sum(weights * (1 + stretch) * jnp.exp(-drop(knee * stretch, *args)), axis=0)
    return jnp.log(knee * span) + jnp.log(total)
