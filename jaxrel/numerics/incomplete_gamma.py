"""The regularised incomplete gamma functions P(a, x) and Q(a, x), as logarithms, and their inverse.

With t = x exp(s), the tail on the far side of x from the mode is

    x^a exp(-x) / Gamma(a) * integral of exp(a s - x expm1(s)) ds,

over s > 0 for Q and s < 0 for P. The integrand is log-concave, so Gauss-Legendre nodes on the window where it
is not negligible give every digit. For small x that window is too long, and a power series takes over. There
is no loop, so derivatives of any order exist in both arguments and both modes.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.numerics import gaussian
from jaxrel.numerics.logspace import LOG_2, floats, log1mexp, quotient, wide_log
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.stirling import log_gamma_kernel

Sums = dict[tuple[int, int], Array]

_TERMS = 28
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_TERMS)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_POWERS = np.arange(1.0, _TERMS + 1)
_SERIES = np.array([(-1) ** n / math.factorial(n) for n in range(1, _TERMS + 1)])
# The series alternates, and up to here it loses two digits at most.
_SERIES_UP_TO = 3.0
# The window ends where the integrand has fallen by this many e-folds.
_DEPTH = 38.0
# Halley's method cubes the error, so a step of this many standard deviations is the last one needed.
_LAST_STEP = 2e-5
_MOST_STEPS = 40
_FEW_POINTS = 16


def _window(a: Array, x: Array, upper: Array) -> Array:
    """The signed s, or a little more, at which the integrand has fallen by _DEPTH."""
    slope = jnp.abs(x - a)
    right = 2 * _DEPTH / (slope + jnp.hypot(slope, jnp.sqrt(2 * _DEPTH * x)))
    right = jnp.log1p((_DEPTH + a * right) / x)
    # From exp(-s) - 1 + s >= s^2 / (2 + s).
    middle = slope - _DEPTH / 2
    left = 2 * _DEPTH / (middle + jnp.hypot(middle, jnp.sqrt(2 * _DEPTH * a)))
    return jnp.where(upper, right, -left)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def _sums(order: int, a: Array, y: Array, window: Array) -> Sums:
    """The quadrature, and its derivatives up to `order` in a and y = x, keyed by how often in each.

    A window of zero selects the series instead, with y = log x. All derivatives share one pass over the
    nodes, however many parameters a and y depend on.
    """
    # The last axis is the one that is vectorised: the points' own, or the nodes if the points are few.
    axis = -1 if window.ndim == 0 or window.shape[-1] < _FEW_POINTS else 0
    a, y, window = (jnp.expand_dims(v, axis) for v in jnp.broadcast_arrays(a, y, window))
    series, shape = window == 0, (-1,) + (1,) * (window.ndim - 1 if axis == 0 else 0)
    nodes, weights, powers, signs = (v.reshape(shape) for v in (_NODES, _WEIGHTS, _POWERS, _SERIES))
    s, inverse = window * nodes, 1 / (a + powers)
    by_y = jnp.where(series, powers, -jnp.expm1(s))
    term = jnp.exp(a * s + y * by_y) * jnp.where(series, signs * inverse, weights)
    terms: Sums = {}
    for i in range(order + 1):
        terms |= {(i, j): term * by_y**j for j in range(order + 1 - i)}
        term = term * jnp.where(series, -(i + 1) * inverse, s)
    return {key: jnp.sum(value, axis=axis) for key, value in terms.items()}


@_sums.defjvp
def _sums_jvp(order: int, primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Sums, Sums]:
    sums, (da, dy, _) = _sums(order + 1, *primals), tangents
    values = {key: value for key, value in sums.items() if sum(key) <= order}
    return values, {(i, j): sums[i + 1, j] * da + sums[i, j + 1] * dy for i, j in values}


@jax.jit
def _near_tail(a: Array, x: Array) -> tuple[Array, Array, Array]:
    """The log kernel, the log over it of the tail that can be computed directly, and whether that is Q."""
    series = x < jnp.minimum(a + 1, _SERIES_UP_TO)
    upper = ~series & (x >= a)
    window = jnp.where(series, 0.0, _window(*jax.lax.stop_gradient((a, x)), upper))
    total = _sums(0, a, jnp.where(series, wide_log(x), x), window)[0, 0]
    log_total = wide_log(jnp.where(series, 1 / a + total, jnp.abs(window) * total))
    return log_gamma_kernel(a, x), jnp.where(series, x, 0.0) + log_total, upper


def log_tails(a: Array, x: Array) -> tuple[Array, Array]:
    """log P(a, x) and log Q(a, x), for positive and finite a and x."""
    kernel, rest, upper = _near_tail(*floats(a, x))
    near = kernel + rest
    other = log1mexp(-near)
    return jnp.where(upper, other, near), jnp.where(upper, near, other)


def log_hazards(a: Array, x: Array) -> tuple[Array, Array]:
    """The logs of the kernel x^a exp(-x) / Gamma(a) over P and over Q."""
    kernel, rest, upper = _near_tail(*floats(a, x))
    other = kernel - log1mexp(-(kernel + rest))
    return jnp.where(upper, other, -rest), jnp.where(upper, -rest, other)


def _start(a: Array, total: Array, log_p: Array) -> Array:
    """A first log x: Wilson and Hilferty's cube, held between a lower and an upper bound."""
    lowest = (log_p + jnp.log(a) - 1 - log_gamma_kernel(a, 1.0)) / a
    cube = a * (1 - 1 / (9 * a) + gaussian.at_hazard(total) / (3 * jnp.sqrt(a))) ** 3
    highest = a + total + jnp.sqrt(2 * a * total)
    return jnp.maximum(lowest, jnp.log(jnp.clip(cube, 0.0, highest)))


@jax.custom_jvp
@jax.jit
def _at_hazard(a: Array, total: Array) -> Array:
    log_p = log1mexp(total)
    upper = total > LOG_2
    start = jnp.exp(_start(a, total, log_p))
    # Where x is this small the lower bound is exact.
    settled = ~(start > 1e-17) | (total == jnp.inf)

    def halley(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, done, steps = state
        below, above = log_tails(a, x)
        log_tail = jnp.where(upper, above, below)
        slope = jnp.where(upper, -1.0, 1.0) * jnp.exp(log_gamma_kernel(a, x) - log_tail)
        step = (jnp.where(upper, -total, log_p) - log_tail) / slope
        step = step / jnp.maximum(1 + step * (a - x - slope) / 2, 0.5)
        last = ~(jnp.abs(step) * jnp.sqrt(1 + a) > _LAST_STEP)
        return jnp.where(done, x, x * jnp.exp(step)), done | last, steps + 1

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return ~jnp.all(state[1]) & (state[2] < _MOST_STEPS)

    x = jax.lax.while_loop(unfinished, halley, (start, settled, 0))[0]
    return jnp.where(total == jnp.inf, jnp.inf, x)


@_at_hazard.defjvp
def _at_hazard_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (a, total), (da, dtotal) = primals, tangents
    x = _at_hazard(a, total)
    edge = (x == 0) | (x == jnp.inf)
    at = jnp.where(edge, a, x)
    log_q, by_shape = jax.jvp(lambda a: log_tails(a, at)[1], (a,), (jnp.ones_like(a),))
    change = at * quotient(dtotal + by_shape * da, jnp.exp(log_gamma_kernel(a, at) - log_q))
    return x, jnp.where(edge, 0.0, change)


def at_hazard(a: Array, total: Array) -> Array:
    """The x with -log Q(a, x) = total."""
    return _at_hazard(*floats(a, total))
