"""Histories of stress from a table: a row for each step, with its start and its stresses."""

from os import PathLike
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.model.formula.spelling import meant
from jaxrel.model.history import Histories, History
from jaxrel.reading.covariates import contents
from jaxrel.reading.formats.frames import is_frame
from jaxrel.reading.formats.opening import open_table
from jaxrel.reading.request import Request

_STARTS = ("start", "from", "begin", "starts")
_SLOPE = "_slope"
_LAYOUT = (
    "A history has a column `start`, with the time at which each step begins, and a column for each stress. "
    "For a ramp add its change per unit of time, as voltage_slope beside voltage."
)


def as_histories(history: Any, by: Any = None) -> Histories | None:
    """From a History, a dict of them, a file or a DataFrame."""
    if history is None:
        if by is not None:
            raise DataError(f"The column {by} is to choose each unit's history, but no histories are given.")
        return None
    if isinstance(history, str | PathLike) or is_frame(history) and hasattr(history, "columns"):
        history = _read(history, by)
    return Histories.of(history, by)


def _read(source: Any, by: str | None) -> History | dict[Any, History]:
    notation = open_table(source, Request())
    table = notation.table
    columns = {each.header.name: contents(each, notation)[0] for each in table.columns}
    starts = [each.header.name for each in table.columns if set(each.header.words) & set(_STARTS)]
    if len(starts) != 1 or len(columns) < 2 + (by is not None):
        raise DataError(f"{table.title} has the columns {', '.join(columns)}. {_LAYOUT}")
    for each in table.columns:
        if each.blank.any() and not each.header.name.endswith(_SLOPE):
            raise DataError(f"{table.place(int(each.blank.argmax()))}: {each.header.name} is missing.")
    if by is None:
        return _history(table.title, columns, starts[0])
    if (name := meant([by], {name: (name,) for name in columns})) is None:
        raise DataError(f"{table.title} has no column {by}, to say which history each step belongs to.")
    keys = columns.pop(name)
    return {
        key: _history(
            f"{table.title}, {by} = {key}", {n: x[keys == key] for n, x in columns.items()}, starts[0]
        )
        for key in dict.fromkeys(keys.tolist())
    }


def _history(place: str, columns: dict[str, np.ndarray], start: str) -> History:
    ramped = [name for name in columns if name + _SLOPE in columns]
    rates = {name: [0.0 if x != x else x for x in columns[name + _SLOPE].tolist()] for name in ramped}
    others = {start, *(name + _SLOPE for name in ramped)}
    values = {name: cells.tolist() for name, cells in columns.items() if name not in others}
    try:
        return History.from_dict(
            {"kind": "pieces", "start": columns[start], "values": values, "rates": rates}
        )
    except DataError as error:
        again = int(np.count_nonzero(columns[start] == 0)) > 1
        several = " For several histories, name the column that tells them apart: history_by= (--history-by)."
        raise DataError(f"{place}: {error}{several * again}") from None
