"""Durations as clocks and programs write them: 36:09:23, 1 days 12:09:23, 1d 12h and PT36H."""

import re

import numpy as np

from jaxrel.reading.table import Column, once_per_column
from jaxrel.sample.covariates import MISSING

_CLOCK = re.compile(
    r"(?:(\d+)(?: ?(?:days?|d),? ?|[.:](?=\d\d?:\d\d:)|-))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
    r"(?: ?(?:h|hrs?))?"
)
_AMOUNT = r"(\d+(?:[.,]\d+)?)"
_SPELT_OUT = re.compile(
    rf"p?(?:{_AMOUNT} ?d(?:ays?)?)?[t, ]*(?:{_AMOUNT} ?h(?:rs?|ours?)?)?[, ]*"
    rf"(?:{_AMOUNT} ?m(?:ins?|inutes?)?)?[, ]*(?:{_AMOUNT} ?s(?:ecs?|econds?)?)?"
)
_SECONDS = (86_400, 3_600, 60, 1)
_LONGEST = 60


def clock_hours(cell: str, fewest_fields: int = 2) -> float | None:
    """Two fields, as in 12:30, count as hours and minutes. A number with one unit is no clock."""
    text = cell.lower().removesuffix("+").strip()
    if len(text) > _LONGEST:
        return None
    match = _CLOCK.fullmatch(text) or _SPELT_OUT.fullmatch(text)
    if not match:
        return None
    fields = match.groups()
    is_iso = text.startswith("p")
    # In ISO 8601, P3M is three months.
    if sum(map(bool, fields)) < (1 if is_iso else fewest_fields) or (
        is_iso and "t" not in text and not text.endswith("d")
    ):
        return None
    amounts = (float((field or "0").replace(",", ".")) for field in fields)
    return sum(amount * seconds for amount, seconds in zip(amounts, _SECONDS, strict=True)) / 3_600


@once_per_column
def read_durations(column: Column) -> tuple[np.ndarray, np.ndarray, np.ndarray, str, tuple[str, ...]]:
    """The fields of `Numbers`."""
    values, side = np.array(column.stored), np.zeros(len(column.text), np.int8)
    # Beside clocks, a bare number has no unit.
    unreadable = ~np.isnan(values) & (not column.durations)
    has_seconds = column.durations
    for row in np.flatnonzero(column.text != ""):
        cell = column.text[row]
        hours = 0.0 if cell == "0" else clock_hours(cell, fewest_fields=1)
        values[row], side[row] = np.nan if hours is None else hours, hours is not None and cell.endswith("+")
        unreadable[row] = hours is None and cell.lower() not in MISSING
        has_seconds = has_seconds or (hours is not None and not re.fullmatch(r"\d+(:\d\d)?\+?", cell))
    values[unreadable] = np.nan
    header = column.header
    if not has_seconds and (header.unit == "minutes" or re.search(r"(?<![h:])\bm\w*:s", header.text.lower())):
        return values, unreadable, side, "minutes", ()
    if has_seconds or header.unit == "hours" or re.search(r"h\w*:m", header.text.lower()):
        return values, unreadable, side, "hours", ()
    note = f"{header.label!r} was read as hours:minutes. If it is minutes:seconds, the unit is minutes."
    return values, unreadable, side, "hours", (note,)
