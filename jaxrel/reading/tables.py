"""From any source to a table with headers, and from its columns to arrays."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.model.labels import Verdict, labels
from jaxrel.reading.delimited import split
from jaxrel.reading.header_row import arrange, name_columns
from jaxrel.reading.headers import Header
from jaxrel.reading.numerals import Notation, holds_numbers
from jaxrel.reading.source import decode, load
from jaxrel.reading.table import TEXT, Column, Table, quoted
from jaxrel.reading.workbook import ZIP_MARK, sheet_table
from jaxrel.sample.covariates import EXACT_DIGITS, numbers_or_labels

_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def open_table(
    source: Any,
    wanted: Sequence[str],
    decimal: str | None,
    encoding: str | None,
    delimiter: str | None,
    sheet: str | int | None,
) -> Notation:
    """The table in `source`, ready to have its numbers read. `wanted` are headers that the caller named."""
    if decimal is not None and (decimal := _DECIMALS.get(str(decimal).lower())) is None:
        raise DataError("decimal must be '.' or ','.")
    if isinstance(source, pd.DataFrame | Mapping):
        return Notation(_from_frame(source), decimal)
    name, content = load(source)
    if content.startswith(ZIP_MARK):
        grid = sheet_table(content, name, sheet, wanted)
    else:
        text, notes = decode(content, name, encoding)
        grid = split(text, name, delimiter, decimal, wanted).noting(*notes)
    return Notation(arrange(grid, wanted), decimal)


def contents(column: Column, notation: Notation) -> tuple[Any, tuple[str, ...]]:
    """A column with no role as numbers if it can be, or else as categories; and notes on how it was read."""
    if not (column.text != "").any() and not column.categorical:
        return np.array(column.stored), ()
    codes, cells = column.levels()
    # Labels that look the same are one category, however their accents and spaces are coded.
    cells = [unicodedata.normalize("NFC", cell).replace("\xa0", " ") for cell in cells]
    if column.categorical or not holds_numbers(column):
        return labels([cell or None for cell in cells])[codes], ()
    try:
        numbers = notation.numbers(column)
    except DataError as doubt:
        return labels([cell or None for cell in cells], Verdict("refused", str(doubt)))[codes], (
            f"{column.header.label!r} was kept as text. {doubt}",
        )
    values = np.empty(len(cells))
    values[codes] = np.where(numbers.side == 0, numbers.values, np.nan)
    found = numbers_or_labels(codes, cells, values)
    faults = numbers.unreadable | (numbers.side != 0)
    if found.dtype != object or not faults.any():
        return found, numbers.notes
    row = int(faults.argmax())
    return found, (
        f"{column.header.label!r} was kept as text: {quoted(column.cell(row))} on "
        f"{notation.table.line(row)} is not a number.",
    )


def _from_frame(source: pd.DataFrame | Mapping[str, Any]) -> Table:
    try:
        frame = pd.DataFrame(source)
    except ValueError as error:
        raise DataError(f"The columns do not make a table: {error}.") from None
    if frame.empty:
        raise DataError("The table is empty: it has no rows.")
    attrs = getattr(source, "attrs", {})
    columns = []
    for label, series in frame.items():
        if series.dtype.kind in "biuf" and not _has_long_integers(series):
            column = Column(np.zeros(len(series), TEXT), series.to_numpy(float, na_value=np.nan))
        else:
            column = Column.of_objects(series.astype(str) if _has_long_integers(series) else series)
        text = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        header = Header.parse(attrs.get("jaxrel_headers", {}).get(text, text))
        if text in attrs.get("jaxrel_covariates", ()):
            header = Header(text, text)
        columns.append(
            replace(column, header=header, categorical=isinstance(series.dtype, pd.CategoricalDtype))
        )
    return Table(name_columns(columns), remarks=tuple(attrs.get("jaxrel_remarks", ())))


def _has_long_integers(series: pd.Series) -> bool:
    return series.dtype.kind in "iu" and bool((series.abs() >= 10**EXACT_DIGITS).any())
