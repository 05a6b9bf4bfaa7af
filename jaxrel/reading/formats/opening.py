"""From any source to a table with headers. A file's format is told by its content, not by its name."""

from typing import Any

from jaxrel.errors import DataError
from jaxrel.reading.cells.numerals import Notation
from jaxrel.reading.formats.archives import unpacked
from jaxrel.reading.formats.arranging import arrange
from jaxrel.reading.formats.delimited import split
from jaxrel.reading.formats.frames import as_pandas, frame_table, is_frame
from jaxrel.reading.formats.ranges import split_ranges
from jaxrel.reading.formats.records import arrow_frame, is_arrow, is_json, json_frame
from jaxrel.reading.formats.source import decode, load
from jaxrel.reading.formats.workbook import is_workbook, sheet_table
from jaxrel.reading.request import Request
from jaxrel.reading.table import Table

_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def open_table(source: Any, request: Request) -> Notation:
    """The table in `source`, ready to have its numbers read."""
    decimal = request.file.get("decimal")
    if decimal is not None and (decimal := _DECIMALS.get(str(decimal).lower())) is None:
        raise DataError("decimal must be '.' or ','.")
    table = frame_table(as_pandas(source)) if is_frame(source) else _file_table(source, request, decimal)
    return Notation(split_ranges(table, request), decimal)


def _file_table(source: Any, request: Request, decimal: str | None) -> Table:
    name, content = unpacked(*load(source))
    options, wanted = request.file, request.headers
    if is_workbook(content):
        return arrange(sheet_table(content, name, options.get("sheet"), wanted), wanted)
    if is_arrow(content):
        return frame_table(arrow_frame(content, name), name)
    text, notes = decode(content, name, options.get("encoding"))
    if is_json(text, name):
        return frame_table(json_frame(text, name), name).noting(*notes)
    return arrange(split(text, name, options.get("delimiter"), decimal, wanted).noting(*notes), wanted)
