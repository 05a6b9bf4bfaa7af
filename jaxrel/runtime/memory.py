"""A quick refusal of work that cannot fit in memory."""

from pathlib import Path

from jaxrel.errors import DataError

# Results are copied at least once on their way to a table.
_USABLE_SHARE = 0.5
# Below this nothing is looked up.
_ALWAYS_FITS = 200e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def limit() -> float:
    """Half the memory of this machine or container, in bytes."""
    import psutil

    sizes = [psutil.virtual_memory().total]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            sizes.append(int(text))
    return _USABLE_SHARE * min(sizes)


def require(size: float, what: str) -> None:
    if size > _ALWAYS_FITS and size > (most := limit()):
        raise DataError(
            f"{what[:1].upper()}{what[1:]} would need about {size / 1e9:,.1f} GB of memory, and the limit is "
            f"{most / 1e9:,.1f} GB (half of this machine's). Ask for less."
        )
