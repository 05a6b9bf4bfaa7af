"""From text to cells: which delimiter, and which line each row is on."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.cells.durations import clock_hours
from jaxrel.reading.cells.kinds import is_datum
from jaxrel.reading.cells.numerals import looks_numeric
from jaxrel.reading.formats.aligned import tabbed
from jaxrel.reading.formats.header_row import HEAD_ROWS, names_in
from jaxrel.reading.formats.source import PROBE_BYTES
from jaxrel.reading.limits import check_limit, check_shape
from jaxrel.reading.table import TEXT, Column, Table, option, quoted
from jaxrel.reading.units import UNITS

_SPELLINGS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "pipe": "|"}
# Commas and spaces come last, because they also occur inside numbers.
_CANDIDATES = "\t;|, "
# Stands in for the delimiter of a single column, and for the end of the text.
_ABSENT = "\x1f"
# Rows are Python objects only this many at a time.
CHUNK_ROWS = 500


def split(text: str, name: str, delimiter: str | None, decimal: str | None, wanted: Sequence[str]) -> Table:
    """Every row of the text, titles and empty rows included. `wanted` are headers that the caller named."""
    check_limit(name, text.count("\n") - 1, "rows")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if re.fullmatch(r"[\s,;]*", text):
        raise DataError(f"{name} is empty.")
    if delimiter is None:
        delimiter = _detect(text, name, decimal, wanted)
    else:
        delimiter = _SPELLINGS.get(delimiter.lower(), delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise DataError(f"delimiter must be one character, or one of: {', '.join(_SPELLINGS)}.")
    if delimiter == " " and (aligned := tabbed(text)):
        text, delimiter = aligned, "\t"
    chunks: list[list[np.ndarray]] = []
    lines, widths, height, width = [], [], 0, 0
    for rows, starts in _chunks(text, name, delimiter):
        widths.append(np.fromiter(map(len, rows), np.int32))
        lines.append(starts)
        height, width = height + len(rows), max(width, int(widths[-1].max()))
        check_shape(name, height - 1, width)
        chunks.append([np.array(cells, dtype=TEXT) for cells in zip_longest(*rows, fillvalue="")])
    columns = []
    for _ in range(width):
        parts = [c.pop(0) if c else np.zeros(len(w), TEXT) for c, w in zip(chunks, widths, strict=True)]
        columns.append(Column.of_text(np.concatenate(parts)))
    return Table(tuple(columns), name, np.concatenate(lines), delimiter, np.concatenate(widths))


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        # numpy.savetxt puts a "# " before its header.
        lines = (line.replace("\t", " ").strip(" \n").removeprefix("# ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter or _ABSENT, skipinitialspace=True)


def _chunks(text: str, name: str, delimiter: str) -> Iterator[tuple[list[list[str]], np.ndarray]]:
    """Rows, with the line on which each starts."""
    end = "\x1e"
    reader = _reader(chain(io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8"), [end]), delimiter)
    done = 0
    while True:
        try:
            rows = list(islice(reader, CHUNK_ROWS))
        except csv.Error as error:
            raise DataError(
                f"{name}, line {reader.line_num}: {error}. Look for an unclosed quote on or above this line."
            ) from None
        starts = np.arange(done + 1, done + 1 + len(rows), dtype=np.int32)
        if reader.line_num - done > len(rows):
            extra = np.array([sum(cell.count("\n") for cell in row) for row in rows])
            starts += np.cumsum(extra) - extra
            for index in np.flatnonzero(extra):
                _check_quotes(rows[index], f"{name}, line {starts[index]}", delimiter, end)
        done = reader.line_num
        if not rows or rows[-1] == [end]:
            if len(rows) > 1:
                yield rows[:-1], starts[:-1]
            return
        yield rows, starts


def _check_quotes(row: list[str], place: str, delimiter: str, end: str) -> None:
    """A stray quote swallows the rows after it, which would otherwise vanish into one cell."""
    for cell in row:
        inner = [line.split(delimiter or _ABSENT) for line in cell.split("\n")[1:]]
        if end in cell or any(
            len(fields) == len(row) and any(map(looks_numeric, fields)) for fields in inner
        ):
            raise DataError(
                f"{place}: the quote before {quoted(cell.splitlines()[0])} is not closed on its line."
            )


def _detect(text: str, name: str, decimal: str | None, wanted: Sequence[str]) -> str:
    """The delimiter that sets numbers apart and uncovers most column names; "" for a single column.

    csv.Sniffer goes by how often characters recur, which a title or a decimal comma defeats.
    """
    head = [line for line in text.lstrip("\n")[:PROBE_BYTES].split("\n") if line.strip()][:HEAD_ROWS]
    # A duration such as "1 day, 2:00:00" is one cell, but "2:00:00,1" may be two.
    cells = [line.strip(' "') for line in head[1:]]
    if cells and all(clock_hours(cell) is not None and not re.search(r"\d,\d", cell) for cell in cells):
        return ""
    scores = {}
    for delimiter in _CANDIDATES:
        rows = [[cell.strip() for cell in next(_reader([line], delimiter))] for line in head]
        split_rows = [row for row in rows if len(row) > 1]
        with_numbers = sum(any(map(is_datum, row)) for row in split_rows)
        unsplit = sum(len(row) == 1 and is_datum(row[0]) for row in rows)
        names = max((names_in(row, wanted) for row in split_rows), default=0)
        if with_numbers > unsplit or names > 1 and (delimiter != " " or not unsplit):
            # Spaces part the words of any title or remark, so they come second to any other delimiter.
            scores[delimiter] = (
                delimiter != " " and 2 * with_numbers >= len(rows) - 1,
                names,
                with_numbers > 0,
            )
    best = max(scores, key=scores.__getitem__, default="")
    if (
        len(wanted) < 2
        and best in (",", " ")
        and _is_one_column(head, text, name, best, decimal, scores[best][1])
    ):
        return ""
    return best


def _is_one_column(head: list[str], text: str, name: str, mark: str, decimal: str | None, names: int) -> bool:
    """Whether the commas or spaces lie inside numbers, as in 17,88 and 1 250."""
    first = next((index for index, line in enumerate(head) if looks_numeric(line)), None)
    if first is None or 2 * sum(map(looks_numeric, head[first:])) <= len(head) - first:
        return False
    # The lines above the numbers may be data too, such as ",186" or "1,2,3".
    above = next(_reader([head[first - 1]], mark)) if first else []
    if mark == " ":
        return names < 2 and not any(map(looks_numeric, above))
    if len(above) > 1 and not re.fullmatch(r"[^,]*(, [^,]*)+", head[first - 1]) or names > 1:
        return False
    tails = [line.strip().partition(",")[2] for line in head[first:]]
    only_one_reading = any(not tail or re.match(r"0\d", tail) for tail in tails)
    like_status = set(tails) <= {"0", "1", "2"}
    # "Time, hours" is one header.
    one_header = len(above) == 1 or (len(above) == 2 and above[1].strip().lower() in UNITS)
    if decimal or only_one_reading or (one_header and not like_status):
        return True
    if len(above) > 1:
        return False
    line = text.count("\n", 0, ("\n" + text).index("\n" + head[first])) + 1
    raise DataError(
        f"{name}, line {line}: is {quoted(head[first])} one number or two columns? For a decimal comma give "
        f"{option('decimal', ',')}, and for thousands {option('decimal', '.')}. For two columns add a header "
        f"such as time,event, or give {option('delimiter', ',')}."
    )
