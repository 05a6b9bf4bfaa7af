"""A sample as a CSV file that reads back the same, and that a spreadsheet can open safely."""

import csv
import io
import re
import warnings

import numpy as np
import pandas as pd

from jaxrel.errors import DataError, JaxrelWarning
from jaxrel.output.spreadsheet import inert
from jaxrel.reading.formats.opening import open_table
from jaxrel.reading.interpretation import interpret
from jaxrel.reading.request import Request
from jaxrel.reading.units import is_known
from jaxrel.sample.columns import Columns
from jaxrel.sample.export import columns, to_frame

# Labels that a spreadsheet can only take for a number or a dash.
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?|-")


def tidy_csv(sample: Columns) -> bytes:
    """If a covariate's name would raise a doubt on reading, all get the prefix that rules out a role."""
    frame = to_frame(sample)
    names = [name for name in frame.attrs["jaxrel_covariates"] if name != "mode" or sample.mode is None]
    if (unit := sample.reading and sample.reading.unit) and is_known(unit):
        frame = frame.rename(
            columns={name: f"{name} ({unit})" for name in ("time", "lower", "upper", "entry", "until")}
        )
    content = _written(frame)
    if not sample.covariates or _reads_back(content, sample):
        return content
    return _written(frame.rename(columns={n: f"covariate_{n.removeprefix('covariate_')}" for n in names}))


def _written(frame: pd.DataFrame) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_as_text, frame.columns))
    writer.writerows(zip(*(_cells(column) for _, column in frame.items()), strict=True))
    return text.getvalue().encode(errors="replace")


def _cells(column: pd.Series) -> list[str]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.array([*map(_as_text, column.cat.categories), ""], object)[column.cat.codes].tolist()
    return ["" if value != value else repr(value).removesuffix(".0") for value in column.tolist()]


def _as_text(cell: str) -> str:
    return cell if _NUMBER.fullmatch(cell) else inert(cell.replace("\r", "\n"))


def _reads_back(content: bytes, sample: Columns) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("error", JaxrelWarning)
        try:
            again = interpret(Columns, open_table(io.BytesIO(content), Request()), Request())
        except (DataError, JaxrelWarning):
            return False
    found, wanted = columns(again), columns(sample)
    return found.keys() == wanted.keys() and all(np.array_equal(found[name], wanted[name]) for name in wanted)
