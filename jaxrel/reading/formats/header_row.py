"""Which row is the header, among titles, prose and units. A row of data never is."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from jaxrel.reading.cells.dates import written
from jaxrel.reading.cells.kinds import is_datum
from jaxrel.reading.cells.numerals import MISSING, looks_numeric
from jaxrel.reading.headers import VAGUE, Header
from jaxrel.reading.units import UNITS

# The header is looked for among this many rows that are not empty.
HEAD_ROWS = 200
RULE = re.compile(r"[-–—=:+_ ]*")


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


def header_row(head: list[list[str]], wanted: Sequence[str]) -> int | None:
    """The row of words that names most roles, or else the widest above the data."""
    for index in range(len(head) - 1):
        is_widest = all(
            sum(map(bool, row)) < sum(map(bool, head[index])) or not any(map(is_datum, row))
            for row in head[:index][-3:]
        )
        is_chart = any(_heads_periods(head[index], row) for row in head[index + 1 : index + 3]) and is_widest
        if is_chart or _is_underlined(head, index):
            return index
    best, best_names, best_size = None, 0, 0
    widest_data = widest_numbers = 0
    for index, row in enumerate(head):
        cells = [cell for cell in row if cell]
        numeric = sum(map(looks_numeric, cells))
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
        if _is_dated(head, index) or all(cell.lower() in MISSING or RULE.fullmatch(cell) for cell in cells):
            continue
        if best is not None and index == best + 1 and len(cells) <= best_size and is_units(row):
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
    if not below or not all(map(RULE.fullmatch, rule)) or len("".join(rule)) < 3 or any(map(is_datum, cells)):
        return False
    is_filled = all(any(map(is_datum, row)) for row in below)
    # The row may be one of units, under the header.
    above = [cell for cell in head[index - 1] if cell and index]
    is_above = len(above) == len(cells) > 1 and is_units(head[index]) and not any(map(is_datum, above))
    # Rows of data above would be lost. The numbers of a list in prose end in a point.
    data = [
        row
        for row in head[:index]
        if sum(map(bool, row)) == len(cells) and any(is_datum(c) and c[-1] != "." for c in row)
    ]
    is_late = len(data) > 1 and data[-2:] == head[index - 2 : index]
    return is_filled and not (is_above or is_late) and len(cells) == max(sum(map(bool, row)) for row in below)


def _heads_periods(row: list[str], below: list[str]) -> bool:
    """Whether this is the header of a warranty chart: a word above numbers, and then dates or 1, 2, 3."""
    first = next((index for index, cell in enumerate(row) if cell and is_datum(cell)), len(row))
    periods = list(takewhile(is_datum, row[first:]))
    is_counted = all(map(str.isdecimal, periods)) and set(np.diff(list(map(float, periods)))) == {1}
    if len(periods) < 3 or not (is_counted or all(map(written, periods))):
        return False
    is_named = any(a and not is_datum(a) and looks_numeric(b) for a, b in zip(row, below, strict=True))
    return is_named and not any(cell.lower() in MISSING - {""} for cell in row) and not written(below[first])


def _is_dated(head: list[list[str]], index: int) -> bool:
    """Whether a row has a date or a duration as its neighbours do. One alone may be a title."""
    near = [*head[max(index - 1, 0) : index], *head[index + 1 : index + 2]]
    places = [place for place, cell in enumerate(head[index]) if is_datum(cell)]
    is_run = any(is_datum(row[k]) and not looks_numeric(row[k]) for row in near for k in places)
    return is_run or (bool(places) and index == len(head) - 1)


def _recurs(head: list[list[str]], index: int) -> bool:
    """Whether a row is like the data around it: its words stand in the same columns of rows with numbers."""
    words = [
        (k, cell) for k, cell in enumerate(head[index]) if cell.lower() not in MISSING and not is_datum(cell)
    ]
    alike = (row for row in head if row is not head[index] and words and all(row[k] == c for k, c in words))
    return any(any(map(is_datum, row)) for row in alike)


def is_units(row: list[str]) -> bool:
    """Whether a row holds only units, or a rule drawn under the header."""

    def is_unit(cell: str) -> bool:
        return cell.lower() in UNITS or bool(re.fullmatch(r"[(\[].*[)\]]|\w ?= ?\w+.*", cell))

    words = [cell for cell in row if not RULE.fullmatch(cell)]
    if any(map(is_datum, words)):
        return False
    return (
        not words
        or 2 * sum(map(is_unit, words)) >= len(words)
        and any(c.upper() != "S" or c == "s" for c in words)
    )
