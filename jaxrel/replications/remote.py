"""A block of replications as a Dask worker receives and runs it."""

import pickle
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from jaxrel.errors import DataError
from jaxrel.replications.cell import Cell, Outcomes
from jaxrel.runtime.sources import source_digest
from jaxrel.runtime.stopping import Stopped, interruptibly, stopped_when
from jaxrel.version import __version__

CELLS_CACHED = 64


def pack(cell: Cell) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(cell)
    except (pickle.PicklingError, TypeError) as error:
        raise DataError(
            f"Your own family or quantity cannot be sent to Dask's workers: {error}. Keep such objects out "
            "of its functions, or leave out the scheduler."
        ) from error


def order(packed: bytes, first: int, size: int) -> bytes:
    """Unpickling the result runs the block.

    So Dask's own messages name nothing of jaxrel: its scheduler need not have it, and a worker that lacks it
    fails this one task with an ImportError, where it would otherwise die.
    """
    return pickle.dumps(_Order((packed, first, size, _edition())))


@dataclass(frozen=True)
class _Order:
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_block, self.arguments


def _edition() -> str:
    return f"{__version__} (sources {source_digest()[:12]})"


def _run_block(packed: bytes, first: int, size: int, edition: str) -> Outcomes:
    from distributed import Reschedule, get_worker

    if edition != _edition():
        raise DataError(
            f"A Dask worker has jaxrel {_edition()}, but the study was started with {edition}. Install the "
            "same code on every machine, and restart the workers."
        )
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    # Dask only marks a running task that nobody wants. It would run on, and hold up the worker's exit.
    def unwanted() -> bool:
        return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")

    try:
        with stopped_when(unwanted):
            return interruptibly(_unpacked(packed).run, first, size)
    except Stopped:
        raise Reschedule from None


@lru_cache(CELLS_CACHED)
def _unpacked(packed: bytes) -> Cell:
    """Cached so that a worker compiles a user's functions once, not once a block."""
    try:
        return pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise DataError(
            f"A Dask worker cannot load your own family or quantity: {error}. Install its module on every "
            "worker, send the file with client.upload_file, or define it in the script that starts the study."
        ) from None
