"""A quick refusal of work that cannot fit in memory."""

from typing import Any

from jaxrel.errors import DataError
from jaxrel.runtime import cgroups

# Results are copied at least once on their way to a table.
_USABLE_SHARE = 0.5
# Below this nothing is looked up.
_ALWAYS_FITS = 200e6
# A GPU works on one call while the results of another are read.
CALLS_PER_GPU = 2
_OFF_THE_GPU = "Use fewer rows or parameters, or set JAX_PLATFORMS=cpu to use the machine's memory."


def limit() -> float:
    """Half the memory of this machine, container or job, in bytes."""
    import psutil

    return _USABLE_SHARE * min(psutil.virtual_memory().total, cgroups.memory())


def require(size: float, what: str) -> None:
    if size > _ALWAYS_FITS and size > (most := limit()):
        raise DataError(
            f"{what[:1].upper()}{what[1:]} would need about {size / 1e9:,.1f} GB of memory, and the limit is "
            f"{most / 1e9:,.1f} GB (half of what this process may use). Ask for less."
        )


def require_on(gpu: Any, kernel: Any) -> None:
    """For one call of a compiled kernel, by XLA's own count. Results do not stay on a GPU."""
    held, needs = (gpu.memory_stats() or {}).get("bytes_limit"), kernel.memory_analysis()
    if held and needs:
        size = needs.argument_size_in_bytes + needs.output_size_in_bytes + needs.temp_size_in_bytes
        if size > (most := held / CALLS_PER_GPU):
            raise DataError(
                f"One step of this work would need about {size / 1e9:,.1f} GB on the {gpu.device_kind}, and "
                f"the limit is {most / 1e9:,.1f} GB (half of what JAX may use there). {_OFF_THE_GPU}"
            )


def exhausted(gpu: Any) -> DataError:
    return DataError(f"The {gpu.device_kind} ran out of memory. Other programs may hold some. {_OFF_THE_GPU}")
