"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234, with a unit or a censoring mark."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.table import TEXT, Column, Table, once_per_column, option, quoted
from jaxrel.reading.units import LIFE_UNITS, UNITS
from jaxrel.sample.covariates import MISSING

# The first cells of a column show whether it holds numbers.
PROBE_CELLS = 200
_OTHER = {".": ",", ",": "."}
_WORD = {".": "point", ",": "comma"}
_CELL = re.compile(
    r"(?P<side>[<>]=?|[≤≥])? ?"
    r"(?P<number>[-+]?(?:(?:\d(?:[\d.,' ]*[\d.])?|[.,]\d+)(?:e[-+]?\d+)?|inf(?:inity)?))"
    r" ?(?P<plus>\+)? ?(?P<unit>[^\d\s+.,]+)?\.? ?(?P<late_plus>\+)?",
    re.IGNORECASE | re.ASCII,
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "∞": "inf"})


def _pattern(decimal: str) -> re.Pattern[str]:
    point, other = re.escape(decimal), re.escape(_OTHER[decimal])
    # The second form of groups is the Indian one: 12,34,567.
    groups = rf"[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"
    digits = rf"(?:\d+|{groups})(?:{point}\d*)?|{point}\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf(?:inity)?)", re.IGNORECASE)


_NUMBER = {decimal: _pattern(decimal) for decimal in _OTHER}


class Numbers(NamedTuple):
    # NaN where a cell is missing or unreadable.
    values: np.ndarray
    unreadable: np.ndarray
    # 1 for "450+" or ">450", -1 for "<450", and 0 otherwise.
    side: np.ndarray
    unit: str | None
    notes: tuple[str, ...]


def looks_numeric(cell: str) -> bool:
    return _parts(cell) is not None


@once_per_column
def present_cells(column: Column) -> list[str]:
    """The first cells that are not missing."""
    cells = (column.cell(int(row)) for row in np.flatnonzero(~column.blank))
    return list(islice((cell for cell in cells if cell.lower() not in MISSING), PROBE_CELLS))


def holds_numbers(column: Column) -> bool:
    """Whether at least half of the cells are numbers, so that the others are faults."""
    present = present_cells(column)
    return 2 * sum(map(looks_numeric, present)) >= len(present) > 0


@dataclass(frozen=True, eq=False)
class Notation:
    """Reads the numbers of one table. `decimal` is the caller's word on its decimal mark."""

    table: Table
    decimal: str | None
    _read: dict[tuple[Column, bool], Numbers] = field(default_factory=dict)

    def numbers(self, column: Column, whole: bool = False) -> Numbers:
        """Raises where the decimal mark is in doubt. A `whole` column has no fractions."""
        key = (column, whole and next(_marked(column), None) is not None)
        if key not in self._read:
            self._read[key] = self._numbers(column, whole)
        return self._read[key]

    def _numbers(self, column: Column, whole: bool) -> Numbers:
        values, side = np.array(column.stored), np.zeros(len(column.text), np.int8)
        unreadable = np.zeros(len(values), bool)
        rows = np.flatnonzero(column.text != "")
        text = column.text if len(rows) == len(values) else column.text[rows]
        decimal, notes = (self.decimal, ()) if self.decimal else self._decimal_of(column, whole)
        if (plain := _plain(text, decimal)) is not None:
            values[rows] = plain
            return Numbers(values, unreadable, side, None, notes)
        units = np.zeros(len(values), TEXT)
        for row, cell in zip(rows, text, strict=True):
            parts = _parts(cell)
            if parts and _NUMBER[decimal].fullmatch(parts.number):
                values[row] = float(re.sub(f"[{_OTHER[decimal]}' ]", "", parts.number).replace(",", "."))
                side[row], units[row] = parts.side, parts.unit
            else:
                unreadable[row] = cell.lower() not in MISSING
        # A unit can be dropped only if every number has it, or the header does.
        finite = np.isfinite(values) & (values != 0)
        stated = column.header.unit
        unit = stated or (units[finite][0] if finite.any() else "")
        if (units != "").any():
            unreadable |= finite & (np.strings.lower(units) != unit.lower()) & ((units != "") | (not stated))
        return Numbers(np.where(unreadable, np.nan, values), unreadable, side, unit or None, notes)

    @cached_property
    def _shown_elsewhere(self) -> set[str]:
        columns = (column for column in self.table.columns if holds_numbers(column))
        return {mark for column in columns if (mark := _proof(column))}

    def _decimal_of(self, column: Column, whole: bool) -> tuple[str, tuple[str, ...]]:
        """The mark that the column proves, or else the one that the table and custom agree on."""
        if proven := _proof(column):
            return proven, ()
        row, number = next(_marked(column), (0, ""))
        if not number:
            return ".", ()
        mark, delimiter = "," if "," in number else ".", self.table.delimiter
        numbers = [number for _, number in _marked(column)]
        one_mark = not any(_OTHER[mark] in number for number in numbers)
        if one_mark and mark == "." and delimiter == ",":
            return ".", ()
        decimal = None
        # 30,000 may still be thirty, written to three decimals.
        if one_mark and whole and (delimiter == "," or any(n[-3:] != "000" for n in numbers)):
            decimal = _OTHER[mark]
        if one_mark and not decimal:
            shown = self._shown_elsewhere
            decimal = min(shown) if len(shown) == 1 else _by_custom(column, numbers, mark, self.table)
        cell = quoted(column.cell(row))
        if decimal is None:
            raise DataError(
                f"{self.table.place(row)}: {cell} in column {column.header.label!r} is ambiguous: the "
                f"{_WORD[mark]} may be a decimal mark or separate thousands. "
                f"Give {option('decimal', mark)} if it "
                f"means {number.replace(',', '.')}, or {option('decimal', _OTHER[mark])} if it means "
                f"{number.replace(mark, '')}."
            )
        meaning = number.replace(",", ".") if decimal == mark else number.replace(mark, "")
        return decimal, (f"{cell} was read as {meaning}; if not, give {option('decimal', _OTHER[decimal])}.",)


class _Parts(NamedTuple):
    number: str
    side: int
    unit: str


def _parts(cell: str) -> _Parts | None:
    if not cell.isascii():
        # NFKC would turn the exponent of 10³ into a digit.
        if any(unicodedata.category(character) == "No" for character in cell):
            return None
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    # Spreadsheets keep a number as text by writing '450 or ="450".
    match = _CELL.fullmatch(cell.strip(" '\"="))
    if not match or not any(pattern.fullmatch(match["number"]) for pattern in _NUMBER.values()):
        return None
    unit = match["unit"] or ""
    above = bool(match["plus"] or match["late_plus"]) or (match["side"] or " ")[0] in ">≥"
    below = (match["side"] or " ")[0] in "<≤"
    # "450 S" may be a suspension, and "3A" a label.
    if (above and below) or (unit and (unit.lower() not in UNITS or unit in ("S", "C", "A", "a", "c", "D"))):
        return None
    return _Parts(match["number"], above - below, LIFE_UNITS.get(unit.lower(), unit))


def _marked(column: Column) -> Iterator[tuple[int, str]]:
    """The numbers that have a point or a comma, each with its row."""
    has_mark = (np.strings.find(column.text, ".") >= 0) | (np.strings.find(column.text, ",") >= 0)
    for row in np.flatnonzero(has_mark):
        if (parts := _parts(column.text[row])) and ("." in parts.number or "," in parts.number):
            yield int(row), parts.number


def _proof(column: Column) -> str | None:
    """The decimal mark, if some number reads only one way, as 0,125 and 1.5 and 1,234,567 do."""
    for _, number in _marked(column):
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(number)]
        if len(fits) == 1:
            return fits[0]
    return None


def _by_custom(column: Column, numbers: list[str], mark: str, table: Table) -> str | None:
    """The decimal mark of a column in which every marked number is like 1,234; None if it is in doubt."""
    cells = (_parts(column.cell(row)) for row in range(min(len(column.text), 100 * PROBE_CELLS)))
    hundreds = {parts.number for parts in cells if parts and re.fullmatch(r"[1-9]\d\d", parts.number)}
    # In 450, 460, 1,150 the large values are whole and the small ones have three decimals, or else
    # the mark separates thousands. One whole value alone may be the time at which a test stopped.
    dwarfed = bool(hundreds) and all(number.index(mark) < 3 for number in numbers)
    grouped = dwarfed and (len(hundreds) > 1 or any(number.endswith("0") for number in numbers))
    # Semicolons are used where the comma is the decimal mark.
    usual = "," if table.delimiter == ";" else "."
    if mark != usual:
        return usual if grouped else None
    # A spreadsheet keeps a number as text just when it cannot read the mark, so no custom applies.
    in_workbook = table.delimiter is None and table.source is not None
    return None if dwarfed or in_workbook else mark


def _plain(text: np.ndarray, decimal: str) -> np.ndarray | None:
    """The quick way, for cells that all hold a bare number. Rounding is correct, as in `float`."""
    if (np.strings.find(text, "_") >= 0).any():
        return None
    if decimal == ",":
        if (np.strings.find(text, ".") >= 0).any():
            return None
        text = np.strings.replace(text, ",", ".")
    try:
        with np.errstate(over="ignore"):
            return text.astype(float)
    except ValueError:
        return None
