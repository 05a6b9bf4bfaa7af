"""A quick refusal of work that cannot fit in memory."""

from jaxrel.errors import DataError
from jaxrel.runtime import cgroups

# Results are copied at least once on their way to a table.
_USABLE_SHARE = 0.5
# Below this nothing is looked up.
_ALWAYS_FITS = 200e6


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
