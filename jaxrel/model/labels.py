"""Columns of text, and what a formula may make of one that it names bare, without C().

The verdict travels in the array's dtype, so that it outlasts any choice of rows.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxrel.errors import DataError, warn


class Verdict(NamedTuple):
    bare: Literal["categories", "numbers", "refused"] = "categories"
    # Why that is in doubt. The covariate's name takes the place of each NAME.
    doubt: str = ""


NAME = "\0"
CATEGORIES = Verdict()
_NO_CAUSE = {"", "unknown", "nan", "<na>"}


def labels(cells: Sequence[Any], verdict: Verdict = CATEGORIES) -> np.ndarray:
    """An object array of text, with None for what is missing."""
    return np.array(cells, dtype=object).view(np.dtype(object, metadata={"verdict": verdict}))


def verdict_on(column: Any) -> Verdict | None:
    """None unless the column came from `labels`."""
    return (getattr(getattr(column, "dtype", None), "metadata", None) or {}).get("verdict")


def heed_verdict(name: str, column: Any) -> None:
    """For a formula that names the column bare."""
    bare, doubt = verdict_on(column) or CATEGORIES
    if bare == "refused":
        raise DataError(doubt.replace(NAME, name))
    if doubt:
        warn(doubt.replace(NAME, name))


def mode_name(cell: Any) -> str:
    """A numeric code has one spelling, whether it came as 1 or as 1.0."""
    if isinstance(cell, Real) and not isinstance(cell, bool) and float(cell).is_integer():
        return str(int(cell))  # type: ignore[call-overload]
    name = (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()
    return "" if name.lower() in _NO_CAUSE else name
