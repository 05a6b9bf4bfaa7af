"""Derivatives in a few parameters, arranged for speed."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxrel.numerics.pytree import Array

Elementwise = Callable[[Sequence[Array]], Array]


class Local(NamedTuple):
    """An objective's value and derivatives at the point `theta`."""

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
