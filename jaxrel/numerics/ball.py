"""Polynomials on the unit ball of a few dimensions: fitting them to values, and finding their minima."""

from functools import cache, lru_cache
from itertools import chain, combinations_with_replacement
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.numerics.linalg import descent
from jaxrel.numerics.pytree import Array

_STEPS = 9
# How much larger an error can be between the nodes than at them.
_BETWEEN_NODES = 1.5
# Powers are divided by their base, so no coordinate may be exactly 0.
_NEARLY_ZERO = 1e-30

# Central nodes: how many spreads they reach in one dimension, and how many there are for each monomial.
_ALONE, _OVERDETERMINED = 4.5, 5


class Basis(NamedTuple):
    """The monomials up to a total degree, and nodes at which a fit of them is overdetermined."""

    # [monomial, dimension], lowest degree first.
    powers: np.ndarray
    nodes: np.ndarray
    # The monomials' values [node, monomial], and the least-squares inverse of that.
    values: np.ndarray
    inverse: np.ndarray

    def fit(self, values: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Curves with these values [..., node, curve] as mixtures of `rank` shapes.

        It gives the shapes at the nodes, each curve's share of each, and the most that each is missed by.
        """
        values = values - values.mean(axis=-2, keepdims=True)
        mixed = values if values.shape[-1] <= rank else values @ _mixtures(values.shape[-1], rank)
        shapes = np.linalg.qr(mixed)[0]
        shares = shapes.swapaxes(-1, -2) @ values
        return shapes, shares, np.abs((self.values @ (self.inverse @ shapes)) @ shares - values).max(axis=-2)


@lru_cache(8)
def _mixtures(curves: int, rank: int) -> np.ndarray:
    """Arbitrary mixtures of similar curves span them nearly as well as singular vectors do."""
    return np.random.default_rng(0).standard_normal((curves, rank))


def slope_error(degree: int, error: Array, x: Array) -> Array:
    """By Bernstein's inequality, for a fit whose `error` at the nodes is mostly of the next two degrees."""
    return _BETWEEN_NODES * (degree + 2) * error / jnp.sqrt(1 - (x * x).sum(0))


@cache
def monomials(size: int, degree: int) -> np.ndarray:
    """Powers [monomial, dimension]: the constant, each coordinate, each product of two, and so on."""
    every = (combinations_with_replacement(range(size), total) for total in range(degree + 1))
    return np.array([[factors.count(i) for i in range(size)] for factors in chain(*every)])


@cache
def basis(size: int, degree: int) -> Basis:
    powers = monomials(size, degree)
    # Even points of a sphere of one more dimension, seen from above, crowd the edge as Chebyshev's do.
    count = 2 * len(powers) + 8
    turn = 2 * np.pi * np.arange(count)
    share = (np.arange(count) + 0.5) / count
    if size == 1:
        nodes = np.cos(np.pi * share)[:, None]
    else:
        golden = (np.sqrt(5) - 1) / 2 if size == 2 else 0.7548776662466927
        nodes = np.stack([np.cos(golden * turn), np.sin(golden * turn)], axis=1)
        if size == 3:
            height = 2 * (np.arange(count) * golden**2 % 1) - 1
            nodes = np.column_stack([nodes * np.sqrt(1 - height**2)[:, None], height])
        nodes = nodes * ((1 - share**2) ** (1 / size))[:, None]
    values = np.prod(nodes[:, None] ** powers, axis=-1)
    orthogonal, triangle = np.linalg.qr(values)
    return Basis(powers, nodes, values, np.linalg.solve(triangle, orthogonal.T))


@cache
def central(size: int, degree: int, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes that crowd the centre, as resamples do, and the least-squares inverse of the monomials there."""
    powers = monomials(size, degree)
    if size == 1:
        nodes = _ALONE * spread * basis(size, degree).nodes
    else:
        nodes = spread * np.random.default_rng(0).standard_normal((_OVERDETERMINED * len(powers), size))
    orthogonal, triangle = np.linalg.qr(np.prod(nodes[:, None] ** powers, axis=-1))
    return nodes, np.linalg.solve(triangle, orthogonal.T)


@cache
def coarser(size: int, degree: int, lower: int, spread: float) -> np.ndarray:
    """Takes coefficients to those of a lower degree that agree best near the centre."""
    nodes, inverse = central(size, lower, spread)
    return inverse @ np.prod(nodes[:, None] ** monomials(size, degree), axis=-1)


def hessian_at_centre(coefficients: np.ndarray, size: int) -> np.ndarray:
    """On the host, [dimension, dimension, lane] for coefficients [monomial, lane]."""
    upper, pairs = np.zeros((size, size, coefficients.shape[1])), np.triu_indices(size)
    upper[pairs] = coefficients[size + 1 :][: len(pairs[0])]
    return upper + upper.swapaxes(0, 1)


def first_step(coefficients: Array, inverse_hessian: Array) -> Array:
    """From the centre, with a Hessian that all lanes share."""
    return -sum(column[:, None] * coefficients[1 + i] for i, column in enumerate(inverse_hessian.T))


def minimum(coefficients: Array, powers: np.ndarray, start: Array, last_step: float) -> tuple[Array, ...]:
    """Newton's method for coefficients [monomial, lane], on lanes that stay inside the ball.

    It gives the point [dimension, lane], the Hessian there, and whether the last step was that short.
    """
    size, lanes = powers.shape[1], coefficients.shape[1]
    pairs = [(i, j) for i in range(size) for j in range(i, size)]
    # x_i d/dx_i and x_i x_j d²/dx_i dx_j only multiply each term by a number.
    factors = np.array([*powers.T, *(powers[:, i] * (powers[:, j] - (i == j)) for i, j in pairs)], float)
    exponents = np.arange(powers.max() + 1)[:, None]

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x = jnp.where(jnp.abs(state[0]) < _NEARLY_ZERO, _NEARLY_ZERO, state[0])
        raised, square = jnp.ones(()), x[:, None]
        for bit in range(int(powers.max()).bit_length()):
            raised, square = raised * jnp.where(exponents >> bit & 1, square, 1.0), square * square
        raised, terms = jax.lax.optimization_barrier(raised), coefficients
        for i in range(size):
            terms = terms * raised[i].at[powers[:, i]].get(mode="promise_in_bounds")
        sums = jnp.stack([factor @ terms for factor in factors])
        second = {(i, j): sums[size + k] / (x[i] * x[j]) for k, (i, j) in enumerate(pairs)}
        hessian = jnp.array([[second[min(i, j), max(i, j)] for j in range(size)] for i in range(size)])
        move = descent(sums[:size] / x, hessian, 0.5)
        return x + move.step, hessian, move.newton & (jnp.abs(move.step).max(0) < last_step), state[3] + 1

    def going(state: tuple[Array, ...]) -> Array:
        return (state[3] < _STEPS) & jnp.any(~state[2] & ((state[0] ** 2).sum(0) < 1))

    first = start, jnp.zeros((size, size, lanes)), jnp.zeros(lanes, bool), 0
    return jax.lax.while_loop(going, advance, first)[:3]
