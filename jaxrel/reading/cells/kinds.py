"""What kind of thing a column holds, judged by its first cells."""

import re
from typing import Literal

import numpy as np

from jaxrel.reading.cells.dates import is_serial, written
from jaxrel.reading.cells.durations import clock_hours
from jaxrel.reading.cells.numerals import looks_numeric, present_cells
from jaxrel.reading.table import Column, once_per_column

Kind = Literal["empty", "numbers", "durations", "dates", "labels"]
_DATE_WORD = re.compile(r"\b(dates?|datum|fecha|dt)\b")


def holds_amounts(column: Column) -> bool:
    return kind_of(column) in ("numbers", "durations")


def is_datum(cell: str) -> bool:
    """Whether a cell is a number, a duration or a date, as a header seldom is."""
    return looks_numeric(cell) or clock_hours(cell) is not None or written(cell) is not None


def is_time_of_day(column: Column) -> bool:
    """Whether a column of durations could be readings of a wall clock."""
    cells = present_cells(column)
    return not column.durations and all(re.fullmatch(r"([01]?\d|2[0-3]):[\d:.,]+", cell) for cell in cells)


def numbers_rows(values: np.ndarray) -> bool:
    """Whether the values are consecutive whole numbers, in any order."""
    return len(values) > 1 and bool((np.diff(np.sort(values)) == 1).all())


def rises(values: np.ndarray) -> bool:
    """From row to row, but for where a new group begins."""
    steps = np.diff(values)
    return bool(np.count_nonzero(steps < 0) <= len(steps) / 4 and (steps > 0).any())


@once_per_column
def kind_of(column: Column) -> Kind:
    if column.durations:
        return "durations"
    cells = present_cells(column)
    if not cells:
        return "empty"
    if 2 * sum(map(looks_numeric, cells)) >= len(cells):
        # A date may be kept as 20240131, or as a spreadsheet's count of days.
        dated = _DATE_WORD.search(column.header.phrase) and "to date" not in column.header.phrase
        return "dates" if dated and all(is_serial(c) or written(c) or c == "0" for c in cells) else "numbers"
    if 2 * sum(clock_hours(cell) is not None for cell in cells) >= len(cells):
        return "durations"
    others = [cell for cell in cells if not written(cell)]
    # Most cells may say "still running" in place of a date.
    return (
        "dates"
        if 2 * len(others) <= len(cells) or (len(others) < len(cells) and len(set(others)) == 1)
        else "labels"
    )
