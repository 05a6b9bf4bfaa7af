"""Symmetric systems of a few unknowns, unrolled: under `vmap` that is far quicker than LAPACK."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxrel.numerics.pytree import Array

# A pivot this small a share of its diagonal entry is rounding error: the matrix is singular.
SINGULAR = 1e-12
_TINY = 1e-300


class Descent(NamedTuple):
    step: Array
    # The Hessian is positive definite, and `step` is the whole Newton step.
    newton: Array
    # About twice what the objective can lose within a distance of 1. For a Newton step, the squared
    # Newton decrement: its length in standard errors, squared.
    gain: Array


def descent(gradient: Array, hessian: Array, radius: Array) -> Descent:
    """A downhill step of about `radius` at most, whatever the Hessian.

    Gaussian elimination in which a pivot is raised where it is negative or would give too long a step.
    Each conjugate direction is held back on its own, so a flat one does not starve the others.
    """
    diagonal, eliminated = jnp.diagonal(hessian), []
    newton, gain = jnp.asarray(True), jnp.asarray(0.0)
    for j in range(len(diagonal)):
        slope, curvature = gradient[0], hessian[0, 0]
        pivot = jnp.maximum(jnp.maximum(jnp.abs(curvature), jnp.abs(slope) / radius), _TINY)
        newton &= (pivot == curvature) & (curvature > SINGULAR * diagonal[j])
        gain += jnp.abs(slope) * jnp.minimum(jnp.abs(slope) / (jnp.abs(curvature) + _TINY), 1.0)
        column = hessian[1:, 0] / pivot
        eliminated.append((slope / pivot, column))
        gradient, hessian = gradient[1:] - column * slope, hessian[1:, 1:] - jnp.outer(column, hessian[0, 1:])
    step = jnp.zeros(0)
    for ratio, column in reversed(eliminated):
        step = jnp.concatenate([(-ratio - jnp.sum(column * step))[None], step])
    return Descent(step, newton, gain)


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix, by sweeping.

    At a boundary optimum the last pivot is rounding error of either sign; its size is used.
    """
    size = matrix.shape[0]
    for j in range(size):
        pivot = jnp.maximum(jnp.abs(matrix[j, j]), _TINY)
        here = jnp.arange(size) == j
        column = jnp.where(here, -1.0, matrix[:, j])
        rest = jnp.where(here[:, None] | here, 0.0, matrix)
        matrix = rest - jnp.outer(column, column / pivot)
    return -matrix


def times(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector` as arithmetic that XLA fuses with its neighbours."""
    return jnp.sum(matrix * vector, axis=-1)


def total(values: Array) -> Array:
    """The sum over the last axis. XLA vectorises it only if it is not fused into a stacking that follows."""
    return jax.lax.optimization_barrier(jnp.sum(values, axis=-1))


def block_diagonal(blocks: list[Array]) -> Array:
    sizes = [block.shape[0] for block in blocks]
    return jnp.concatenate(
        [jnp.pad(block, ((0, 0), (sum(sizes[:i]), sum(sizes[i + 1 :])))) for i, block in enumerate(blocks)]
    )
