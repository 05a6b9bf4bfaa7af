"""Which of JAX's devices jaxrel computes on."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from jaxrel.errors import DataError
from jaxrel.runtime.forks import jax_has_started, note_start, raise_if_forked

# CUDA and ROCm both call themselves "gpu". Others, such as Metal and TPUs, have no float64 in hardware.
_WITH_FLOAT64 = ("cpu", "gpu")


def devices() -> list[Any]:
    """Those that `jax.default_device` names, or else all. The CPU stands in for any without float64."""
    raise_if_forked()
    chosen = jax.default_device.value
    found = _local(chosen) if chosen is None or isinstance(chosen, str) else [chosen]
    if found[0].platform in _WITH_FLOAT64:
        return found
    try:
        return _local("cpu")
    except DataError:
        raise DataError(
            f"jaxrel needs float64, which the {found[0].platform} platform lacks. Set JAX_PLATFORMS=cpu."
        ) from None


def device() -> Any:
    """The device on which the calling thread computes."""
    return devices()[0]


@contextmanager
def sparing_gpus() -> Iterator[None]:
    """Computes on the CPU, and does not start JAX on a GPU, where it would take most of the memory.

    JAX chooses its platforms once. If it starts in here it is shut down afterwards, to choose again later.
    """
    raise_if_forked()
    listed = _platforms()
    if jax_has_started() or listed == "cpu":
        with jax.default_device("cpu" if not listed or "cpu" in listed.split(",") else device()):
            yield
        return
    from jax.extend.backend import clear_backends

    jax.config.update("jax_platforms", "cpu")
    try:
        with jax.default_device("cpu"):
            yield
    finally:
        note_start()
        clear_backends()
        jax.config.update("jax_platforms", listed)


def _platforms() -> str | None:
    return jax.config.jax_platforms  # type: ignore[attr-defined]


def _local(platform: str | None) -> list[Any]:
    try:
        return jax.local_devices(backend=platform)
    # JAX asserts when it has passed over every platform that it was told to use.
    except (RuntimeError, AssertionError) as error:
        cause = str(error).partition(" (set JAX_PLATFORMS")[0].rstrip(". ") or "it found no such device"
        if listed := _platforms():
            asked = f"{platform + ' with ' if platform else ''}JAX_PLATFORMS={listed}"
        else:
            asked = f"jax.default_device({platform!r})" if platform else "this machine's devices"
        remedy = "leave that setting out" if platform and not listed else "set JAX_PLATFORMS=cpu"
        raise DataError(
            f"JAX cannot start on {asked}: {cause}. To use the CPU, {remedy}. An NVIDIA GPU needs its driver "
            "and pip install 'jaxrel[cuda12]' (or cuda13)."
        ) from None
