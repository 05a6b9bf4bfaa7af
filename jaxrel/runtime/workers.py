"""Threads over the local cores and JAX devices."""

import math
import os
import threading
from collections.abc import Callable, Generator, Hashable, Iterable
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeVar

import jax

from jaxrel.runtime import cgroups
from jaxrel.runtime.devices import devices, gpus
from jaxrel.runtime.gpus import gpus_for
from jaxrel.runtime.memory import CALLS_PER_GPU
from jaxrel.runtime.settings import computing
from jaxrel.runtime.stopping import Task, first_done

Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough are queued that a worker need not idle while another compiles.
_TASKS_PER_THREAD = 8

_thread = threading.local()
_quota = cache(cgroups.cores)


def cores() -> int:
    """Those that this process may run on, and has the quota for."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _quota()))


def threads() -> int:
    """One for each core, since XLA runs a small kernel on one, and enough to keep every device fed."""
    return max(cores(), len(devices()), CALLS_PER_GPU * len(gpus()))


def on_cpu(elements: float = math.inf) -> bool:
    """Whether work on so many elements stays on the CPU."""
    return not gpus_for(elements)


def describe_workers() -> dict[str, Any]:
    names = [f"{each} ({each.device_kind})" for each in devices()]
    return {"platform": devices()[0].platform, "devices": names, "cores": cores(), "threads": threads()}


def lanes_open() -> int:
    """How many items `spread` would run at once from here."""
    return 1 if hasattr(_thread, "device") else threads()


def spread(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    line: Callable[[Item], Hashable] = lambda _: None,
) -> Generator[Result, None, None]:
    """`map` over all cores and devices, under `computing`. Calls from inside a worker run in that worker.

    Results keep their order within each `line`, and do not wait for those of another. An error, Ctrl-C or
    closing the generator stops the work that is under way.
    """
    if hasattr(_thread, "device"):
        yield from (_work(function, item) for item in items)
        return
    queue, most = _pool(tuple(devices()), threads()), _TASKS_PER_THREAD * threads()
    running: dict[Task, Hashable] = {}

    def following() -> Result:
        heads = {own: task for task, own in reversed(running.items())}
        task = first_done(list(heads.values()))
        del running[task]
        return task.result()

    try:
        for item in items:
            task = Task(partial(_work, function, item))
            running[task] = line(item)
            queue.put(task)
            if len(running) >= most:
                yield following()
        while running:
            yield following()
    finally:
        for task in running:
            task.stop()


def _work(function: Callable[[Item], Result], item: Item) -> Result:
    with jax.default_device(_thread.device), computing():
        return function(item)


@cache
def _pool(used: tuple[Any, ...], size: int) -> SimpleQueue[Task]:
    """The queue that `size` threads serve, which take the devices in turn."""
    queue: SimpleQueue[Task] = SimpleQueue()

    def serve(own: Any) -> None:
        _thread.device = own
        while True:
            queue.get().run()

    for number in range(size):
        threading.Thread(target=serve, args=[used[number % len(used)]], name="jaxrel", daemon=True).start()
    return queue
