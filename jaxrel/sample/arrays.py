"""From whatever the caller holds to the read-only columns of a sample."""

import sys
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.sample.origin import Place, row_number

# A NumPy array, or a JAX tracer.
Array = Any


def is_traced(*columns: Any) -> bool:
    """Whether any of `columns` is, or lists, a JAX tracer, whose values cannot be looked at."""
    # Nothing is traced before JAX is loaded, and reading a file should not load it.
    if (jax := sys.modules.get("jax")) is None:
        return False
    for column in columns:
        types = set(map(type, column)) if isinstance(column, list | tuple) else {type(column)}
        if any(issubclass(kind, jax.core.Tracer) for kind in types):
            return True
    return False


def namespace(*columns: Any) -> Any:
    """NumPy, unless a column is traced."""
    return sys.modules["jax.numpy"] if is_traced(*columns) else np


def is_text(column: Array) -> bool:
    return isinstance(column, np.ndarray) and column.dtype == object


def frozen(column: Array) -> Array:
    if isinstance(column, np.ndarray):
        column.flags.writeable = False
    return column


def numbers(values: Any, name: str, rows: int | None = None, place: Place = row_number) -> Array:
    """A float64 copy, with NaN for what is missing. Where `rows` is given, one number serves them all."""
    if is_traced(values):
        return _shaped(namespace(values).asarray(values, dtype=float), name, rows)
    column = one_column(values, name, rows)
    kinds = set(map(type, column)) - {type(pd.NaT)} if column.dtype == object else {column.dtype.type}
    if any(issubclass(kind, date | timedelta | np.datetime64 | np.timedelta64) for kind in kinds):
        raise DataError(
            f"{name} holds dates or durations. Give plain numbers in a unit of your choice, "
            "such as (end - start) / pd.Timedelta(hours=1), or pass the table to jaxrel.read."
        )
    if column.dtype.kind in "biuf":
        return column.astype(float)
    cells = np.where(pd.isna(column), np.nan, column.astype(object))
    try:
        return cells.astype(float)
    except (TypeError, ValueError, OverflowError):
        row = next(row for row, cell in enumerate(cells) if not _is_number(cell))
        raise DataError(f"{place(row)}: {name} is {cells[row]!r}, which is not a number.") from None


def one_column(values: Any, name: str, rows: int | None) -> np.ndarray:
    return _shaped(_array(values, name), name, rows)


def _array(values: Any, name: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data.astype(object))
    try:
        column = np.asarray(values)
    except ValueError:
        raise DataError(f"{name} must be one column of values, not a nested list.") from None
    # NumPy turns ["a", nan] into two strings, which would hide the missing value.
    return np.asarray(values, dtype=object) if column.dtype.kind == "U" else column


def _shaped(column: Array, name: str, rows: int | None) -> Array:
    if column.ndim > 1:
        raise DataError(f"{name} must be one column of values, but its shape is {column.shape}.")
    if column.ndim == 0:
        return namespace(column).broadcast_to(column, (1 if rows is None else rows,))
    if rows is not None and len(column) != rows:
        raise DataError(
            f"Unequal lengths: {name} has {len(column)} values and the sample has {rows} rows, "
            f"so row {min(rows, len(column)) + 1} is incomplete."
        )
    return column


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return True
