"""The lock that keeps two runs out of one folder."""

import errno
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from jaxrel.errors import DataError, warn

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}


def lock(path: Path) -> ExitStack:
    """Takes the lock in the file `path`, until the result is closed.

    Where the file system has no locks there is a warning. A lock made of a file's mere existence would
    outlive a killed job, and keep it from resuming.
    """
    from filelock import FileLock, Timeout

    held = ExitStack()
    try:
        with suppress(NotImplementedError):
            if _has_locks(path):
                held.enter_context(FileLock(path, timeout=0))
                return held
    except Timeout:
        raise DataError(
            f"{path.parent} is in use by another run. Wait for it, or choose another folder."
        ) from None
    warn(f"The file system of {path.parent} has no locks. Take care that only one run uses this folder.")
    return held


def _has_locks(path: Path) -> bool:
    """Some network file systems have none. Versions of filelock differ in what they then do."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("a+b") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True
