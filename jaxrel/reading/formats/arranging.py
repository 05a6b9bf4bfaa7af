"""From every row of a file to the rows of data, under their headers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.cells.numerals import looks_numeric
from jaxrel.reading.formats.asides import comment_rows, footer_rows, repeated_headers
from jaxrel.reading.formats.header_row import HEAD_ROWS, RULE, header_row, is_units
from jaxrel.reading.headers import Header
from jaxrel.reading.table import TEXT, Column, Table, option, quoted


def arrange(grid: Table, wanted: Sequence[str]) -> Table:
    """The data rows of `grid`, under their headers. Whatever else held text is named in a note."""
    filled = sum((~column.blank for column in grid.columns), np.zeros(len(grid), np.int32))
    used = np.flatnonzero(filled)
    if not len(used):
        raise DataError(f"{grid.title} is empty.")
    if len(used) == 1 and filled.max() > 2 and all(map(looks_numeric, filter(None, grid.row(used[0])))):
        return _stood_up(grid, used[0])
    head = [grid.row(index) for index in used[:HEAD_ROWS]]
    top = header_row(head, wanted)
    headers, start = [Header()] * len(grid.columns), 0
    if top is not None:
        headers, start = [Header.parse(cell) for cell in head[top]], top + 1
        while start < len(head) and is_units(head[start]):
            headers = [_with_unit(header, cell) for header, cell in zip(headers, head[start], strict=True)]
            start += 1
    keep = filled > 0
    keep[used[:start]] = False
    comments = comment_rows(grid, keep)
    keep[comments] = False
    repeats = [] if top is None else repeated_headers(grid, keep, head[top])
    keep[repeats] = False
    footer = footer_rows(grid, np.flatnonzero(keep))
    keep[footer] = False
    if not keep.any():
        raise DataError(f"{grid.title} has a header but no rows of data: the sample is empty.")
    titles = list(used[: top or 0])
    skipped = {"above the header": titles, "comment": comments, "repeated header": repeats, "footer": footer}
    if top is not None:
        headers = _fit_to_rows(grid, headers, used[top], keep)
    body = grid.take(keep)
    named = name_columns([replace(c, header=h) for c, h in zip(body.columns, headers, strict=True)])
    if len(named) == 1:
        # In a single column, an empty row may be a missing value.
        first, last = used[top or 0], np.flatnonzero(keep)[-1]
        skipped["empty"] = list(np.flatnonzero(filled[first:last] == 0) + first)
    remarks = tuple(" ".join(grid.row(index)) for index in [*titles, *comments[:HEAD_ROWS], *footer])
    notes = [_skipped(grid, rows, what) for what, rows in skipped.items() if rows]
    return replace(body, columns=named, remarks=remarks).noting(*notes)


def name_columns(columns: Sequence[Column]) -> tuple[Column, ...]:
    """Gives each column a name of its own, and leaves out those with neither header nor cells."""
    clashes = Counter(column.header.name for column in columns)
    taken: set[str] = set()
    named = []
    for position, column in enumerate(columns, 1):
        header = column.header
        if not header.text and column.blank.all():
            continue
        name = header.name or f"column_{position}"
        if header.name and clashes[name] > 1:
            name = "_".join(re.findall(r"\w+", header.text))
        while name in taken:
            name = f"{name}_{position}"
        taken.add(name)
        named.append(replace(column, header=replace(header, name=name)))
    return tuple(named)


def _stood_up(grid: Table, index: int) -> Table:
    """A list of values on one line, as a column."""
    text = np.array([column.text[index] for column in grid.columns], dtype=TEXT)
    column = Column(text, np.array([column.stored[index] for column in grid.columns]))
    column = column.take(~column.blank)
    lines = None if grid.lines is None else grid.lines[[index] * len(column.text)]
    return replace(grid, columns=name_columns([column]), lines=lines, widths=None)


def _with_unit(header: Header, cell: str) -> Header:
    return header if RULE.fullmatch(cell) else Header.parse(f"{header.text} ({cell.strip('()[]')})")


def _fit_to_rows(grid: Table, headers: list[Header], top: int, keep: np.ndarray) -> list[Header]:
    """Refuses rows with more fields than the header, since their cells would fall under the wrong names."""
    if grid.widths is None:
        return headers
    width = int(grid.widths[top])
    beyond = keep & np.any([~column.blank for column in grid.columns[width:]], axis=0)
    if not beyond.any():
        return headers
    # R's write.table numbers the rows, and gives that column no header.
    numbering = np.arange(1, keep.sum() + 1).astype(grid.columns[0].text.dtype)
    if (grid.widths[keep] == width + 1).all() and (grid.columns[0].text[keep] == numbering).all():
        return [Header(), *headers[:-1]]
    index = int(beyond.argmax())
    cells = (grid.delimiter or "").join(grid.row(index)[: grid.widths[index]])
    raise DataError(
        f"{grid.title}, {grid.line(index)}: {quoted(cells)} has {grid.widths[index]} fields, "
        f"but the header on "
        f'{grid.line(top)} has {width}. Put quotes around a cell that holds the delimiter, as in "1,250", '
        f"or name another delimiter, such as {option('delimiter', ',' if grid.delimiter == ';' else ';')}."
    )


def _skipped(grid: Table, rows: list[int], what: str) -> str:
    first = " ".join(filter(None, grid.row(rows[0])))
    more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
    return f"Skipped {grid.line(rows[0])}{more} ({what}{f': {quoted(first)}' if first else ''})."
