"""Compiled kernels, kept in memory and, if asked, on disk."""

import threading
from collections.abc import Callable, Hashable
from functools import cache, lru_cache, partial
from typing import Any, Protocol

import jax
import numpy as np

from jaxrel.batch.identity import identify
from jaxrel.batch.workers import device

# Wide vectors, and XLA's own fused reductions in place of a library call for each: twice as fast here.
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_experimental_ynn_fusion_type": ""}
_MOST_KERNELS = 512


class Store(Protocol):
    def fetch(self, description: str, build: Callable[[], Any]) -> Any: ...


class _Slot:
    """One kernel. A thread that finds another one compiling it waits for that."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.kernel: Any = None


_slot = lru_cache(_MOST_KERNELS)(lambda key: _Slot())
_stores: list[Store] = []


def keep_in(store: Store) -> None:
    """Also keeps kernels in `store`. Those that hold a user's family or function stay in memory only."""
    _stores[:] = [store]


def call(function: Callable[..., Any], settings: tuple[Hashable, ...], *arguments: Any) -> Any:
    """`function(*settings, *arguments)`, compiled for the arguments' shapes and this thread's device."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    slot = _slot((function, settings, structure, shapes, device()))
    with slot.lock:
        if slot.kernel is None:
            build = partial(_compile, partial(function, *settings), structure, leaves)
            types = [str(jax.typeof(leaf)) for leaf in leaves] if _stores else None
            name = types and identify(function, settings, structure, types, jax.config.jax_enable_x64)
            slot.kernel = _stores[0].fetch(name, build) if name else build()
    return slot.kernel(*leaves)


def _compile(function: Callable[..., Any], structure: Any, leaves: list[Any]) -> Any:
    lowered = jax.jit(lambda *leaves: function(*structure.unflatten(leaves))).lower(*leaves)
    if device().platform != "cpu":
        return lowered.compile()
    try:
        return lowered.compile(_CPU_OPTIONS)
    except jax.errors.JaxRuntimeError:
        return lowered.compile(_known_options())


@cache
def _known_options() -> dict[str, Any]:
    """XLA drops options from time to time, and then refuses them."""
    known = {}
    for name, value in _CPU_OPTIONS.items():
        try:
            jax.jit(lambda x: x).lower(np.float32(0)).compile({name: value})
            known[name] = value
        except jax.errors.JaxRuntimeError:
            continue
    return known
