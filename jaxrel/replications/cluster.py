"""Runs blocks on a Dask cluster. Each task carries its cell, so Dask can redo whatever a lost worker held."""

import pickle
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice
from threading import Event
from time import monotonic
from typing import Any
from uuid import uuid4

from jaxrel.errors import DataError, JaxrelError, JaxrelWarning
from jaxrel.replications.blocks import Block, Finished
from jaxrel.replications.cell import Cell
from jaxrel.replications.remote import CELLS_CACHED, order, pack

CONNECT_SECONDS = 10.0
# Batch systems take a while to start workers, so their absence earns a warning rather than an error.
PATIENCE_SECONDS = 30.0
_POLL_SECONDS = 1.0
# Tasks queued for each thread, to hide the round trip to the scheduler.
_TASKS_PER_THREAD = 3


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A client for a client, a cluster or an address. Only one that is opened here is closed here."""
    try:
        from distributed import Client
    except ImportError:
        raise DataError(
            "A scheduler needs Dask, which is not installed: pip install 'jaxrel[dask]'."
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise DataError("The Dask client is closed or asynchronous. Pass a running, blocking one.")
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address:
        raise DataError(f"scheduler must be a dask.distributed client or an address, not {scheduler!r:.60}.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, or leave "
            "out the scheduler to run on this machine."
        ) from None
    try:
        yield client
    finally:
        client.close()


def run_on_cluster(client: Any, cells: Sequence[Cell], work: Iterator[Block]) -> Finished:
    """Yields blocks as they finish, in any order."""
    from distributed import KilledWorker

    packed = lru_cache(CELLS_CACHED)(lambda number: pack(cells[number]))
    running: dict[Any, Block] = {}
    woken = Event()
    staffed: float | None = monotonic()
    try:
        while True:
            if client.status != "running":
                raise ConnectionError(f"the client is {client.status}")
            threads = sum(client.nthreads().values())
            if threads:
                staffed = monotonic()
            elif staffed is not None and monotonic() - staffed > PATIENCE_SECONDS:
                staffed = None
                warnings.warn(
                    "The Dask cluster has no workers. Waiting for one.", JaxrelWarning, stacklevel=2
                )
            for block in islice(work, max(0, _TASKS_PER_THREAD * max(threads, 1) - len(running))):
                sent = order(packed(block.cell), block.first, block.size)
                future = client.submit(pickle.loads, sent, key=f"jaxrel-{uuid4().hex}")
                future.add_done_callback(lambda _: woken.set())
                running[future] = block
            if not running:
                return
            # distributed.wait would need this client to be the process's default one.
            woken.wait(_POLL_SECONDS)
            woken.clear()
            done = [future for future in running if future.done()]
            for future, outcomes in zip(done, client.gather(done), strict=True):
                yield running.pop(future), outcomes
    except ImportError as error:
        raise DataError(
            f"A Dask worker cannot load this jaxrel: {error}. Install the same code on every machine, and "
            "restart the workers."
        ) from None
    except KilledWorker as error:
        raise JaxrelError("One block brought down several Dask workers. Check their memory limit.") from error
    except (OSError, CancelledError) as error:
        raise JaxrelError(f"The Dask scheduler was lost, or cancelled the work: {error}") from error
    finally:
        for future in running:
            future.release()
