"""What a command may do because the process is its own: start quickly, and stop quietly."""

import gc
import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

# What a shell reports for a program that SIGINT or SIGPIPE ended.
INTERRUPTED, PIPE_CLOSED = 130, 141
# Tracing makes many small objects and little garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def take_over() -> None:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)


def _stop(number: int, frame: Any) -> None:
    """Inside an import or a finaliser, KeyboardInterrupt would turn into a traceback or be lost."""
    os._exit(INTERRUPTED)


@contextmanager
def orderly_interrupts() -> Iterator[None]:
    """For work that has something to save at Ctrl-C."""
    ours = signal.getsignal(signal.SIGINT) is _stop
    if ours:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, _stop)


@contextmanager
def loading(owns_process: bool) -> Iterator[None]:
    """Modules live until the end, so searching them for garbage only costs time."""
    if owns_process:
        gc.disable()
    try:
        yield
    finally:
        if owns_process:
            gc.freeze()
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            gc.enable()


def abandon_output() -> None:
    """Python flushes the output once more as it exits, and would complain again."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def prepare_to_exit(status: int) -> None:
    """After Ctrl-C it leaves at once, as other threads may be compiling. What had to be saved has been."""
    if status == INTERRUPTED:
        with suppress(OSError):
            sys.stderr.flush()
            sys.stdout.flush()
        os._exit(status)
    gc.freeze()
