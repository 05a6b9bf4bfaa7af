"""The limits that Linux control groups put on this process, as in a container or a Slurm job.

A limit holds for a group and all below it, so the least one on the way up to the root counts.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def memory() -> float:
    """In bytes; infinite if there is no limit."""
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    found = [size for group in _groups("memory") for name in names for size in _numbers(group / name)]
    return min(found, default=math.inf)


def cores() -> float:
    """The quota of processor time, in cores; infinite if there is none."""
    shares = [math.inf]
    for group in _groups("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        match [number for name in names for number in _numbers(group / name)]:
            case [quota, period]:
                shares.append(quota / period)
    return min(shares)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, in versions 1 and 2."""
    own = {}
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(PROCESS / "mountinfo").splitlines():
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            root, folder = map(_unescaped, mount.split(" ")[3:5])
            # A container mounts only its own part of the tree.
            parts = own[kind].relative_to(root).parts if own[kind].is_relative_to(root) else ()
            if ".." not in parts:
                yield from (Path(folder, *parts[:depth]) for depth in range(len(parts) + 1))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)


def _numbers(path: Path) -> list[int]:
    """No limit is written "max" or -1."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word)]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
