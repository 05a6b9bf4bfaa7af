"""Derivatives in a few parameters, arranged for speed."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn, Literal

from jaxrel.numerics import elementary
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


def streamlined(f: Elementwise, example: Sequence[Array]) -> Elementwise:
    """`f`, made cheap to call from a loop, whoever wrote it.

    What does not depend on the arguments is computed now, once. log(exp(x)) becomes x before it is
    differentiated, and logarithms of arrays are the vectorised ones.
    """
    traced = jax.make_jaxpr(f)(list(example))
    program = traced.jaxpr
    known = dict(zip(program.constvars, traced.consts, strict=True))
    exponents = {step.outvars[0]: step.invars[0] for step in program.eqns if step.primitive.name == "exp"}

    def read(values: dict[Any, Array], atom: Any) -> Array:
        return atom.val if isinstance(atom, Literal) else values[atom]

    def execute(step: JaxprEqn, values: dict[Any, Array]) -> None:
        name, inputs = step.primitive.name, [read(values, atom) for atom in step.invars]
        if name == "log" and not isinstance(step.invars[0], Literal) and step.invars[0] in exponents:
            result = read(values, exponents[step.invars[0]])
        elif name in ("log", "log1p") and jnp.result_type(inputs[0]) == jnp.float64:
            result = getattr(elementary, name)(*inputs)
        else:
            result = step.primitive.bind(*inputs, **step.primitive.get_bind_params(step.params))
        values.update(zip(step.outvars, result if step.primitive.multiple_results else [result], strict=True))

    moving = []
    for step in program.eqns:
        if all(isinstance(atom, Literal) or atom in known for atom in step.invars):
            execute(step, known)
        else:
            moving.append(step)

    def call(u: Sequence[Array]) -> Array:
        values = known | dict(zip(program.invars, u, strict=True))
        for step in moving:
            execute(step, values)
        return read(values, program.outvars[0])

    return call
