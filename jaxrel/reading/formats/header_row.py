"""Finding the header and the data among titles, units, comments and totals."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.cells.dates import written
from jaxrel.reading.cells.kinds import is_datum
from jaxrel.reading.cells.numerals import MISSING, looks_numeric
from jaxrel.reading.formats.asides import comment_rows, footer_rows, repeated_headers
from jaxrel.reading.headers import VAGUE, Header
from jaxrel.reading.table import TEXT, Column, Table, option, quoted
from jaxrel.reading.units import UNITS

# The header is looked for among this many rows that are not empty.
HEAD_ROWS = 200
_RULE = re.compile(r"[-–—=:+_ ]*")


def names_in(row: Sequence[str], wanted: Sequence[str]) -> int:
    """How many roles or `wanted` headers the cells name; 0 unless the values are among them."""
    headers = [Header.parse(cell) for cell in row if cell and not looks_numeric(cell)]
    asked = sum(any(header.answers_to(name) for header in headers) for name in wanted)
    roles = {role for role, doubt in (header.role for header in headers) if role and doubt < VAGUE}
    if len(headers) > 1 and any(header.role[0] == "time" for header in headers):
        roles.add("time")
    if all(any(header.key == key for header in headers) for key in ("start", "end")):
        roles |= {"lower", "upper"}
    return asked + len(roles) if asked or roles & {"time", "lower", "upper"} else 0


def arrange(grid: Table, wanted: Sequence[str]) -> Table:
    """The data rows of `grid`, under their headers. Whatever else held text is named in a note."""
    filled = sum((~column.blank for column in grid.columns), np.zeros(len(grid), np.int32))
    used = np.flatnonzero(filled)
    if not len(used):
        raise DataError(f"{grid.title} is empty.")
    if len(used) == 1 and filled.max() > 2 and all(map(looks_numeric, filter(None, grid.row(used[0])))):
        return _stood_up(grid, used[0])
    head = [grid.row(index) for index in used[:HEAD_ROWS]]
    top = _header_row(head, wanted)
    headers, start = [Header()] * len(grid.columns), 0
    if top is not None:
        headers, start = [Header.parse(cell) for cell in head[top]], top + 1
        while start < len(head) and _is_units(head[start]):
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


def _header_row(head: list[list[str]], wanted: Sequence[str]) -> int | None:
    """The row of words that names most roles, or else the widest above the data."""
    for index in range(len(head) - 1):
        if _is_underlined(head, index) or any(
            _heads_periods(head[index], row) for row in head[index + 1 : index + 3]
        ):
            return index
    best, best_names, best_size = None, 0, 0
    widest_data = widest_numbers = 0
    for index, row in enumerate(head):
        cells = [cell for cell in row if cell]
        numeric = sum(map(is_datum, cells))
        # A row of numbers this wide was data, so no header can follow it.
        if len(cells) <= widest_numbers:
            continue
        names = names_in(cells, wanted)
        is_headed = best is not None and best_size >= len(cells) > 1
        # A header with a number in it still has a word above some number.
        below = head[min(index + 1, len(head) - 1)]
        is_above_data = any(a and not is_datum(a) and is_datum(b) for a, b in zip(row, below, strict=True))
        if _recurs(head, index) or (numeric and (names < 2 or best_names or is_headed or not is_above_data)):
            widest_data = max(widest_data, len(cells))
            widest_numbers = max(widest_numbers, len(cells) * (numeric == len(cells)))
            continue
        if all(cell.lower() in MISSING or _RULE.fullmatch(cell) for cell in cells):
            continue
        if best is not None and index == best + 1 and len(cells) <= best_size and _is_units(row):
            continue
        # With no data in between, the lower of two rows is the header, unless it is plainly a bad value.
        lower_wins = (
            not widest_data and len(cells) >= best_size and (not names == best_names > 0 or len(cells) > 1)
        )
        wider = len(cells) > max(widest_data, best_size)
        if (
            names > best_names
            or (names == best_names and (wider or lower_wins))
            or (wider and best_size == 1)
        ):
            best, best_names, best_size = index, names, len(cells)
    return best


def _is_underlined(head: list[list[str]], index: int) -> bool:
    """Whether a rule parts this row of words from data of its width. Whatever stands above is prose."""
    rule, below = head[index + 1], head[index + 2 : index + 4]
    cells = [cell for cell in head[index] if cell]
    if (
        not below
        or not all(map(_RULE.fullmatch, rule))
        or len("".join(rule)) < 3
        or any(map(is_datum, cells))
    ):
        return False
    is_filled = all(any(map(is_datum, row)) for row in below)
    # The row may be one of units, under the header.
    above = [cell for cell in head[index - 1] if cell and index]
    is_above = len(above) == len(cells) > 1 and _is_units(head[index]) and not any(map(is_datum, above))
    return is_filled and not is_above and len(cells) == max(sum(map(bool, row)) for row in below)


def _heads_periods(row: list[str], below: list[str]) -> bool:
    """Whether this is the header of a warranty chart: a word above numbers, and then dates or 1, 2, 3."""
    first = next((index for index, cell in enumerate(row) if cell and is_datum(cell)), len(row))
    periods = list(takewhile(is_datum, row[first:]))
    is_counted = all(map(str.isdecimal, periods)) and set(np.diff(list(map(float, periods)))) == {1}
    if len(periods) < 3 or not (is_counted or all(map(written, periods))):
        return False
    is_named = any(a and not is_datum(a) and looks_numeric(b) for a, b in zip(row, below, strict=True))
    return is_named and not any(cell.lower() in MISSING - {""} for cell in row) and not written(below[first])


def _recurs(head: list[list[str]], index: int) -> bool:
    """Whether a row is like the data around it: its words stand in the same columns of rows with numbers."""
    words = [
        (k, cell) for k, cell in enumerate(head[index]) if cell.lower() not in MISSING and not is_datum(cell)
    ]
    alike = (row for row in head if row is not head[index] and words and all(row[k] == c for k, c in words))
    return any(any(map(is_datum, row)) for row in alike)


def _is_units(row: list[str]) -> bool:
    """Whether a row holds only units, or a rule drawn under the header."""

    def is_unit(cell: str) -> bool:
        return cell.lower() in UNITS or bool(re.fullmatch(r"[(\[].*[)\]]|\w ?= ?\w+.*", cell))

    words = [cell for cell in row if not _RULE.fullmatch(cell)]
    if any(map(is_datum, words)):
        return False
    return (
        not words
        or 2 * sum(map(is_unit, words)) >= len(words)
        and any(c.upper() != "S" or c == "s" for c in words)
    )


def _with_unit(header: Header, cell: str) -> Header:
    return header if _RULE.fullmatch(cell) else Header.parse(f"{header.text} ({cell.strip('()[]')})")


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
