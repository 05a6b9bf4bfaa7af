"""Lets one piece of code be traced for XLA, or be run by the host on NumPy arrays.

Traced code serves one lane, and `vmap` repeats it. On the host, arrays may have a last axis of lanes.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.numerics.pytree import Array

State = TypeVar("State", bound=tuple)


def on_host(array: Array) -> bool:
    return not isinstance(array, jax.Array)


def module_of(array: Array) -> Any:
    return np if on_host(array) else jnp


def for_lanes(shared: Array, lanes: Array) -> Array:
    """`shared` for each lane. `lanes` has one number for each."""
    if np.ndim(lanes) == 0:
        return shared
    return np.broadcast_to(np.asarray(shared)[..., None], (*np.shape(shared), len(lanes)))


def while_loop(going: Callable[[State], Array], advance: Callable[[State], State], state: State) -> State:
    """The state starts with the point to evaluate. Lanes that are done get NaN there, which kernels skip."""
    if not on_host(state[0]):
        return jax.lax.while_loop(going, advance, state)
    while (live := going(state)).any():
        if live.all():
            state = advance(state)
        else:
            (point, *rest), structure = jax.tree.flatten(state)
            later = advance(jax.tree.unflatten(structure, [np.where(live, point, np.nan), *rest]))
            state = jax.tree.map(lambda new, old, live=live: np.where(live, new, old), later, state)
    return state


def in_turn(function: Callable[[Array], Any], items: Array) -> Any:
    """The results for each item, stacked."""
    if not on_host(items):
        return jax.lax.map(function, items)
    return jax.tree.map(lambda *each: np.stack(each), *map(function, items))
