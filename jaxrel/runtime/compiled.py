"""Compiled kernels, kept in memory and, if asked, on disk."""

import threading
from collections.abc import Callable, Hashable
from functools import cache, lru_cache, partial
from typing import Any, Protocol

import jax
import numpy as np

from jaxrel.runtime.identity import identify
from jaxrel.runtime.stopping import interruptibly, raise_if_stopped
from jaxrel.runtime.workers import cores, device

# Chunks are small, so XLA does best with wide vectors and plain fused sums: no library call, no tree of
# partial sums, no splitting over threads, and optimisation barriers left where they were put, which the
# pass that compiles a small loop whole cannot handle.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner,"
    "cse_barrier_expander,small-while-loop-hoisting",
}
# Unoptimised code compiles in a quarter of the time, which outweighs the few calls of one command.
_UNOPTIMISED = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
# A kernel holds about 6 MB. A study works on two cells for each core, and a cell has about a dozen.
_MOST_KERNELS = max(96, 24 * cores())


class Store(Protocol):
    def fetch(self, description: str, build: Callable[[], Any]) -> Any: ...


class _Slot:
    """One kernel. A thread that finds another one compiling it waits for that."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.kernel: Any = None


_slot = lru_cache(_MOST_KERNELS)(lambda key: _Slot())
_stores: list[Store] = []
_start_up = threading.Event()


def keep_in(store: Store) -> None:
    """Also keeps kernels in `store`. Those that hold a user's family or function stay in memory only."""
    _stores[:] = [store]


def favour_start_up() -> None:
    """For a process that does one analysis: kernels that run for a moment are not optimised."""
    _start_up.set()


def start_up_favoured() -> bool:
    return _start_up.is_set()


def call(
    function: Callable[..., Any], settings: tuple[Hashable, ...], *arguments: Any, optimise: bool = True
) -> Any:
    """`function(*settings, *arguments)`, compiled for the arguments' shapes and this thread's device."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    slot = _slot((function, settings, structure, shapes, device(), optimise))
    with slot.lock:
        raise_if_stopped()
        if slot.kernel is None:
            options = _CPU_OPTIONS if optimise else _CPU_OPTIONS | _UNOPTIMISED
            build = partial(_compile, partial(function, *settings), structure, leaves, options)
            types = [str(jax.typeof(leaf)) for leaf in leaves] if _stores else None
            name = types and identify(function, settings, structure, types, optimise, jax.enable_x64.value)
            slot.kernel = _stores[0].fetch(name, build) if name else build()
    return slot.kernel(*leaves)


def _compile(function: Callable[..., Any], structure: Any, leaves: list[Any], options: dict[str, Any]) -> Any:
    lowered = jax.jit(lambda *leaves: function(*structure.unflatten(leaves))).lower(*leaves)
    if device().platform != "cpu":
        return interruptibly(lowered.compile)
    try:
        return interruptibly(lowered.compile, options)
    except jax.errors.JaxRuntimeError:
        # Another XLA may not know an option, or may need one of the passes.
        plain = {name: value for name, value in options.items() if name != "xla_disable_hlo_passes"}
        return lowered.compile({name: value for name, value in plain.items() if _is_known(name, value)})


@cache
def _is_known(option: str, value: Any) -> bool:
    """XLA drops options from time to time, and then refuses them."""
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
