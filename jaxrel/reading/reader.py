"""From a file or a table to a sample."""

from collections.abc import Collection
from os import PathLike
from typing import Any

from jaxrel.errors import DataError
from jaxrel.reading.formats.frames import is_frame
from jaxrel.reading.formats.opening import open_table
from jaxrel.reading.interpretation import interpret
from jaxrel.reading.request import Request
from jaxrel.sample.sample import Sample


def read(
    source: Any,
    *,
    failed: Any = None,
    running: Any = None,
    covariates: Collection[str] = (),
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
    **roles: Any,
) -> Sample:
    """The sample in a text file, workbook, Parquet or JSON file, or in a pandas, polars or Arrow table.

    The layout and the columns' roles are found from the headers and the cells. Where a table can be read in
    two ways, the DataError gives the option for each. `roles` name columns: time (or value), event, censored,
    count, lower, upper, entry, until, mode, start, end, as_of and the others in the manual. "none" says that
    no column has a role. The other columns, and any that `covariates` names, become covariates. `failed`
    lists the status values that mean failed, or `running` those that do not. What was assumed shows in
    `describe()`.

    >>> read({"Hours": [450, 460, 1150], "Susp": [0, 1, 0]}, time="Hours", censored="Susp")
    Sample(3 units: 2 failures, 1 right-censored)
    """
    options = {"failed": failed, "running": running, "covariates": covariates, "date_order": date_order}
    options |= {"decimal": decimal, "encoding": encoding, "delimiter": delimiter, "sheet": sheet}
    request = Request().plus(roles | options)
    return interpret(Sample, open_table(source, request), request)


def as_sample(data: Any, covariates: Collection[str] = ()) -> Sample:
    """A sample from a Sample, a path, a table, or one column of values.

    In a table, the columns that `covariates` names are given no role.
    """
    if isinstance(data, Sample):
        return data
    if isinstance(data, str | PathLike) or is_frame(data) or hasattr(data, "read"):
        return read(data, covariates=covariates)
    if not hasattr(data, "__len__") or getattr(data, "ndim", 1) == 0:
        raise DataError(
            f"The data must be a Sample, a path, a DataFrame or a 1-D array, not {type(data).__name__}."
        )
    has_text = isinstance(data, list | tuple) or getattr(getattr(data, "dtype", None), "kind", "") in (
        "O",
        "U",
    )
    if has_text and str in set(map(type, data)):
        return read({"value": list(data)})
    return Sample(data)
