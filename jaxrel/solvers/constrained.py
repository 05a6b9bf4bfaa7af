"""An objective confined to the surface on which a quantity has a given value."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxrel.numerics.calculus import Local
from jaxrel.numerics.linalg import times
from jaxrel.numerics.pytree import Array

_STEPS = 60
# Newton squares the error, so a step this short lands on the surface to rounding.
_ARRIVED = 1e-7
_ROUNDING = 1e-15

Scalar = Callable[[Array], Array]


def value_and_gradient(f: Scalar, theta: Array) -> tuple[Array, Array]:
    gradient, value = jax.jacfwd(lambda x: 2 * (f(x),), has_aux=True)(theta)
    return value, gradient


def project(quantity: Scalar, level: Array, metric: Array, theta: Array) -> Array:
    """A point near `theta` with quantity = level, or NaN. `metric` is roughly the covariance of `theta`."""

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        theta, _, steps = state
        value, normal = value_and_gradient(quantity, theta)
        direction = times(metric, normal)
        step = direction * ((level - value) / jnp.sum(normal * direction))
        length = jnp.max(jnp.abs(step))
        # Long steps are damped, not cut to one length, which could cycle.
        step *= jnp.minimum(1.0, (1 + jnp.log(jnp.maximum(length, 1.0))) / length)
        moving = (length > _ARRIVED) & (jnp.abs(level - value) > _ROUNDING * jnp.abs(level))
        return theta + step, moving, steps + 1

    theta, moving, _ = jax.lax.while_loop(
        lambda state: state[1] & (state[2] < _STEPS), advance, (theta, jnp.asarray(True), jnp.asarray(0))
    )
    return jnp.where(moving, jnp.nan, theta)


def constrained(
    evaluate: Callable[[Array], Local], quantity: Scalar, level: Array, metric: Array
) -> Callable[[Array], Local]:
    """Each point is first moved onto the surface. There the derivatives are those of the Lagrangian,
    along the surface only, so any Newton solver can minimise the result unchanged.
    """

    def on_surface(theta: Array) -> Local:
        here = evaluate(project(quantity, level, metric, theta))
        bend, normal = jax.jacfwd(lambda x: 2 * (jax.jacfwd(quantity)(x),), has_aux=True)(here.theta)
        variance = jnp.sum(normal * times(metric, normal))
        across = times(metric, normal) / variance
        multiplier = jnp.sum(here.gradient * across)
        curvature = here.hessian - multiplier * bend
        # Z' W Z for the projection Z = I - across normal', plus stiffness across the surface.
        pull = times(curvature, across)
        stiffness = jnp.sum(across * pull) + 1 / variance
        hessian = curvature - jnp.outer(pull, normal) - jnp.outer(normal, pull - stiffness * normal)
        return Local(here.theta, here.value, here.gradient - multiplier * normal, hessian)

    return on_surface
