"""A column of classes such as 0-100, (100, 200] and >200, as two columns of bounds."""

import re
from dataclasses import replace

import numpy as np

from jaxrel.reading.cells.kinds import holds_amounts, kind_of
from jaxrel.reading.cells.numerals import present_cells
from jaxrel.reading.request import Request
from jaxrel.reading.table import TEXT, Column, Table
from jaxrel.reading.topics import COUNTING, FAILURE, Topic, is_timelike

_END = r"\d[\d.,]*"
_CLOSED = re.compile(
    rf"[(\[] ?({_END})(?:; ?|, |,(?=\d+[\])]))({_END}|inf) ?[)\]]|({_END}) ?(?:[-–—]|to|bis) ?({_END})", re.I
)
_OPEN = re.compile(rf"(?:[>≥]=?|over) ?({_END})|({_END}) ?\+|(?:[<≤]=?|under) ?({_END})", re.I)
_CLASSES = Topic("range|class|bin")


def split_ranges(table: Table, request: Request) -> Table:
    """Only in a table of counts that has no other time."""
    amounts = [column.header for column in table.columns if holds_amounts(column)]
    is_counted = any((COUNTING | FAILURE)(header) or header.role[0] == "count" for header in amounts)
    if not is_counted or any(
        is_timelike(h) and not FAILURE(h) or h.role[0] in ("time", "lower") for h in amounts
    ):
        return table
    for index, column in enumerate(table.columns):
        header = column.header
        if kind_of(column) not in ("labels", "dates") or not (is_timelike(header) or _CLASSES(header)):
            continue
        cells = present_cells(column)
        if 2 * sum(bool(_CLOSED.fullmatch(c)) for c in cells) <= len(cells) or kind_of(column) == "dates":
            continue
        if any(map(header.answers_to, request.covariates)):
            continue
        codes, cells = column.levels()
        ends = np.array(list(map(_ends, cells)), TEXT)[codes]
        pair = [
            replace(
                Column.of_text(ends[:, side]),
                header=replace(header, name=f"{header.name}_{role}", words=(role,), aside=header.unit or ""),
            )
            for side, role in enumerate(("lower", "upper"))
        ]
        return replace(table, columns=(*table.columns[:index], *pair, *table.columns[index + 1 :]))
    return table


def _ends(cell: str) -> tuple[str, str]:
    """Any other cell is both ends, to be read as an exact time or refused."""
    if closed := _CLOSED.fullmatch(cell):
        return closed[1] or closed[3], closed[2] or closed[4]
    if opened := _OPEN.fullmatch(cell):
        return opened[1] or opened[2] or "", opened[3] or ""
    return cell, cell
