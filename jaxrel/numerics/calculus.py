"""Derivatives in a few parameters, arranged for speed."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.numerics.pytree import Array

Elementwise = Callable[[Sequence[Array]], Array]


class Local(NamedTuple):
    """A function's value and derivatives at the point `theta`."""

    theta: Array
    value: Array
    gradient: Array
    hessian: Array


def along(f: Callable[[Sequence[Array]], Any], i: int) -> Callable[[Sequence[Array]], Any]:
    """The value of `f` and its derivative in argument `i`. The other tangents are never computed."""

    def both(u: Sequence[Array]) -> Any:
        return jax.jvp(lambda x: f([*u[:i], x, *u[i + 1 :]]), (u[i],), (jnp.ones_like(u[i]),))

    return both


def second_order(f: Elementwise, u: Sequence[Array]) -> tuple[Array, list[Array], list[list[Array]]]:
    """The value and the first and second derivatives of an elementwise `f`, element by element."""
    value = None
    first: list[Array] = [None] * len(u)
    second: list[list[Array]] = [[None] * len(u) for _ in u]
    for i in range(len(u)):
        for j in range(i, len(u)):
            (value, first[i]), (_, second[i][j]) = along(along(f, i), j)(u)
            second[j][i] = second[i][j]
    return (f(u) if value is None else value), first, second


def second_order_at_once(f: Elementwise, u: Sequence[Array]) -> tuple[Array, list[Array], list[list[Array]]]:
    """`second_order` with `f` traced once. It is slower to run, and far quicker to compile if `f` is long."""
    rows, columns = np.triu_indices(len(u))

    def both(first: Array, second: Array) -> tuple[Array, Array, Array]:
        one, other = (
            [jnp.full_like(x, size) for x, size in zip(u, way, strict=True)] for way in (first, second)
        )
        (value, slope), (_, bend) = jax.jvp(lambda u: jax.jvp(f, (u,), (one,)), (list(u),), (other,))
        return value, slope, bend

    axes = np.eye(len(u))
    value, slopes, bends = jax.vmap(both)(axes[rows], axes[columns])
    place = np.zeros(axes.shape, int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return value[0], [slopes[k] for k in np.diag(place)], [[bends[k] for k in row] for row in place]


def value_and_gradient(f: Callable[[Array], Array], theta: Array) -> tuple[Array, Array]:
    gradient, value = jax.jacfwd(lambda x: 2 * (f(x),), has_aux=True)(theta)
    return value, gradient


class Smooth(Protocol):
    def __call__(self, theta: Array, /, hessian: bool = True) -> Local:
        """The Hessian may be left out where it is not asked for."""


def with_derivatives(f: Callable[[Array], Array]) -> Smooth:
    once = jax.jit(f)

    def slope(theta: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = value_and_gradient(once, theta)
        return gradient, (value, gradient)

    def local(theta: Array, /, hessian: bool = True) -> Local:
        second, first = jax.jacfwd(slope, has_aux=True)(theta) if hessian else (None, slope(theta)[1])
        return Local(theta, first[0], first[1], second)

    return local
