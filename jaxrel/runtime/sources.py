"""Tells one copy of jaxrel from another, as the version number of a clone does not."""

import os
from functools import cache
from hashlib import sha256
from pathlib import Path


@cache
def source_digest(root: Path = Path(__file__).parents[1]) -> str:
    """The same wherever the package is installed, and whatever a checkout did to its line ends."""
    paths = (path for path in root.rglob("*.py") if path.stem.isidentifier())
    names, digest = (path.relative_to(root).as_posix() for path in paths), sha256()
    # A hidden folder holds an editor's or a notebook's copies.
    for name in sorted(name for name in names if "/." not in f"/{name}"):
        digest.update(os.fsencode(name) + b"\0" + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
