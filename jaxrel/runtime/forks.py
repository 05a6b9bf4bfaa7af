"""Notices a fork of a process in which JAX has started. Such a child has none of JAX's threads, and hangs.

The package imports this first of all, so it must not import JAX.
"""

import os
import sys

from jaxrel.errors import JaxrelError

_started = _forked = False


def jax_has_started() -> bool:
    """JAX has no public way to ask this that does not start it."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return getattr(bridge, "backends_are_initialized", bool)()


def note_start() -> None:
    """XLA's threads outlive its backends, so this is also called before those are cleared."""
    global _started
    _started = _started or jax_has_started()


def raise_if_forked() -> None:
    if _forked:
        raise JaxrelError(
            "This process was forked after JAX had started, and JAX would hang in it. Start processes with "
            '"spawn": use multiprocessing.get_context("spawn").Pool(), or give that context to '
            "ProcessPoolExecutor as mp_context."
        )


def _in_child() -> None:
    global _forked
    _forked = _started


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=note_start, after_in_child=_in_child)
