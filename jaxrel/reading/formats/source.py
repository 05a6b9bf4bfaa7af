"""From a path to bytes, and from bytes to text."""

import codecs
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

from jaxrel.errors import DataError
from jaxrel.reading.limits import LIMITS, check_limit
from jaxrel.reading.table import option

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"(?s).{257}ustar": "a tar archive",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "an archive of a kind that cannot be unpacked here",
    rb"SQLite format 3": "an SQLite database",
    rb"\x89HDF|MATLAB \d": "an HDF5 or MATLAB file",
    rb"RD[XAB]\d\n|X\n\0\0\0": "an R data file",
    rb"\x80[\x02-\x05][\x95c]": "a pickle, which could run code",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "an HTML or XML document",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "gb18030", "cp949", "cp950", "cp874"]
# The start of a file shows its encoding, and whether it is text at all.
PROBE_BYTES = 65_536
# Random bytes are a tenth control characters; text has at most a stray few.
BINARY_SHARE = 0.03


def load(source: Any) -> tuple[str, bytes]:
    """The name and the content of a path or an open file."""
    if hasattr(source, "read"):
        name, content = (
            Path(str(getattr(source, "name", "The stream"))).name,
            source.read(LIMITS["bytes"] + 1),
        )
        content = codecs.BOM_UTF8 + content.encode() if isinstance(content, str) else content
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        name, content = path.name, _read_path(path)
    else:
        raise DataError(f"Cannot read a table from {type(source).__name__}. Give a path or a DataFrame.")
    check_limit(name, len(content), "bytes")
    return name, content


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text, with plain line ends, and a note if its encoding had to be guessed."""
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, content[:PROBE_BYTES]):
            raise DataError(f"{name} is {kind}. Save its table as CSV or xlsx.")
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(content[:PROBE_BYTES])
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        _check_is_text(content[:PROBE_BYTES].decode(known or "latin-1", "replace"), name)
        if known:
            line = content[: error.start].decode(known, "replace").count("\n") + 1
            raise DataError(
                f"{name}, line {line}: the bytes {content[error.start : error.end]!r} are not {known} text. "
                f"Save the file again as UTF-8, or name its encoding, such as {option('encoding', 'cp1252')}."
            ) from None
        guess = _code_page(content)
        text = content.decode(guess, "replace")
        notes = (f"The text was taken to be {guess}; if names look wrong, set encoding= (--encoding).",)
    except (LookupError, UnicodeError):
        raise DataError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16, cp1252 or cp1251.") from None
    # DOS ends a file with Ctrl-Z, and loggers pad theirs with zeros.
    text = text.rstrip("\x1a\0")
    _check_is_text(text[:PROBE_BYTES], name)
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u200e\u200f\u2060]", "", text))
    if "\r" in text:
        text = re.sub(r"\r\r?\n|\r", "\n", text)
    if not text or text.isspace():
        raise DataError(f"{name} is empty.")
    return text, notes


def _read_path(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise DataError(f"{path} is a directory, not a file.")
        size = path.stat().st_size
        check_limit(path.name, size, "bytes")
        with path.open("rb") as file:
            # A pipe has no size, and may have no end.
            return file.read(size or LIMITS["bytes"] + 1)
    except FileNotFoundError:
        raise DataError(f"File not found: {path} does not exist.") from None
    except OSError as error:
        raise DataError(f"Cannot read {str(path)[:200]!r}: {error.strerror}.") from None


def _wide_encoding(probe: bytes) -> str | None:
    """Without a mark, UTF-16 shows in the zero byte that goes with each digit."""
    even, odd = probe[::2].count(0), probe[1::2].count(0)
    if max(even, odd) > len(probe) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _check_is_text(probe: str, name: str) -> None:
    if len(re.findall(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]", probe)) > BINARY_SHARE * len(probe):
        raise DataError(f"{name} is a binary file, not a table. Give a CSV, TSV or xlsx file.")


def _code_page(content: bytes) -> str:
    """A wrong guess can garble a label but not a number, since the code pages agree on ASCII."""
    start = re.search(rb"[\x80-\xff]", content)
    first = max(0, start.start() - 100) if start else 0
    # Digits and English headers would drown the few words that tell code pages apart.
    words = re.findall(rb"[\x40-\xff]+", content[first : first + PROBE_BYTES])
    probe = b" ".join(word for word in words if not word.isascii())
    # Lone accents and degree signs give a detector nothing to go on, and are most often Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", probe):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(probe, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
