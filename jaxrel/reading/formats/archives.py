"""The one table inside a zip, gzip, bzip2 or xz file. Nothing is written to disk."""

import io
import re
import zipfile
from importlib import import_module
from pathlib import PurePosixPath

from jaxrel.errors import DataError
from jaxrel.reading.formats.workbook import ZIP_MARK, is_workbook
from jaxrel.reading.limits import LIMITS, check_limit

# Each format's first bytes, and its module in the standard library.
_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\x00": "lzma"}
_ASIDES = re.compile(r"(^|/)(__MACOSX/|\.|Thumbs\.db$|(read_?me|licen[cs]e)[^/]*$)", re.IGNORECASE)
_LISTED = 8
# A file that is packed in itself would never end.
_MOST_LAYERS = 3


def unpacked(name: str, content: bytes) -> tuple[str, bytes]:
    """The name and content of the table, which may be the file itself."""
    for _ in range(_MOST_LAYERS):
        module = next((module for mark, module in _COMPRESSED.items() if re.match(mark, content)), None)
        if not module and (not content.startswith(ZIP_MARK) or is_workbook(content)):
            return name, content
        try:
            name, content = (name, _decompressed(content, module)) if module else _member(name, content)
        except (DataError, MemoryError):
            raise
        except Exception as error:  # Each library has its own errors for damage and for passwords.
            raise DataError(f"{name} cannot be unpacked: it is damaged or locked ({error}).") from None
        check_limit(f"{name}, unpacked,", len(content), "bytes")
    raise DataError(f"{name} is packed more than twice. Unpack it first.")


def _decompressed(content: bytes, module: str) -> bytes:
    """Stops just past the limit, however much the file would give."""
    chunks, left = [], LIMITS["bytes"] + 1
    with import_module(module).open(io.BytesIO(content)) as file:
        while left and (chunk := file.read(min(left, 2**22))):
            chunks.append(chunk)
            left -= len(chunk)
    return b"".join(chunks)


def _member(name: str, content: bytes) -> tuple[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not _ASIDES.search(m.filename)]
        if len(members) != 1:
            listing = ", ".join(repr(member.filename) for member in members[:_LISTED])
            found = f"{len(members):,} files: {listing}" if members else "no table"
            raise DataError(f"{name} is a zip archive with {found}. Unpack it, and give the one to read.")
        # zipfile stops at the size that a member declares, so the declared size can be trusted.
        check_limit(f"{name}, unpacked,", members[0].file_size, "bytes")
        return f"{PurePosixPath(members[0].filename).name} in {name}", archive.read(members[0])
