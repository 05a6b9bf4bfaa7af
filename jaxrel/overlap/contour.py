"""P(X < Y) and P(X = Y) for Poisson and negative binomial counts, from their generating functions.

With K the log of the moment generating function, P(A > B) is the integral of
exp(K_A(w) + K_B(-w)) / (exp(w) - 1) / (2 pi i) from Im w = -pi to pi, to the right of zero. On a path through
the saddle point little cancels, so a tiny chance keeps its digits, and no quantile is needed.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families import resolve
from jaxrel.families.family import Family, Params
from jaxrel.numerics.pytree import Array
from jaxrel.overlap.derivatives import Tensors, differentiable, summed
from jaxrel.overlap.panels import vetted

# At this ratio of size to mean, a negative binomial is the Poisson to the last digit.
_POISSON = 1e40
_SIZE_AND_MEAN: dict[Family, Callable[[Params], tuple[Array, Array]]] = {
    resolve("poisson"): lambda p: (_POISSON * (1 + jax.lax.stop_gradient(p["mean"])), p["mean"]),
    resolve("negative-binomial"): lambda p: (p["size"], p["mean"]),
}
# The saddle's share of the way to the singularity has a logit within this reach, which the halvings search.
_REACH, _HALVINGS = 150.0, 30
# The path leans this much, halfway to where a Gaussian would stop falling, to damp oscillations.
_LEAN = 0.4
# A panel's length in asinh(Im w / width), and the nodes of the rule that is used and of its check.
_LENGTH, _FINE, _COARSE = 0.7, 18, 14
_MOST_PANELS = 250
# Where K_A is below this, A is nearly always zero, and that part is taken out before it can cancel.
_RARE = 0.05
# The relative error that rounding leaves in a panel's share.
_ROUNDING = 1e-15


class _Path(NamedTuple):
    """w = saddle + i width sinh(u) + lean width (cosh(u) - 1), for u from 0 to `end`."""

    saddle: Array
    width: Array
    lean: Array
    end: Array
    # Whether the integral is P(X >= Y), with X as A, and not P(Y > X).
    x_ahead: Array
    rare: Array


def has_contour(of_x: Family, of_y: Family) -> bool:
    return of_x in _SIZE_AND_MEAN and of_y in _SIZE_AND_MEAN


def by_contour(of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """P(X < Y) and P(X >= Y)."""
    return _in_counts(False, of_x, x, of_y, y)


def tie_by_contour(of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """P(X = Y)."""
    return _in_counts(True, of_x, x, of_y, y)[0]


def _in_counts(tie: bool, of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    counts = jnp.stack([*_SIZE_AND_MEAN[of_x](x), *_SIZE_AND_MEAN[of_y](y)])
    return differentiable(_integral, tie, counts * jax.lax.stop_gradient(1 / counts), counts)


def _cumulant(size: Array, mean: Array, w: Array) -> Array:
    return -size * jnp.log1p(-mean / size * jnp.expm1(w))


def _path(counts: Array) -> _Path:
    """The path for whichever of P(Y > X) and P(X >= Y) is the smaller, by Chernoff's bound."""
    # The axes are A or B, and then which of the two chances.
    size, mean = (counts[np.array([[2, 0], [0, 2]]) + i] for i in range(2))
    signs, with_tie = np.array([[1.0], [-1.0]]), np.array([0.0, 1.0])
    singular = jnp.log1p(size / mean)

    def slope_and_bend(logit: Array) -> tuple[Array, Array, Array]:
        """Of the log integrand, with a barrier that keeps the path clear of a weak singularity."""
        w = singular[0] / (1 + jnp.exp(-logit))
        pull, pole, barrier = 1 / jnp.expm1(singular - signs * w), 1 / jnp.expm1(w), 1 / (singular[0] - w)
        slope = size[0] * pull[0] - size[1] * pull[1] - pole - (1 - with_tie) + barrier
        return slope, jnp.sum(size * pull * (1 + pull), axis=0) + pole * (1 + pole) + barrier**2, w

    def halve(i: Array, logit: Array) -> Array:
        return logit + jnp.where(slope_and_bend(logit)[0] < 0, _REACH, -_REACH) * 0.5 ** (i + 1)

    _, bend, saddle = slope_and_bend(jax.lax.fori_loop(0, _HALVINGS, halve, jnp.zeros(2)))
    ahead, behind = _cumulant(size, mean, signs * saddle)
    none_behind = jnp.exp(-size[1] * jnp.log1p(mean[1] / size[1]))
    bound = -jnp.expm1(-ahead) * jnp.exp(ahead + behind - (1 - with_tie) * saddle) + with_tie * none_behind
    # Of the singularities on either side, the farther acts as a drift, which falls off towards the nearer.
    lean = jnp.where(singular[0] - saddle < singular[1] + saddle, _LEAN, -_LEAN)
    width, x_ahead = jax.lax.rsqrt(bend), bound[1] < bound[0]
    found = jnp.stack([saddle, width, lean, jnp.arcsinh(np.pi / width), ahead])
    saddle, width, lean, reach, ahead = jnp.where(x_ahead, found[:, 1], found[:, 0])
    return _Path(saddle, width, lean, reach, x_ahead, ahead < _RARE)


def _terms(tie: bool, path: _Path, counts: Array, u: Array, first: Array) -> tuple[Array, Array]:
    """The integrand in u, and what the chance holds besides if this is the first panel."""
    size, mean = jnp.where(path.x_ahead, counts, jnp.roll(counts, 2)).reshape(2, 2, 1).swapaxes(0, 1)
    growth = jnp.exp(u)
    sinh, cosh = (growth - 1 / growth) / 2, (growth + 1 / growth) / 2
    w = path.saddle + path.width * (1j * sinh + path.lean * (cosh - 1))
    rise = jnp.expm1(np.array([[1.0], [-1.0]]) * w)
    ahead, behind = -size * jnp.log1p(-mean / size * rise)
    both = jnp.exp(behind + jnp.where(path.rare, 0.0, ahead))
    both = both * jnp.where(path.rare, jnp.expm1(jnp.where(path.rare, ahead, 0.0)), 1.0)
    kernel = 1.0 if tie else path.x_ahead + 1 / rise[0]
    none_behind = jnp.exp(-size[1, 0] * jnp.log1p(mean[1, 0] / size[1, 0]))
    besides = jnp.where(first & path.rare & (tie | path.x_ahead), none_behind, 0.0)
    return (both * kernel * (1j * cosh + path.lean * sinh)).imag * (path.width / np.pi), besides


@partial(jax.jit, static_argnums=(0, 1))
def _integral(tie: bool, order: int, _: Array, counts: Array) -> Tensors:
    """The chances, and their derivatives in relative steps of the size and mean of X and of Y."""
    path = _path(counts)
    panels = jnp.where(path.end < _MOST_PANELS * _LENGTH, jnp.ceil(path.end / _LENGTH), 1).astype(int)
    half = path.end / panels / 2
    (fine, fine_weights), (coarse, coarse_weights) = map(np.polynomial.legendre.leggauss, (_FINE, _COARSE))

    def add(i: Array, totals: Array) -> Array:
        terms, besides = _terms(tie, path, counts, half * (2 * i + 1 + np.append(fine, coarse)), i == 0)
        weights = np.stack([np.append(fine_weights, 0 * coarse), np.append(fine_weights, -coarse_weights)])
        value, miss = half * jnp.sum(terms * weights, axis=1)
        return totals + jnp.stack([value + besides, jnp.abs(miss) + _ROUNDING * (jnp.abs(value) + besides)])

    def share(step: Array, i: Array) -> Array:
        terms, besides = _terms(tie, path, counts * (1 + step), half * (2 * i + 1 + fine), i == 0)
        return (half * jnp.sum(terms * fine_weights) + besides) * signs

    value, error = jax.lax.fori_loop(0, panels, add, jnp.zeros(2))
    signs = jnp.ones(1) if tie else jnp.where(path.x_ahead, -1.0, 1.0) * np.array([1.0, -1.0])
    return summed(share, panels, len(counts), order, vetted((signs < 0) + signs * value, error))
