"""Work in other threads that can be given up at once, as at Ctrl-C.

Nothing interrupts XLA while it compiles or runs. So whoever must stay responsive only waits, and work that is
given up ends by itself at its next `raise_if_stopped`.
"""

import atexit
import os
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

from jaxrel.runtime.exiting import leave_behind

Result = TypeVar("Result")

_POLL_SECONDS = 0.1

_thread = threading.local()
# With the thread that runs each.
_running: dict["Task", int] = {}


class Stopped(BaseException):
    """Nobody waits for this work any more. Like KeyboardInterrupt, it passes `except Exception`."""


def raise_if_stopped() -> None:
    if getattr(_thread, "stopped", bool)():
        raise Stopped


@contextmanager
def stopped_when(condition: Callable[[], bool]) -> Iterator[None]:
    """This thread's work, and all that it waits for, stops once `condition` holds."""
    before, _thread.stopped = getattr(_thread, "stopped", bool), condition
    try:
        yield
    finally:
        _thread.stopped = before


class Task(Future[Any]):
    """A call for a daemon thread to `run`. An executor's threads would hold up the program's exit."""

    def __init__(self, function: Callable[[], Any]) -> None:
        super().__init__()
        self._function, self.stopped = function, False

    def stop(self) -> None:
        self.stopped = True
        self.cancel()

    def run(self) -> None:
        try:
            _running[self] = threading.get_ident()
            if self.set_running_or_notify_cancel():
                with stopped_when(lambda: self.stopped):
                    result = self._function()
                del self._function
                self.set_result(result)
        except BaseException as error:
            self.set_exception(error)
        finally:
            del _running[self]


def first_done(tasks: Collection[Task]) -> Task:
    """Waits for one of `tasks`, and heeds Ctrl-C and `stopped_when` meanwhile."""
    while not wait(tasks, _POLL_SECONDS, FIRST_COMPLETED).done:
        raise_if_stopped()
        if any(task.stopped for task in tasks):
            raise Stopped
    return next(task for task in tasks if task.done())


def interruptibly(function: Callable[..., Result], *arguments: Any) -> Result:
    """A long call, made in another thread while this one waits. JAX's `with` settings do not go along."""
    raise_if_stopped()
    context = copy_context()
    task = Task(lambda: context.run(function, *arguments))
    try:
        threading.Thread(target=task.run, name="jaxrel", daemon=True).start()
        return first_done([task]).result()
    finally:
        task.stop()


@atexit.register
def _finish() -> None:
    atexit.unregister(_finish)
    tasks = dict(_running)
    for task in tasks:
        task.stop()
    if tasks:
        leave_behind(tasks)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)
