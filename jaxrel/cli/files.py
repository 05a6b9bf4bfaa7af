"""Which file to read, and how. Nothing here loads JAX."""

import io
import os
import sys
from argparse import Namespace

from jaxrel import datasets
from jaxrel.cli.parser import READING
from jaxrel.errors import DataError
from jaxrel.reading.limits import LIMITS


def reading_options(options: Namespace) -> dict[str, str]:
    given = {name: value for name in READING if (value := getattr(options, name)) is not None}
    return {name: value if isinstance(value, str) else ",".join(value) for name, value in given.items()}


def source(path: str) -> str | io.BytesIO:
    """What the reader should open."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DataError("The file name - stands for standard input, and nothing is piped in.")
        return io.BytesIO(sys.stdin.buffer.read(LIMITS["bytes"] + 1))
    stem = os.path.basename(path).lower().removesuffix(".csv")
    if stem in datasets.names() and not os.path.exists(os.path.expanduser(path)):
        raise DataError(
            f"There is no file {path}. `jaxrel examples {stem}` copies the example {stem}.csv to this folder."
        )
    return path
