"""Writes a file whole or not at all."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path

from jaxrel.errors import DataError

# What a writer that is killed leaves behind.
PARTIAL = "." + "[0-9a-f]" * 16 + ".partial"


def write_atomically(path: Path, content: bytes, *, durable: bool = True, mode: int = 0o666) -> None:
    """Readers see the old file or the new one. `durable` also waits until the disk has it."""
    partial = path.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def writable(path: str | os.PathLike[str]) -> Path:
    """The file behind a user's path, or a refusal if it plainly cannot be written."""
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        if target.exists() and not target.is_file():
            raise OSError(errno.EISDIR, "it is a folder" if target.is_dir() else "it is no ordinary file")
        if not target.parent.is_dir():
            raise OSError(errno.ENOENT, "its folder does not exist")
        if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise OSError(errno.EACCES, "permission denied")
    except (OSError, TypeError, ValueError) as error:
        raise _refusal(path, error) from None
    return target


def write_for_user(path: str | os.PathLike[str], content: bytes) -> None:
    try:
        write_atomically(writable(path), content)
    except OSError as error:
        raise _refusal(path, error) from None


def _refusal(path: object, error: Exception) -> DataError:
    return DataError(f"Cannot write {path}: {getattr(error, 'strerror', None) or error}.")
