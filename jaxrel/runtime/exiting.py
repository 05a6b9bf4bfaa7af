"""Lets a program exit while work that it gave up is still inside XLA, where a compilation can last a minute.

An ordinary exit would crash. Python kills a thread that comes back during its shutdown, which aborts C++
code, and XLA's destructors run under threads that still use them.
"""

import atexit
import ctypes
import gc
import io
import os
import signal
import sys
from collections.abc import Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

_ATTEMPTS, _SECONDS_EACH = 3, 0.1
# A shutdown takes a moment. One that has not ended by then never will.
_LONGEST_SHUTDOWN = 10


def leave_behind(work: Mapping[Any, int]) -> None:
    """For an exit function. `work` has the futures that are running, each with its thread."""
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    interrupted = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt) and not hasattr(sys, "ps1")
    try:
        if _ended(work):
            return
        if not interrupted and not hasattr(library, "on_exit"):
            wait(work)
            return
    except KeyboardInterrupt:
        interrupted = True
    atexit._run_exitfuncs()
    _flush_files()
    if interrupted:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
        os._exit(128 + signal.SIGINT)
    _guard_shutdown(library)


def _ended(work: Mapping[Future[Any], int]) -> bool:
    """Breaks into threads that are running Python. That can leave JAX in disorder, so only an exit may."""
    sys.unraisablehook = lambda _: None
    for _ in range(_ATTEMPTS):
        for future in wait(work, _SECONDS_EACH).not_done:
            thread = ctypes.c_ulong(work[future])
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(SystemExit))
    return not wait(work, _SECONDS_EACH).not_done


def _flush_files() -> None:
    for each in (sys.stdout, sys.stderr, *gc.get_objects()):
        if type(each) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(OSError, ValueError):
                each.flush()


def _guard_shutdown(library: Any) -> None:
    """Only Python's shutdown knows the program's exit status, so it must run. This needs GNU's C library.

    A thread that aborts meanwhile is put to sleep unheard, and the process ends before any C++ destructor.
    """
    library.fflush(None)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    library.signal(signal.SIGABRT, library.pause)
    library.on_exit(library._exit, None)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_LONGEST_SHUTDOWN)
    gc.freeze()
