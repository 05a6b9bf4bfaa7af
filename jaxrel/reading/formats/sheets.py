"""The sheets of xlsx, xls and ods workbooks, each through its own library.

A cell that holds an error must come out as text: as a blank, it would be an open end.
"""

import io
import zipfile
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from jaxrel.reading.formats.extras import library
from jaxrel.reading.limits import check_shape

UNCALCULATED = "#formula never calculated: open and save the workbook"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Sheet(NamedTuple):
    visible: bool
    rows: Callable[[], Iterator[list[Any]]]


def xlsx_sheets(content: bytes, name: str) -> dict[str, Sheet]:
    from openpyxl import load_workbook

    def sheets(data_only: bool) -> dict[str, Any]:
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            # Some programs write a wrong extent, which would cut rows off.
            sheet.reset_dimensions()
        return {sheet.title: sheet for sheet in book.worksheets}

    def rows(sheet: Any) -> Iterator[list[Any]]:
        # Asked for results alone, openpyxl gives a formula that has none as an empty cell.
        results, done = None, 0
        for number, cells in enumerate(sheet.iter_rows(), 1):
            row = [cell.value for cell in cells]
            if formulas := [index for index, cell in enumerate(cells) if cell.data_type == "f"]:
                results = results or sheets(data_only=True)[sheet.title].iter_rows()
                while done < number:
                    calculated, done = next(results), done + 1
                for index in formulas:
                    cell = calculated[index]
                    row[index] = UNCALCULATED if cell.value is None and cell.data_type == "n" else cell.value
            yield row

    return {
        t: Sheet(s.sheet_state == "visible", partial(rows, s)) for t, s in sheets(data_only=False).items()
    }


def xls_sheets(content: bytes, name: str) -> dict[str, Sheet]:
    xlrd = library("xlrd", name, "an old .xls workbook")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True, on_demand=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            # A number of days formatted as a time is a duration. No date in life data is before 1928.
            is_duration = cell.value < 10_000
            return (
                timedelta(days=cell.value)
                if is_duration
                else xlrd.xldate_as_datetime(cell.value, book.datemode)
            )
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: Sheet(not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()}


def ods_sheets(content: bytes, name: str) -> dict[str, Sheet]:
    calamine = library("python_calamine", name, "an OpenDocument (.ods) spreadsheet")
    errors = _survey(content, name)
    book = calamine.load_workbook(io.BytesIO(content))

    def rows(title: str) -> Iterator[list[Any]]:
        found = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for (row, column), text in errors.get(title, {}).items():
            found += [[] for _ in range(row + 1 - len(found))]
            found[row] += [None] * (column + 1 - len(found[row]))
            found[row][column] = text
        return iter(found)

    visible = calamine.SheetVisibleEnum.Visible
    return {
        each.name: Sheet(each.visible == visible, partial(rows, each.name)) for each in book.sheets_metadata
    }


def _survey(content: bytes, name: str) -> dict[str, dict[tuple[int, int], str]]:
    """The failed formulas of each sheet, which calamine leaves blank.

    It also checks the size first, since a few bytes can repeat a cell without end.
    """
    errors: dict[str, dict[tuple[int, int], str]] = {}
    found: dict[tuple[int, int], str] = {}
    row = column = width = height = filled = above = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as file:
        for _, element in iterparse(file):
            tag = element.tag.removeprefix(_TABLE)
            if tag in ("table-cell", "covered-table-cell"):
                kinds = [value for key, value in element.items() if key.endswith("}value-type")]
                if "error" in kinds or (not kinds and element.get(f"{_TABLE}formula")):
                    found[row, column] = "".join(element.itertext()) or UNCALCULATED
                column += int(element.get(f"{_TABLE}number-columns-repeated", 1))
                filled = column if kinds or len(element) or element.get(f"{_TABLE}formula") else filled
            elif tag == "table-row":
                row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if filled:
                    width = max(width, filled)
                    # The library unpacks every sheet at once.
                    check_shape(name, above + row - 1, width)
                    height = row
                column = filled = 0
                element.clear()
            elif tag == "table":
                errors[element.get(f"{_TABLE}name", "")], found = found, {}
                above, row, height = above + height, 0, 0
    return errors
