"""The columns that have no role, as numbers or as labels."""

import re
import unicodedata

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.model.labels import CATEGORIES, Verdict, labels
from jaxrel.reading.cells.dates import written
from jaxrel.reading.cells.durations import read_durations
from jaxrel.reading.cells.kinds import is_time_of_day, kind_of
from jaxrel.reading.cells.numerals import Notation, Numbers, holds_numbers, present_cells
from jaxrel.reading.table import Column, quoted
from jaxrel.reading.topics import Topic
from jaxrel.sample.covariates import DATES, EXACT_DIGITS, numbers_or_labels

# Under any other name, 12:30 is a time of day.
_LASTING = Topic(r"duration|elapsed|run|soak|dwell|hold|burn|cure|down|repair|wait\w*|delay|hours|hrs")
_TEMPERATURE = re.compile(r"\d\s*([KF]|° ?[KFR]|deg(rees?)? ?[KFR]|kelvin|fahrenheit)\s*$", re.IGNORECASE)


def contents(column: Column, notation: Notation) -> tuple[np.ndarray, tuple[str, ...]]:
    """The covariate, and notes on how it was read."""
    label, kind = column.header.label, kind_of(column)
    if column.categorical:
        return _labels(column), ()
    is_clock = kind == "durations" and is_time_of_day(column) and not _LASTING(column.header)
    if kind == "durations" and not is_clock:
        numbers = Numbers(*read_durations(column))
        numbers = numbers._replace(notes=(f"{label!r} is in {numbers.unit}.",))
    elif holds_numbers(column) or column.blank.all():
        try:
            numbers = notation.numbers(column)
        except DataError as doubt:
            # A column that no formula may ever name should not stop the reading.
            return _labels(column, Verdict("refused", str(doubt))), (f"{label!r} was kept as text. {doubt}",)
    else:
        # A whole month, such as 2024-03, is as often the name of a lot.
        days = (date for cell in present_cells(column) if (date := written(cell)) and len(date.fields) > 2)
        return _labels(column, DATES if is_clock or (kind == "dates" and any(days)) else CATEGORIES), ()
    faults = numbers.unreadable | (numbers.side != 0)
    if not faults.any() and (kind == "durations" or _is_spelt_plainly(column, numbers.values)):
        return numbers.values, numbers.notes
    codes, cells = _levels(column)
    values = np.empty(len(cells))
    values[codes] = np.where(faults, np.nan, numbers.values)
    found = numbers_or_labels(codes, cells, values)
    if found.dtype != object or not faults.any():
        return found, numbers.notes
    row = int(faults.argmax())
    where = f"{quoted(column.cell(row))} on {notation.table.line(row)}"
    return found, (f"{label!r} was kept as text: {where} is not a number.",)


def header_of(column: Column, values: np.ndarray) -> str:
    """As the table spells it, with the scale of temperature that its cells state."""
    header = column.header.spelt or column.header.label
    first = "" if values.dtype == object or column.blank.all() else column.cell(int(column.blank.argmin()))
    found = _TEMPERATURE.search(unicodedata.normalize("NFKC", first.replace("º", "°")))
    return f"{header} ({found[1]})" if found else header


def _levels(column: Column) -> tuple[np.ndarray, list[str]]:
    """Labels that look the same are one category, however their accents and spaces are coded."""
    codes, cells = column.levels()
    return codes, [unicodedata.normalize("NFC", cell).replace("\xa0", " ") for cell in cells]


def _labels(column: Column, verdict: Verdict = CATEGORIES) -> np.ndarray:
    codes, cells = _levels(column)
    return labels([cell or None for cell in cells], verdict)[codes]


def _is_spelt_plainly(column: Column, values: np.ndarray) -> bool:
    """The quick way: no number is spelt in two ways, nor like a serial number."""
    text, length = column.text, np.strings.str_len(column.text)
    if not length.any():
        return True
    is_odd = (length > EXACT_DIGITS) | ((length > 1) & np.strings.startswith(text, "0"))
    if np.strings.isdecimal(text[is_odd]).any():
        return False
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    rows = np.empty(len(distinct), int)
    rows[codes] = np.arange(len(codes))
    return bool((text == text[rows[codes]]).all())
