"""Derivatives of a quadrature that never pass through the search for its nodes.

A rule gives its value and all derivatives up to some order at once. Each order is traced a single time,
however often and in whatever mode the caller differentiates.
"""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxrel.families.family import Family, Params, real
from jaxrel.numerics.pytree import Array

# A value, its gradient, its Hessian and so on. Each derivative adds a last axis.
Tensors = tuple[Array, ...]
# From what is fixed at compile time, the order, the point, and arrays that count as constants.
Rule = Callable[[Any, int, Array, Any], Tensors]


def differentiable(rule: Rule, fixed: Hashable, point: Array, constants: Any) -> Array:
    """The value of `rule`, as a function of `point` that has derivatives of every order."""
    return _tensors(rule, fixed, 0, point, constants)[0]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def _tensors(rule: Rule, fixed: Hashable, order: int, point: Array, constants: Any) -> Tensors:
    return rule(fixed, order, point, constants)


@_tensors.defjvp
def _tensors_jvp(
    rule: Rule, fixed: Hashable, order: int, primals: Any, tangents: Any
) -> tuple[Tensors, Tensors]:
    tensors = _tensors(rule, fixed, order + 1, *primals)
    return tensors[:-1], tuple(jnp.sum(tensor * tangents[0], axis=-1) for tensor in tensors[1:])


def in_parameters(rule: Rule, fixed: Hashable, of_x: Family, x: Params, of_y: Family, y: Params) -> Array:
    """`differentiable`, for a rule whose constants are the parameters and their units.

    Its point is a step from there, in those units, so that a Hessian cannot underflow.
    """
    pairs = ((of_x, x), (of_y, y))
    values = jnp.stack([p[name] for family, p in pairs for name in family.params])
    relative = jnp.array([domain != real for family, _ in pairs for domain in family.params.values()])
    units = jax.lax.stop_gradient(jnp.where(relative, values, 1.0))
    return differentiable(rule, fixed, values * (1 / units), (values, units))


def named(of_x: Family, of_y: Family, values: Array) -> tuple[Params, Params]:
    """The parameters of X and those of Y, from one vector."""
    x = {name: values[i] for i, name in enumerate(of_x.params)}
    return x, {name: values[len(x) + i] for i, name in enumerate(of_y.params)}


def summed(
    share: Callable[[Array, Array], Array], panels: Array, size: int, order: int, value: Array
) -> Tensors:
    """`value`, and the derivatives at a step of zero of share(step, i), summed over all i below `panels`.

    They are zero where the value is, and NaN where it is.
    """
    if order == 0:
        return (value,)

    def add(i: Array, totals: Tensors) -> Tensors:
        def alone(step: Array) -> Tensors:
            return (share(step, i),)

        tensors = alone
        for _ in range(order):
            tensors = partial(_one_more, tensors)
        return tuple(map(jnp.add, totals, tensors(jnp.zeros(size))[1:]))

    zeros = tuple(jnp.zeros(value.shape + (size,) * n) for n in range(1, order + 1))
    totals = jax.lax.fori_loop(0, panels, add, zeros)
    return value, *(jnp.where(value > 0, total.T, value).T for total in totals)


def _one_more(tensors: Callable[[Array], Tensors], step: Array) -> Tensors:
    def last_and_all(step: Array) -> tuple[Array, Tensors]:
        found = tensors(step)
        return found[-1], found

    highest, lower = jax.jacfwd(last_and_all, has_aux=True)(step)
    return *lower, highest
