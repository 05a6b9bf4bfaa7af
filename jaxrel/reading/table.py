"""Cells as they were found, before any is given a meaning."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from numbers import Real
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from jaxrel.reading.headers import Header
from jaxrel.sample.covariates import hours, is_duration
from jaxrel.sample.origin import Reading

# Holds a short string in 16 bytes, a quarter of what a Python string takes.
TEXT = np.dtypes.StringDType()
# A cell is quoted in a message up to this length.
QUOTED_LENGTH = 60
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Column:
    """A cell is trimmed `text`, or a `stored` number (NaN if not) whose spelling needs no reading."""

    text: np.ndarray
    stored: np.ndarray
    header: Header = Header()
    # The caller has said that these are categories, whatever they look like.
    categorical: bool = False
    # The stored numbers are timedeltas, in hours.
    durations: bool = False
    # The table came from a sample, in which this was a covariate.
    covariate: bool = False

    @classmethod
    def of_text(cls, text: np.ndarray) -> Column:
        return cls(np.strings.strip(text), np.broadcast_to(np.nan, len(text)))

    @classmethod
    def of_objects(cls, cells: Iterable[Any]) -> Column:
        cells = np.fromiter(cells, dtype=object)
        kinds = set(map(type, cells))
        if spans := set(filter(is_duration, kinds)):
            is_span = np.fromiter((type(cell) in spans for cell in cells), bool, len(cells))
            cells[is_span] = [_clock(span) for span in hours(cells[is_span])]
        numeric = {kind for kind in kinds - spans if issubclass(kind, Real) and kind is not bool}
        is_number = np.fromiter((type(cell) in numeric for cell in cells), bool, len(cells))
        text = np.array(list(map(str, np.where(is_number | pd.isna(cells), "", cells))), dtype=TEXT)
        stored = np.where(is_number, cells, np.nan).astype(float)
        return cls(np.strings.strip(text), stored)

    @cached_property
    def blank(self) -> np.ndarray:
        return (self.text == "") & np.isnan(self.stored)

    def cell(self, row: int) -> str:
        number = float(self.stored[row])
        return self.text[row] if np.isnan(number) else repr(number).removesuffix(".0")

    def levels(self) -> tuple[np.ndarray, list[str]]:
        """The distinct cells in order of appearance, and each row's index among them."""
        return self._levels

    @cached_property
    def _levels(self) -> tuple[np.ndarray, list[str]]:
        number_codes, numbers = pd.factorize(self.stored, use_na_sentinel=False)
        text_codes = pd.factorize(self.text.astype(object))[0]
        codes = pd.factorize(text_codes * len(numbers) + number_codes)[0]
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        return codes, [self.cell(int(row)) for row in firsts]

    def take(self, rows: np.ndarray | slice) -> Column:
        return replace(self, text=self.text[rows], stored=self.stored[rows])


@dataclass(frozen=True, eq=False)
class Table:
    columns: tuple[Column, ...]
    # The file's name and each row's line in it; None for a DataFrame.
    source: str | None = None
    lines: np.ndarray | None = None
    # For a text file: what separates the fields ("" if there is one column), and how many each row had.
    delimiter: str | None = None
    widths: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    # Titles and footnotes, which may say what the status codes mean.
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0].text) if self.columns else 0

    @property
    def title(self) -> str:
        return self.source or "The table"

    def row(self, index: int) -> list[str]:
        return [column.cell(index) for column in self.columns]

    def line(self, index: int) -> str:
        return f"row {index + 1}" if self.lines is None else f"line {self.lines[index]}"

    def place(self, index: int) -> str:
        return Reading(self.source, lines=self.lines).place(index)

    def noting(self, *notes: str) -> Table:
        return replace(self, notes=(*self.notes, *notes))

    def take(self, rows: np.ndarray | slice) -> Table:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            columns=tuple(column.take(rows) for column in self.columns),
            lines=None if self.lines is None else self.lines[rows],
            widths=None if self.widths is None else self.widths[rows],
        )


def _clock(hours: float) -> str | None:
    """A duration among cells of other kinds, as text that is plainly no time of day."""
    if np.isnan(hours):
        return None
    minutes, seconds = divmod(round(abs(hours) * 3_600, 6), 60)
    clock = f"{minutes // 1_440:.0f} days {minutes // 60 % 24:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return ("-" if hours < 0 else "") + clock.removesuffix(".000000")


def once_per_column(function: Callable[..., T]) -> Callable[..., T]:
    """Keeps the results for as long as the column lives: layouts and trials ask the same things again."""
    known: WeakKeyDictionary[Column, dict[tuple[Any, ...], T]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(column: Column, *arguments: Any) -> T:
        results = known.setdefault(column, {})
        if arguments not in results:
            results[arguments] = function(column, *arguments)
        return results[arguments]

    return remembered


def quoted(cell: str) -> str:
    """A cell for a message: short, and with its control characters escaped."""
    return repr(cell if len(cell) <= QUOTED_LENGTH else f"{cell[:QUOTED_LENGTH]}...")


def option(name: str, value: str) -> str:
    """An option in both of its spellings, such as `decimal=',' (--decimal ,)`."""
    printable = value if value.isprintable() else repr(value)[1:-1]
    return f"{name}={value!r} (--{name.replace('_', '-')} {shlex.quote(printable)})"
