"""From a table in memory to cells: pandas, polars or Arrow, a dict of columns, or a list of records."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.reading.formats.arranging import name_columns
from jaxrel.reading.headers import Header
from jaxrel.reading.table import TEXT, Column, Table
from jaxrel.sample.covariates import EXACT_DIGITS, hours


def is_frame(source: Any) -> bool:
    is_records = isinstance(source, list | tuple) and bool(source) and isinstance(source[0], Mapping)
    return isinstance(source, pd.DataFrame | Mapping) or is_records or bool(_library(source))


def as_pandas(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if _library(source) == "pyarrow":
        # An index that pandas stored stays a column.
        return source.to_pandas(ignore_metadata=True)
    if _library(source) == "polars":
        # Its own to_pandas would need pyarrow.
        columns = (source.collect() if hasattr(source, "collect") else source).get_columns()
        source = {column.name: _from_polars(column) for column in columns}
    try:
        return pd.DataFrame(source)
    except (AttributeError, TypeError, ValueError) as error:
        raise DataError(f"The columns do not make a table: {error}.") from None


def frame_table(frame: pd.DataFrame, name: str | None = None) -> Table:
    """`name` is that of the file that held the frame."""
    if frame.empty:
        raise DataError(f"{name or 'The table'} is empty: it has no rows.")
    columns = []
    for label, series in frame.items():
        text = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        # The headers of a sample's own table are final.
        is_covariate = text in frame.attrs.get("jaxrel_covariates", ())
        header = Header(text, text) if is_covariate else Header.parse(text)
        is_categorical = isinstance(series.dtype, pd.CategoricalDtype)
        columns.append(
            replace(_cells(series), header=header, categorical=is_categorical, covariate=is_covariate)
        )
    return Table(name_columns(columns), name)


def _cells(series: pd.Series) -> Column:
    kind = series.dtype.kind
    if kind == "m":
        return Column(np.zeros(len(series), TEXT), hours(series), durations=True)
    if kind in "iu" and (series.abs() >= 10**EXACT_DIGITS).any():
        return Column.of_objects(series.astype(str))
    if kind in "biuf":
        return Column(np.zeros(len(series), TEXT), series.to_numpy(float, na_value=np.nan))
    return Column.of_objects(series)


def _library(source: Any) -> str:
    """Told by the type's name, since neither library may be imported for nothing."""
    library, kind = type(source).__module__.partition(".")[0], type(source).__name__
    is_table = library in ("polars", "pyarrow") and kind in ("DataFrame", "LazyFrame", "Table", "RecordBatch")
    return library if is_table else ""


def _from_polars(column: Any) -> Any:
    kind = str(column.dtype)
    if kind.startswith(("Categorical", "Enum")):
        return pd.Categorical(column.to_list())
    return (
        column.to_numpy()
        if kind.startswith(("Int", "UInt", "Float"))
        else pd.Series(column.to_list(), dtype=object)
    )
