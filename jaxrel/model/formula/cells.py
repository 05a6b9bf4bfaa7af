"""The cells of a covariate, read as numbers or as levels of a category."""

import math
from typing import Any

import jax
import numpy as np

from jaxrel.errors import DataError
from jaxrel.model.labels import verdict_on
from jaxrel.numerics.pytree import Array

Level = str | int | float


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or type(cell).__name__ == "NAType" or cell != cell


def holds_labels(column: Array) -> bool:
    if (verdict := verdict_on(column)) and verdict.bare == "numbers":
        return False
    if hasattr(column.dtype, "categories") or column.dtype.kind in "UT":
        return True
    return column.dtype.kind == "O" and any(isinstance(cell, str) for cell in column)


def number_in(cell: Any) -> float:
    """A cell as a number, be it text from a command line; NaN if it is none."""
    try:
        return float(
            {"true": 1, "false": 0}.get(cell.strip().lower(), cell) if isinstance(cell, str) else cell
        )
    except (TypeError, ValueError, OverflowError):
        return math.nan


def level_of(cell: Any, levels: tuple[Level, ...]) -> int | None:
    """The one level that `cell` names: exactly, as text, as a number or but for letter case."""
    if cell in levels:
        return levels.index(cell)
    for key in (str, number_in, lambda value: str(value).strip().casefold()):
        places = [place for place, level in enumerate(levels) if key(level) == key(cell)]
        if len(places) == 1:
            return places[0]
    return None


def as_numbers(name: str, column: Array) -> Array:
    if isinstance(column, jax.Array):
        return column
    plain = column.dtype.kind in "biuf"
    numbers = np.asarray(column if plain else [number_in(cell) for cell in column], dtype=float)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
        cell = column.tolist()[row]
        cause = "is missing" if is_missing(cell) else f"is {cell!r}, but the formula needs a finite number"
        raise DataError(f"Row {row + 1}: {name} {cause}.")
    return numbers
