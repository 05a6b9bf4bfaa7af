"""One table split into groups."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError, unknown
from jaxrel.reading.covariates import contents
from jaxrel.reading.faults import Faults
from jaxrel.reading.formats.frames import as_pandas, is_frame
from jaxrel.reading.formats.opening import open_table
from jaxrel.reading.interpretation import interpret
from jaxrel.reading.request import Request
from jaxrel.reading.roles.assignment import find_column
from jaxrel.sample.sample import Sample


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
    if isinstance(table, Sample):
        if options:
            raise DataError(f"A Sample has been read already, so {', '.join(options)} would have no effect.")
        frame = pd.DataFrame(table.covariates)
        labels = pd.DataFrame({name: _labels(_column(frame, name), exact=False) for name in names})
        sample, faults = table, _faults(labels)
    else:
        table = as_pandas(table) if is_frame(table) else table
        request = Request().plus(options).plus({"covariates": covariates})
        notation = open_table(table, request)
        if isinstance(table, pd.DataFrame):
            cells = [_labels(_column(table, name), exact=True) for name in names]
            found = [find_column(notation.table, each.name) for each in cells]
        else:
            found = [find_column(notation.table, name) for name in names]
            cells = [_labels(pd.Series(contents(column, notation)[0]), exact=False) for column in found]
        labels = pd.DataFrame(dict(zip(names, cells, strict=True)))
        request, faults = request.plus({"covariates": [c.header.name for c in found]}), _faults(labels)
        sample = interpret(Sample, notation, request, faults)
        labels = labels.iloc[faults.origin]
    group = labels.groupby(names, dropna=False, observed=True).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    return Groups(sample, labels.iloc[first].reset_index(drop=True), group, faults)


def _faults(labels: pd.DataFrame) -> Faults:
    faults = Faults(len(labels))
    for name in labels:
        faults.add(labels[name].isna().to_numpy(), f"the group label {name} is missing.")
    return faults


def _column(frame: pd.DataFrame, name: Any) -> pd.Series:
    """By its name, or else by its name in any letter case."""
    found = [each for each in frame.columns if str(each) == str(name)] or [
        each for each in frame.columns if str(each).casefold() == str(name).casefold()
    ]
    if not found:
        raise unknown("column", name, map(str, frame.columns))
    if len(found) > 1:
        raise DataError(f"The table has several columns called {name!r}. Rename all but one.")
    return frame[found[0]]


def _labels(column: pd.Series, exact: bool) -> pd.Series:
    """Blank text is missing. Unless `exact`, the reader's floats go back to whole numbers."""
    column = column.reset_index(drop=True)
    if column.dtype.kind == "f" and not exact:
        present = column.dropna()
        return column.astype("Int64") if ((present % 1 == 0) & (present.abs() < 2**53)).all() else column
    blank = [cell for cell in column.unique() if isinstance(cell, str) and not cell.strip()]
    column = column.mask(column.isin(blank)) if blank else column
    return column if exact else column.astype(object)
