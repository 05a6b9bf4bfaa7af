"""Example data, each set with its credit and its own licence.

The copies were not compared with their printed originals.

>>> load("genfan")
Sample(70 units: 12 failures, 58 right-censored)
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from jaxrel.datasets.catalogue import CREDITS
from jaxrel.errors import unknown

if TYPE_CHECKING:
    import pandas as pd

    from jaxrel.sample.sample import Sample

__all__ = ["credit", "frame", "load", "names", "path"]


def names() -> list[str]:
    """The data sets. Those that start with `made_` are simulated."""
    return sorted(CREDITS)


def path(name: str) -> Path:
    """Where the CSV file is."""
    return Path(__file__).with_name(f"{_known(name)}.csv")


def frame(name: str) -> pd.DataFrame:
    """The file's table."""
    import pandas as pd

    return pd.read_csv(path(name))


def load(name: str) -> Sample:
    """The file's sample."""
    from jaxrel.reading.reader import read

    return read(path(name))


def credit(name: str) -> str:
    """What the data are, who published them, where this copy came from, and its licence."""
    return str(CREDITS[_known(name)])


def _known(name: str) -> str:
    stem = str(name).removesuffix(".csv")
    if stem not in CREDITS:
        raise unknown("data set", name, names())
    return stem
