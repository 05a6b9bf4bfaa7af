"""From a workbook to the cells of one sheet."""

import io
import warnings
import zipfile
from collections.abc import Callable, Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.reading.cells.kinds import is_datum
from jaxrel.reading.formats.header_row import HEAD_ROWS, names_in
from jaxrel.reading.formats.sheets import UNCALCULATED, Sheet, ods_sheets, xls_sheets, xlsx_sheets
from jaxrel.reading.limits import check_limit, check_shape
from jaxrel.reading.table import Column, Table, option

ZIP_MARK = b"PK\x03\x04"
_XLS_MARK = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """A zip archive that cannot be opened counts too: most are workbooks that were cut short."""
    if not content.startswith(ZIP_MARK):
        return content.startswith(_XLS_MARK)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return True


def sheet_table(content: bytes, name: str, sheet: str | int | None, wanted: Sequence[str]) -> Table:
    """Every row of the sheet. `sheet` is a name, or a position counted from 1."""
    kind = "an old .xls workbook, or is damaged or locked by a password"
    opener: Callable[[bytes, str], dict[str, Sheet]] = xls_sheets
    try:
        if content.startswith(ZIP_MARK):
            kind, opener = "an xlsx workbook, or is damaged", xlsx_sheets
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                # zipfile stops at the size that a member declares, so the declared sizes can be trusted.
                check_limit(name, sum(each.file_size for each in archive.infolist()), "bytes when unpacked")
                if "content.xml" in archive.namelist():
                    kind, opener = "an OpenDocument spreadsheet, or is damaged", ods_sheets
                elif "xl/workbook.bin" in archive.namelist():
                    raise DataError(f"{name} is a binary (.xlsb) workbook. Save its table as CSV or xlsx.")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips, none of which holds a value.
            warnings.simplefilter("ignore", UserWarning)
            return _read(opener(content, name), name, sheet, wanted)
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # A damaged archive or XML part can raise nearly anything.
        raise DataError(f"{name} is not {kind} ({error}). Save its table as CSV or xlsx.") from None


def _read(sheets: dict[str, Sheet], name: str, sheet: str | int | None, wanted: Sequence[str]) -> Table:
    title = _choose(sheets, name, wanted) if sheet is None else _named(list(sheets), sheet)
    rows: list[list[Any]] = []
    width = 0
    for row in sheets[title].rows():
        while row and row[-1] in (None, ""):
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        check_shape(name, len(rows) - 1, width)
    columns = tuple(Column.of_objects(cells) for cells in zip_longest(*rows))
    notes = (f"Sheet {title!r} was read.",) if len(sheets) > 1 else ()
    return Table(columns, name, np.arange(1, len(rows) + 1), notes=notes)


def _named(titles: list[str], sheet: str | int) -> str:
    text = str(sheet).strip()
    for title in titles:
        if title.strip().casefold() == text.casefold():
            return title
    if text.isdecimal() and 1 <= int(text) <= len(titles):
        return titles[int(text) - 1]
    raise unknown("sheet", sheet, titles)


def _choose(sheets: dict[str, Sheet], name: str, wanted: Sequence[str]) -> str:
    """The one sheet with data, passing over covers, notes and hidden sheets."""
    merits = {}
    for title, sheet in sheets.items():
        head = islice(sheet.rows(), HEAD_ROWS)
        rows = [[str(cell) for cell in row if cell not in (None, "")] for row in head]
        numeric = sum(any(is_datum(cell) or cell == UNCALCULATED for cell in row) for row in rows)
        named = any(names_in(row, wanted) for row in rows)
        merits[title] = (numeric > 0, sheet.visible, named, numeric > 1, any(rows))
    best = [title for title, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 and merits[best[0]][0]:
        raise DataError(
            f"{name} has data on several sheets: {', '.join(map(repr, best))}. "
            f"Choose one, such as {option('sheet', best[0])}."
        )
    return best[0]
