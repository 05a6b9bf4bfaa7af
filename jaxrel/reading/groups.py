"""One table split into groups."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError, unknown
from jaxrel.reading.reader import read_table
from jaxrel.reading.screening import Faults, read_screened
from jaxrel.sample.sample import Sample

_FILE_OPTIONS = ("decimal", "encoding", "delimiter", "sheet")


@dataclass(frozen=True)
class Groups:
    """`labels` has a row for each group, in order, and `group` gives the group of each of the sample's."""

    sample: Sample
    labels: pd.DataFrame
    group: np.ndarray
    faults: Faults

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, values, len(self.labels))


def read_groups(table: Any, by: Any, covariates: Collection[str], options: Mapping[str, Any]) -> Groups:
    """`options` are those of `read`. A row that cannot be used is noted in `faults`."""
    names = list(dict.fromkeys(by if isinstance(by, list | tuple | pd.Index) else [by]))
    if by is None or not names:
        raise DataError('Name the column that tells the groups apart, as in by="part".')
    if isinstance(table, Sample) and options:
        raise DataError(f"A Sample has been read already, so {', '.join(options)} would have no effect.")
    frame = _frame(table, options)
    columns = [_column(frame, name) for name in names]
    exact = isinstance(table, pd.DataFrame | Mapping)
    labels = pd.DataFrame({n: _labels(frame[c], exact) for n, c in zip(names, columns, strict=True)})
    faults = Faults(len(frame))
    for name in names:
        faults.add(labels[name].isna().to_numpy(), f"the group label {name} is missing.")
    if not isinstance(table, Sample):
        needed = {name.casefold() for name in covariates}
        rest = frame.drop(columns=[each for each in columns if str(each).casefold() not in needed])
        table = read_screened(rest, covariates, options, faults)
    group = labels.groupby(names, dropna=False, observed=True).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    return Groups(table, labels.iloc[first].reset_index(drop=True), group, faults)


def _frame(table: Any, options: Mapping[str, Any]) -> pd.DataFrame:
    if isinstance(table, Sample):
        return pd.DataFrame(table.covariates)
    if isinstance(table, pd.DataFrame | Mapping):
        try:
            return table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
        except ValueError as error:
            raise DataError(f"The columns do not make a table: {error}.") from None
    return read_table(table, **{name: options[name] for name in _FILE_OPTIONS if name in options})


def _column(frame: pd.DataFrame, name: Any) -> Any:
    """By its name, or else by its name or header in any letter case."""
    headers, key = frame.attrs.get("jaxrel_headers", {}), str(name).casefold()
    found = [each for each in frame.columns if str(each) == str(name)] or [
        each for each in frame.columns if key in (str(each).casefold(), headers.get(each, "").casefold())
    ]
    if not found:
        raise unknown("column", name, map(str, frame.columns))
    if len(found) > 1:
        raise DataError(f"The table has several columns called {name!r}. Rename all but one.")
    return found[0]


def _labels(column: pd.Series, exact: bool) -> pd.Series:
    """Blank text is missing. Unless `exact`, the reader's floats go back to whole numbers."""
    column = column.reset_index(drop=True)
    if column.dtype.kind == "f" and not exact:
        present = column.dropna()
        return column.astype("Int64") if ((present % 1 == 0) & (present.abs() < 2**53)).all() else column
    blank = [cell for cell in column.unique() if isinstance(cell, str) and not cell.strip()]
    column = column.mask(column.isin(blank)) if blank else column
    return column if exact else column.astype(object)
