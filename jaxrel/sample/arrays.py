"""From whatever the caller holds to the read-only columns of a sample."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.sample.origin import Place, row_number


def is_traced(*columns: Any) -> bool:
    """Whether any of `columns` is, or lists, a JAX tracer, whose values cannot be looked at."""
    for column in columns:
        types = set(map(type, column)) if isinstance(column, list | tuple) else {type(column)}
        if any(issubclass(kind, jax.core.Tracer) for kind in types):
            return True
    return False


def namespace(*columns: Any) -> Any:
    """NumPy, unless a column is traced."""
    return jnp if is_traced(*columns) else np


def is_text(column: Array) -> bool:
    return isinstance(column, np.ndarray) and column.dtype == object


def frozen(column: Array) -> Array:
    if isinstance(column, np.ndarray):
        column.flags.writeable = False
    return column


def numbers(values: Any, name: str, rows: int | None = None, place: Place = row_number) -> Array:
    """A float64 copy, with NaN for what is missing. Where `rows` is given, one number serves them all."""
    if is_traced(values):
        return _shaped(jnp.asarray(values, dtype=float), name, rows)
    column = _shaped(_array(values, name), name, rows)
    if column.dtype.kind in "mM":
        raise DataError(
            f"{name} holds dates or durations. Give plain numbers in a unit of your choice, "
            "such as (end - start) / pd.Timedelta(hours=1)."
        )
    if column.dtype.kind in "biuf":
        return column.astype(float)
    cells = np.where(pd.isna(column), np.nan, column.astype(object))
    try:
        return cells.astype(float)
    except (TypeError, ValueError, OverflowError):
        row = next(row for row, cell in enumerate(cells) if not _is_number(cell))
        raise DataError(f"{place(row)}: {name} is {cells[row]!r}, which is not a number.") from None


def covariate_columns(covariates: Any, rows: int) -> dict[str, Array]:
    """Each covariate as float64, or as an object array of str with None for what is missing."""
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise DataError("covariates must be a DataFrame or a dict from names to columns.")
    columns: dict[str, Array] = {}
    for name, values in covariates.items():
        if str(name) in columns:
            raise DataError(f"Two covariates are named {str(name)!r}.")
        columns[str(name)] = frozen(_covariate(values, f"covariate {str(name)!r}", rows))
    return columns


def _covariate(values: Any, name: str, rows: int) -> Array:
    if is_traced(values):
        return numbers(values, name, rows)
    column = _shaped(_array(values, name), name, rows)
    categorical = isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)
    numeric = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
    if not categorical and pd.api.types.infer_dtype(column) in numeric:
        return numbers(column, name)
    codes, levels = pd.factorize(values if categorical else pd.Series(column))
    # A missing value has code -1, which picks the None.
    return np.array([*map(str, levels), None], dtype=object)[codes]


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
