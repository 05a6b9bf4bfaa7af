"""Dates, in any order of day, month and year. The order is proved by the cells, or else asked for."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrel.reading.advice import Question, answer
from jaxrel.reading.table import Column, Table, once_per_column, quoted

_MONTH_NAMES = (
    "january januar janvier enero", "february februar février febrero", "march märz mrz mars marzo",
    "april avril abril", "may mai mayo", "june juni juin junio", "july juli juillet julio",
    "august août agosto", "september septembre septiembre", "october oktober octobre octubre",
    "november novembre noviembre", "december dezember décembre diciembre",
)  # fmt: skip
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_CLOCK = re.compile(r"[ t,]+(\d\d?):(\d\d)(:\d\d(?:\.\d+)?)? ?(?:([ap])\.?m\.?)? ?(z|utc|[-+]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_FIGURES = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)")
_YEAR = r"((?:18|19|2\d)\d\d|9999)"
_DAY, _NAME, _GAP = r"(\d\d?)(?:st|nd|rd|th)?", r"([^\W\d]{3,10})", r"[-/., ]*"
# Each form with the order of its groups.
_FORMS = [
    (re.compile(pattern), order)
    for pattern, order in {
        rf"{_YEAR}(\d\d)(\d\d)": "ymd",
        rf"{_YEAR}年(\d\d?)月(\d\d?)日": "ymd",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}(\d{{4}}|\d\d)": "dmy",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+(\d{{4}}|\d\d)": "mdy",
        rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}": "ymd",
        rf"{_YEAR}[-/m](\d\d?)": "ym",
        rf"{_YEAR}{_GAP}{_NAME}": "ym",
        rf"(\d\d?)[-/]{_YEAR}": "my",
        rf"{_NAME}{_GAP}'?(\d{{4}}|\d\d)": "my",
    }.items()
]
_ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
# Spreadsheets count days from here. Such counts are taken for dates from 1954 to 2119.
_SERIAL_ZERO, _SERIALS = -25_569, (20_000, 80_000)
# Two-digit years below this are in the 2000s, as in POSIX.
_PIVOT = 69
_LONGEST = 50


class Written(NamedTuple):
    fields: tuple[str, ...]
    # Such as "ymd", or "ym" for a whole month. Empty if the cell does not show it.
    order: str
    clock: str


class Dates(NamedTuple):
    # Days since 1970 for each column; NaN where a cell is no date.
    days: list[np.ndarray]
    # Whether every date is a month, with no day.
    monthly: bool
    notes: tuple[str, ...]


def written(cell: str) -> Written | None:
    """The parts of a cell that has the form of a date."""
    if len(cell) > _LONGEST:
        return None
    text, clock = _WEEKDAY.sub("", cell.lower().replace("\u202f", " ").replace("\xa0", " ")), ""
    if time := _CLOCK.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "p") if time[4] else int(time[1])
        zone = "Z" if time[5] in ("z", "utc") else time[5] or ""
        text, clock = text[: time.start()], f"T{hour:02}:{time[2]}{time[3] or ''}{zone}"
    if figures := _FIGURES.fullmatch(text):
        first, mark, middle, last = figures.groups()
        if len(first) == 4:
            return Written((first, middle, last), "ymd", clock) if re.fullmatch(_YEAR, first) else None
        # 1.2.10 is a version.
        is_date = len(last) == 4 or (len(last) == 2 and (mark != "." or len(text) == 8))
        return Written((first, middle, last), "", clock) if is_date else None
    for pattern, order in _FORMS:
        if match := pattern.fullmatch(text):
            month = match[order.index("m") + 1]
            if month in MONTHS or (month.isdecimal() and 0 < int(month) <= 12):
                return Written(match.groups(), order, clock)
    return None


def is_serial(cell: str) -> bool:
    """Whether a number could be a spreadsheet's count of days."""
    return bool(re.fullmatch(r"\d{5}(\.\d+)?", cell)) and _SERIALS[0] <= float(cell) <= _SERIALS[1]


def days_of(cells: Sequence[str], order: str) -> np.ndarray:
    """`order` serves the cells that do not show their own."""
    return _days(cells, list(map(written, cells)), order)


def read_dates(table: Table, columns: Sequence[Column], order: str | None, ask: bool = True) -> Dates:
    """All columns share one order. Unless `ask`, the first that fits is taken."""
    unordered = [column for column in columns if "" in _orders_shown(column)]
    notes: tuple[str, ...] = ()
    if unordered and not order:
        order, *rivals = _fitting_orders(unordered)
        for column, rival in product(unordered, rivals) if ask else ():
            differs = np.abs(_days_in(column, order) - _days_in(column, rival)) > 0
            if differs.any():
                row = int(differs.argmax())
                raise Question(
                    f"{table.place(row)}: the day and the month of {quoted(column.cell(row))} in column "
                    f"{column.header.label!r} could be swapped.",
                    *(
                        answer(f"dates are {_ORDER_WORDS[each]}", date_order=each)
                        for each in (order, *rivals)
                    ),
                )
        notes = (f"Dates were read as {_ORDER_WORDS[order]}.",)
    shown = {each for column in columns for each in _orders_shown(column)}
    monthly = bool(shown) and shown <= {"ym", "my"}
    return Dates(
        [_days_in(column, order if column in unordered else "ymd") for column in columns], monthly, notes
    )


def months_of(days: np.ndarray) -> np.ndarray:
    """Whole months since 1970."""
    months = np.nan_to_num(days).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
    return np.where(np.isnan(days), np.nan, months.astype(np.int64))


def _fitting_orders(columns: list[Column]) -> list[str]:
    """Those under which most cells are dates."""
    valid = {order: sum(np.isfinite(_days_in(c, order)).sum() for c in columns) for order in _ORDER_WORDS}
    fitting = [order for order in valid if valid[order] == max(valid.values())]
    # A short year is put first only between hyphens, unless nothing else fits.
    is_hyphenated = any(re.match(r"\d\d-", cell) for cell in columns[0].levels()[1][:2])
    return fitting if is_hyphenated or len(fitting) == 1 else [order for order in fitting if order != "ymd"]


@once_per_column
def _parts(column: Column) -> list[Written | None]:
    return list(map(written, column.levels()[1]))


@once_per_column
def _orders_shown(column: Column) -> set[str]:
    return {each.order for each in _parts(column) if each}


@once_per_column
def _days_in(column: Column, order: str) -> np.ndarray:
    codes, cells = column.levels()
    return _days(cells, _parts(column), order)[codes]


def _days(cells: Sequence[str], parts: Sequence[Written | None], order: str) -> np.ndarray:
    texts = [_iso(each, order) if each else None for each in parts]
    stamps = pd.to_datetime(pd.Series(texts, dtype=object), format="ISO8601", utc=True, errors="coerce")
    moments = stamps.dt.tz_localize(None).to_numpy().astype("datetime64[us]")
    days = (moments - np.datetime64(0, "us")) / np.timedelta64(1, "D")
    for index in np.flatnonzero(np.isnan(days)).tolist():
        if is_serial(cells[index]):
            days[index] = float(cells[index]) + _SERIAL_ZERO
    return days


def _iso(date: Written, order: str) -> str | None:
    fields = dict(zip(date.order or order, date.fields, strict=True))
    year, month, day = int(fields["y"]), MONTHS.get(fields["m"]) or int(fields["m"]), int(fields.get("d", 1))
    if len(fields["y"]) < 4:
        year += 2000 if year < _PIVOT else 1900
    # The year 9999, which stands for "not yet", is beyond what some releases of pandas hold.
    return f"{min(year, 2200)}-{month:02}-{day:02}{date.clock}" if day <= 31 else None
