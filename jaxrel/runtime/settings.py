"""The JAX settings under which jaxrel computes, whatever the user's program has chosen for its own work."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import jax

from jaxrel.runtime import devices
from jaxrel.runtime.forks import raise_if_forked
from jaxrel.runtime.stopping import raise_if_stopped

# What the mathematics is written for. It broadcasts, and mixes counts with floats.
_ARITHMETIC = [
    (jax.numpy_rank_promotion, "allow"),
    (jax.numpy_dtype_promotion, "standard"),
    # A seed's resamples of large counts depend on this.
    (jax.threefry_partitionable, True),
    (jax.debug_key_reuse, False),
]
# What the host needs besides. NaN and infinity are ordinary results, and NumPy arrays go in and out.
_HOST = [
    (jax.enable_x64, True),
    (jax.debug_nans, False),
    (jax.debug_infs, False),
    (jax.check_tracer_leaks, False),
    (jax.no_tracing, False),
    (jax.default_matmul_precision, None),
    (jax.transfer_guard_host_to_device, "allow"),
    (jax.transfer_guard_device_to_device, "allow"),
    (jax.transfer_guard_device_to_host, "allow"),
]


@contextmanager
def arithmetic() -> Iterator[None]:
    """For functions that the user's own JAX program traces."""
    raise_if_forked()
    with ExitStack() as stack:
        _enter(stack, _ARITHMETIC)
        yield


@contextmanager
def computing() -> Iterator[None]:
    """Float64 and the rest, in this thread alone. Host code enters this before it uses JAX.

    It computes on the CPU: only large work is sent to a GPU, call by call.
    It raises where JAX cannot work, and where the work has been stopped.
    """
    raise_if_stopped()
    own, chosen = devices.device(), jax.default_device.value or jax.default_backend()
    with ExitStack() as stack:
        _enter(stack, _ARITHMETIC + _HOST)
        if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            stack.enter_context(jax.disable_jit(False))
        if devices.is_gpu(own):
            stack.enter_context(devices.beside_gpus())
        elif own.platform == "cpu" != getattr(chosen, "platform", chosen):
            stack.enter_context(jax.default_device("cpu"))
        yield


def _enter(stack: ExitStack, settings: list) -> None:
    for setting, value in settings:
        # An unset guard allows.
        if setting.value != value and not (setting.value is None and value == "allow"):
            stack.enter_context(setting(value))
