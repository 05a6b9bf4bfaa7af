"""Threads over the local cores and JAX devices."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import count
from typing import Any, TypeVar

import jax

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    """One for each core, since XLA runs a small kernel on one; two for each GPU, to keep it fed."""
    devices = jax.local_devices()
    return max(cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)


def device() -> Any:
    """The device on which the calling thread computes."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)[0]
    return chosen


def on_cpu() -> bool:
    return device().platform == "cpu"


def describe_workers() -> dict[str, Any]:
    devices = jax.local_devices()
    names = [f"{each} ({each.device_kind})" for each in devices]
    return {"platform": devices[0].platform, "devices": names, "cores": cores(), "threads": threads()}


def lanes_open() -> int:
    """How many items `spread` would run at once from here."""
    return 1 if getattr(_thread, "device", None) is not None else threads()


def spread(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` over all cores and devices, in float64. Calls from inside a worker run in that worker."""
    if lanes_open() == 1:
        for item in items:
            with jax.enable_x64(True):
                result = function(item)
            yield result
        return

    def work(item: Item) -> Result:
        with jax.enable_x64(True), jax.default_device(_thread.device):
            return function(item)

    # Enough are queued that a worker need not idle while another compiles.
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(_pool(os.getpid()).submit(work, item))
            if len(running) >= 8 * threads():
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a fork inherits no threads."""
    devices, numbers = jax.local_devices(), count()

    def assign() -> None:
        _thread.device = devices[next(numbers) % len(devices)]

    return ThreadPoolExecutor(threads(), "jaxrel", assign)
