"""What is worth sending to a GPU, and how a call is made there."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from jaxrel.runtime import memory
from jaxrel.runtime.devices import gpus

# Fewer elements than this in an array leave most of a GPU idle, and do not repay compiling for it.
LEAST_ELEMENTS = 1 << 20

_turns: dict[Any, threading.Semaphore] = {}


def gpus_for(elements: float) -> list[Any]:
    """Those that work on so many elements at once should use. With none, it stays on the CPU."""
    return gpus() if elements >= LEAST_ELEMENTS else []


@contextmanager
def turn_on(gpu: Any) -> Iterator[None]:
    """For a call and the reading of its results. Threads take turns, which bounds the GPU's memory."""
    with _turns.setdefault(gpu, threading.Semaphore(memory.CALLS_PER_GPU)), jax.default_device(gpu):
        try:
            yield
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            raise memory.exhausted(gpu) from error
