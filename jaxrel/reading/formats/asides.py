"""Rows below the header that are no data: comments, the header again, totals and footnotes."""

import re

import numpy as np

from jaxrel.reading.cells.kinds import is_datum
from jaxrel.reading.table import Table

_LONGEST_FOOTER = 200
_TOTAL = re.compile(r"(grand |sub ?)?totals?|sum|summe|gesamt|mean|average|mittelwert", re.IGNORECASE)
# These are also names of categories, so they mark a summary only in a row that has gaps.
_STATISTIC = re.compile(
    r"median|min(imum)?|max(imum)?|count|n|sd|st(an)?d(ard)?\.? ?(dev\w*)?", re.IGNORECASE
)


def comment_rows(grid: Table, keep: np.ndarray) -> list[int]:
    """Rows that start with #, but for those where it starts a serial number or a spreadsheet error."""
    found = []
    for index in np.flatnonzero(keep & np.strings.startswith(grid.columns[0].text, "#")):
        first, *rest = grid.row(int(index))
        if not re.match(r"#(\d|[A-Z/0]+[!?]|N/A|#+$|formula)", first) and not any(map(is_datum, rest)):
            found.append(int(index))
    return found


def repeated_headers(grid: Table, keep: np.ndarray, header: list[str]) -> list[int]:
    """The header again, as where files were joined."""
    same = keep.copy()
    for column, cell in zip(grid.columns, header, strict=True):
        if same.any():
            same &= (column.text == cell) & np.isnan(column.stored)
    return list(np.flatnonzero(same))


def footer_rows(grid: Table, rows: np.ndarray) -> list[int]:
    """The totals and footnotes that end a table."""
    found: list[int] = []
    full = sum(map(bool, grid.row(rows[0]))) if len(rows) else 0
    for index in rows[:0:-1][:_LONGEST_FOOTER]:
        row = grid.row(index)
        position, label = next((position, cell) for position, cell in enumerate(row) if cell)
        size, word = sum(map(bool, row)), label.rstrip(":. ")
        total = _TOTAL.fullmatch(word) or (size > 1 and re.match(r"total\b", word, re.IGNORECASE))
        summary = total or (_STATISTIC.fullmatch(word) and (size < full or found))
        is_category = summary and np.count_nonzero(grid.columns[position].text == label) > 1
        sentence = size < full and not any(map(is_datum, row)) and re.search(r"[^\W\d][ :]| =", label)
        if not (summary and not is_category or sentence):
            break
        found.insert(0, int(index))
    return found
