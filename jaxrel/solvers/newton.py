"""Newton's method in two tempers: `quick` from a start that is near, `careful` from anywhere."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxrel.numerics.calculus import Local
from jaxrel.numerics.linalg import descent
from jaxrel.numerics.pytree import Array
from jaxrel.solvers.solution import Solution, Status

# Under vmap the slowest lane sets the cost, so `quick` gives up early and leaves the lane to `careful`.
QUICK_STEPS = 11
# Newton squares the error. After a step this short, in `theta` and in standard errors, about 1e-8 is left.
QUICK_STEP, QUICK_GAIN = 1e-4, 1e-6
# The Hessian is that of the point before the last step, so a caller that needs it asks for a shorter one.
QUICK_STEP_FOR_HESSIAN = 1e-8

CAREFUL_STEPS = 400
# Three Newton steps in a row that are this short reach rounding error, and show up a singular Hessian.
CALM_STEP, CALM_RUN = 1e-6, 3
# Toward a limit at infinity, steps stay long while the gain, as a share of the objective, fades. A
# finite optimum shortens its steps first, unless its curvature is itself below this.
FLAT_GAIN, FLAT_RUN = 1e-11, 4
# On the way to a limit the gain falls by a factor of e a step. A ridge has none from the start.
RIDGE_GAIN = 1e-15
# Within a step this short, the gradient is a better judge than the rounded value.
SHORT_STEP, SHORT_GAIN = 1e-3, 1e-6
VALUE_ROUNDING = 1e-13
LEAST_RADIUS, USUAL_RADIUS = 1e-10, 8.0
# A path that gets stuck this far from its start has run into the limits of floating point.
FAR = 8.0
# An objective this near 0 fits the data with certainty, which many limits do alike.
CERTAIN = 1e-8


def _length(vector: Array) -> Array:
    return jnp.max(jnp.abs(vector), initial=0.0)


def quick(evaluate: Callable[[Array], Local], start: Array, last_step: float = QUICK_STEP) -> Solution:
    """A few bounded steps with no line search."""

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        here = evaluate(state[0])
        move = descent(here.gradient, here.hessian, 1.0)
        done = move.newton & (_length(move.step) < last_step) & (move.gain < QUICK_GAIN)
        # Where the Hessian is indefinite, whole steps swing a location to and fro while its spread shrinks.
        step = jnp.where(move.newton, move.step, move.step / 2)
        return here.theta + step, here.value - move.gain / 2, here.hessian, done, state[4] + 1

    theta, value, hessian, done, _ = jax.lax.while_loop(
        lambda state: ~state[3] & (state[4] < QUICK_STEPS),
        advance,
        (start, jnp.asarray(0.0), jnp.eye(start.shape[0]), jnp.asarray(False), jnp.asarray(0)),
    )
    status = jnp.where(done, Status.CONVERGED, Status.NOT_CONVERGED).astype(jnp.int8)
    return Solution(theta, value, hessian, status, jnp.stack([theta, theta]))


def without_value(evaluate: Callable[[Array], Local]) -> Callable[[Array], Local]:
    """`quick` steers by derivatives alone, so a caller that ignores the value need not pay for it."""
    return lambda theta: evaluate(theta)._replace(value=jnp.asarray(0.0))


class _Search(NamedTuple):
    best: Local
    trial: Array
    # The trial is a Newton step short enough to accept on trust.
    trusted: Array
    radius: Array
    gain: Array
    # Steps in a row that were calm, or flat; and steps in all.
    calm: Array
    flat: Array
    steps: Array
    # The last three points that were a unit apart.
    marks: Array


def careful(evaluate: Callable[[Array], Local], start: Array) -> Solution:
    """A trust region that follows the objective down until it stops, and says how it stopped."""

    def advance(search: _Search) -> _Search:
        new, old = evaluate(search.trial), search.best
        finite = jnp.isfinite(new.value + jnp.sum(new.gradient) + jnp.sum(new.hessian))
        lower = new.value <= old.value + VALUE_ROUNDING * (1 + jnp.abs(old.value))
        accepted = finite & (lower | search.trusted)
        best = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, old)

        # The further the path has come, the longer its strides may be.
        widest = jnp.maximum(USUAL_RADIUS, _length(best.theta - start) / 2)
        shrunk = jnp.minimum(search.radius, _length(search.trial - old.theta)) / 4
        radius = jnp.where(accepted, jnp.minimum(2 * search.radius, widest), shrunk)
        move = descent(best.gradient, best.hessian, radius)
        length, gain = _length(move.step), move.gain / (1 + jnp.abs(best.value))
        calm = move.newton & (length < CALM_STEP) & (gain < FLAT_GAIN)
        flat = ~calm & (gain < FLAT_GAIN)
        marks = jnp.concatenate([best.theta[None], search.marks[:2]])
        return _Search(
            best,
            best.theta + move.step * jnp.minimum(1, USUAL_RADIUS * radius / length),
            move.newton & (length < SHORT_STEP) & (move.gain < SHORT_GAIN),
            radius,
            gain,
            jnp.where(calm, search.calm + 1, 0),
            jnp.where(calm | flat, search.flat + flat, 0),
            search.steps + 1,
            jnp.where(
                (search.steps == 0) | (_length(best.theta - search.marks[0]) >= 1), marks, search.marks
            ),
        )

    def searching(search: _Search) -> Array:
        unsettled = (search.calm < CALM_RUN) & (search.flat < FLAT_RUN)
        return unsettled & (search.radius > LEAST_RADIUS) & (search.steps < CAREFUL_STEPS)

    size, zero = start.shape[0], jnp.asarray(0)
    nothing = Local(start, jnp.asarray(jnp.inf), jnp.zeros(size), jnp.zeros((size, size)))
    first = _Search(
        nothing, start, zero > 0, jnp.asarray(0.5), jnp.asarray(1.0), zero, zero, zero, jnp.stack(3 * [start])
    )
    end = jax.lax.while_loop(searching, advance, first)
    return Solution(end.best.theta, end.best.value, end.best.hessian, _verdict(end, start), end.marks[1:])


def _verdict(end: _Search, start: Array) -> Array:
    flat = end.flat >= FLAT_RUN
    # Short steps that never get shorter are the gradient's own rounding error at a finite optimum.
    converged = (end.calm >= CALM_RUN) | (flat & end.trusted)
    ridge = flat & (start.shape[0] > 1) & ((end.gain < RIDGE_GAIN) | (jnp.abs(end.best.value) < CERTAIN))
    escaped = flat | (_length(end.best.theta - start) > FAR)
    return jnp.select(
        [~jnp.isfinite(end.best.value), converged, ridge, escaped],
        [Status.NOT_CONVERGED, Status.CONVERGED, Status.NOT_UNIQUE, Status.NO_OPTIMUM],
        Status.NOT_CONVERGED,
    ).astype(jnp.int8)
