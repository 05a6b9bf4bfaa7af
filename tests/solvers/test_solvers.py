"""The solvers on functions whose optima are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

from jaxrel.numerics.calculus import Local, with_derivatives
from jaxrel.solvers.constrained import constrained
from jaxrel.solvers.newton import QUICK_STEP_FOR_HESSIAN, careful, quick
from jaxrel.solvers.rescue import rescue
from jaxrel.solvers.solution import Status

pytestmark = pytest.mark.usefixtures("x64")


def local(f):
    return lambda x: Local(x, f(x), jax.grad(f)(x), jax.hessian(f)(x))


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


@pytest.mark.parametrize("solver", [careful, rescue])
def test_a_curved_valley_from_anywhere(solver):
    starts = np.random.default_rng(0).uniform(-3, 3, (20, 2))
    found = jax.jit(jax.vmap(lambda x: solver(local(rosenbrock), x)))(starts)
    assert (found.status == Status.CONVERGED).all()
    assert np.asarray(found.theta) == approx(1, abs=1e-10)


def test_quick_says_when_it_is_not_done():
    starts = jnp.array([[1.01, 1.0], [-30.0, 4.0]])
    found = jax.jit(jax.vmap(lambda x: quick(local(rosenbrock), x, QUICK_STEP_FOR_HESSIAN)))(starts)
    assert found.status.tolist() == [Status.CONVERGED, Status.NOT_CONVERGED]
    assert np.asarray(found.theta[0]) == approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("f", "status"),
    [
        (lambda x: 1 + jnp.exp(-x[0]) + x[1] ** 2, Status.NO_OPTIMUM),
        (lambda x: 1 + jnp.exp(-x[0]) + 1e-9 * x[0] + x[1] ** 2, Status.CONVERGED),
        (lambda x: jnp.exp(x[0]) * x[1] ** 2 - x[0], Status.NO_OPTIMUM),
        (lambda x: 1 + (x[0] + jnp.exp(x[1]) - 2) ** 2, Status.NOT_UNIQUE),
        (lambda x: jnp.sum(jnp.log(x - 5)), Status.NOT_CONVERGED),
    ],
    ids=["limit", "far but finite", "unbounded", "ridge", "undefined"],
)
def test_the_status_names_the_ending(f, status):
    assert jax.jit(lambda x: careful(local(f), x))(jnp.array([0.3, 0.2])).status == status


def test_the_nearest_point_of_a_circle():
    distance = local(lambda x: jnp.sum((x - jnp.array([3.0, 4.0])) ** 2))
    on_circle = constrained(distance, with_derivatives(lambda x: jnp.log(x @ x)), 0.0, jnp.eye(2))
    found = jax.jit(lambda x: careful(on_circle, x))(jnp.array([5.0, -1.0]))
    assert found.status == Status.CONVERGED and np.asarray(found.theta) == approx([0.6, 0.8], rel=1e-10)
