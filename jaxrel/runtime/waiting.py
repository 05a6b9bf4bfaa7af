"""Tells a terminal or a notebook what is being compiled, once the wait is long enough to notice."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from math import inf
from time import monotonic

from jaxrel.output.printable import printable
from jaxrel.runtime import progress
from jaxrel.runtime.ahead import is_ahead

PATIENCE = 2.0
# Compilations with less than this many seconds between them are one wait.
_PAUSE = 0.5

_began, _ended = 0.0, -inf


@contextmanager
def waiting(text: Callable[[], str]) -> Iterator[None]:
    """The line is erased before this ends, so that it never stands among results."""
    global _began, _ended
    line = _in_notebook if progress.in_notebook() else _on_terminal if progress.on_terminal() else None
    if line is None or is_ahead() or not progress.SCREEN.acquire(blocking=False):
        yield
        return
    if monotonic() - _ended > _PAUSE:
        _began = monotonic()
    with ExitStack() as stack:
        stack.callback(progress.SCREEN.release)
        # The context tells a notebook which cell is speaking.
        show = [lambda: stack.enter_context(line(printable(text())))]
        timer = threading.Timer(_began + PATIENCE - monotonic(), copy_context().run, show)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            _ended = monotonic()


@contextmanager
def _on_terminal(text: str) -> Iterator[None]:
    print(text, end="", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        print(f"\r{' ' * len(text)}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def _in_notebook(text: str) -> Iterator[None]:
    from IPython.display import display

    handle = display({"text/plain": text}, raw=True, display_id=True)
    try:
        yield
    finally:
        handle.update({"text/plain": ""}, raw=True)
