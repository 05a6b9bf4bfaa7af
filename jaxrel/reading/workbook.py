"""From an xlsx workbook to the cells of one sheet."""

import io
import warnings
import zipfile
from collections.abc import Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.reading.header_row import HEAD_ROWS, names_in
from jaxrel.reading.limits import check_limit, check_shape
from jaxrel.reading.numerals import looks_numeric
from jaxrel.reading.table import Column, Table, option

ZIP_MARK = b"PK\x03\x04"
UNCALCULATED = "#formula never calculated: open and save the workbook"


def sheet_table(content: bytes, name: str, sheet: str | int | None, wanted: Sequence[str]) -> Table:
    """Every row of the sheet. `sheet` is a name, or a position counted from 1."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile stops at the size that a member declares, so the declared sizes can be trusted.
            check_limit(name, sum(member.file_size for member in archive.infolist()), "bytes when unpacked")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips, none of which holds a value.
            warnings.simplefilter("ignore", UserWarning)
            return _read(content, name, sheet, wanted)
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # A damaged archive or XML part can raise nearly anything.
        raise DataError(
            f"{name} is not an xlsx workbook, or is damaged ({error}). Save its table as CSV or xlsx."
        ) from None


def _read(content: bytes, name: str, sheet: str | int | None, wanted: Sequence[str]) -> Table:
    sheets = _sheets(content, data_only=False)
    title = _choose(sheets, name, wanted) if sheet is None else _named(list(sheets), sheet)
    rows: list[list[Any]] = []
    width, formulas = 0, {}
    for cells in sheets[title].iter_rows():
        row = [cell.value for cell in cells]
        while row and row[-1] is None:
            row.pop()
        if found := [index for index in range(len(row)) if cells[index].data_type == "f"]:
            formulas[len(rows)] = found
        rows.append(row)
        width = max(width, len(row))
        check_shape(name, len(rows) - 1, width)
    # Asked for results alone, openpyxl gives a formula that has none as an empty cell: an open end.
    if formulas:
        for number, cells in enumerate(_sheets(content, data_only=True)[title].iter_rows()):
            for index in formulas.get(number, ()):
                cell = cells[index]
                rows[number][index] = (
                    UNCALCULATED if cell.value is None and cell.data_type == "n" else cell.value
                )
    columns = tuple(Column.of_objects(cells) for cells in zip_longest(*rows))
    notes = (f"Sheet {title!r} was read.",) if len(sheets) > 1 else ()
    return Table(columns, name, np.arange(1, len(rows) + 1), notes=notes)


def _sheets(content: bytes, data_only: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
    for sheet in book.worksheets:
        # Some programs write a wrong extent, which would cut rows off.
        sheet.reset_dimensions()
    return {sheet.title: sheet for sheet in book.worksheets}


def _named(titles: list[str], sheet: str | int) -> str:
    text = str(sheet).strip()
    for title in titles:
        if title.strip().casefold() == text.casefold():
            return title
    if text.isdecimal() and 1 <= int(text) <= len(titles):
        return titles[int(text) - 1]
    raise unknown("sheet", sheet, titles)


def _choose(sheets: dict[str, Any], name: str, wanted: Sequence[str]) -> str:
    """The one sheet with data, passing over covers, notes and hidden sheets."""
    merits = {}
    for title, sheet in sheets.items():
        head = islice(sheet.iter_rows(values_only=True), HEAD_ROWS)
        rows = [[str(cell) for cell in row if cell is not None] for row in head]
        numeric = sum(any(looks_numeric(cell) or cell.startswith("=") for cell in row) for row in rows)
        named = any(names_in(row, wanted) for row in rows)
        merits[title] = (numeric > 0, sheet.sheet_state == "visible", named, numeric > 1, any(rows))
    best = [title for title, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 and merits[best[0]][0]:
        raise DataError(
            f"{name} has data on several sheets: {', '.join(map(repr, best))}. "
            f"Choose one, such as {option('sheet', best[0])}."
        )
    return best[0]
