"""Which column holds the lives or values."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.kinds import holds_amounts, is_time_of_day, kind_of, numbers_rows, rises
from jaxrel.reading.cells.numerals import present_cells
from jaxrel.reading.cells.status_words import resemblance
from jaxrel.reading.headers import VAGUE, Header
from jaxrel.reading.roles.assignment import Assignment, label, labels
from jaxrel.reading.roles.pairs import ordered, pair_answers
from jaxrel.reading.table import Column
from jaxrel.reading.topics import (
    FAILURE,
    IDENTITY,
    NO_LIFE,
    USE,
    Topic,
    is_bystander,
    is_measurement,
    is_timelike,
)

# Test conditions, which are not taken for the values just for want of others.
_CONDITIONS = Topic(r"temp\w*|volt\w*|humid\w*")
# Nor are these, though they may be one end of the life.
_ENDS = Topic(r"inspect\w*|^(start|end|stop)$")
_CALENDAR_YEARS = (1900, 2100)
# Pairs of unnamed columns are looked at only in a table this narrow.
_FEW_COLUMNS = 4


def named_times(assigned: Assignment) -> list[Column]:
    """The columns whose headers call them the time most surely."""
    times = assigned.claims("time") if assigned.is_open("time") else []
    times = list(filter(holds_amounts, times)) or times
    if times and kind_of(times[0]) == "dates":
        return []
    plain = [column for column in times if not _is_clock(column)]
    return plain or times


def is_weak(header: Header) -> bool:
    """Whether a name for a time may as well be a covariate's, as "age" and "downtime" may."""
    return header.role[0] != "time" or (
        header.role[1] >= VAGUE and (NO_LIFE(header) or not (USE | FAILURE)(header))
    )


def timelike(assigned: Assignment) -> list[Column]:
    """Free columns that have a word or a unit for time, or hold durations. Calendar years are left out."""
    return [
        column
        for column in assigned.amounts()
        if (is_timelike(column.header) or (kind_of(column) == "durations" and not is_time_of_day(column)))
        and not is_calendar_year(assigned, column)
    ]


def find_time(assigned: Assignment) -> bool:
    """Goes by the headers. Returns whether some column now has the role."""
    if "time" in assigned.columns:
        return True
    if not (times := named_times(assigned)):
        return False
    first = times[0]
    rivals: list[Column] = []
    if first.header.key == "strength":
        # Beside a life, a stress is a covariate. Beside a strength, either may be wanted.
        rivals = assigned.amounts(lambda h: h.words[:1] == ("stress",) and (len(h.words) == 1 or h.unit))[:1]
    elif _is_clock(first) and not USE(first.header) and first.header.role[1] in (0, VAGUE):
        rivals = [column for column in _candidates(assigned) if not _is_clock(column)]
    elif len(times) == 1 and is_weak(first.header):
        rivals = [column for column in timelike(assigned) if not NO_LIFE(column.header)]
        if NO_LIFE(first.header):
            rivals += [column for column in _candidates(assigned) if not is_bystander(column.header)]
    times = list(dict.fromkeys([*times, *rivals]))
    if len(times) > 1:
        raise Question(
            f"{assigned.table.title}: which column is time? It could be {labels(times, ' or ')}.",
            *_answers(assigned, times),
        )
    assigned.give("time", first)
    return True


def find_unnamed_time(assigned: Assignment) -> None:
    """With no name to go by, the values are the one numeric column that is no flag or serial number."""
    table, numeric = assigned.table, assigned.amounts()
    if not numeric and "count" in assigned.columns and len(assigned.columns) == 1:
        numeric = [assigned.columns.pop("count")]
    elif len(numeric) > 1 or assigned.columns or any(kind_of(c) == "dates" for c in assigned.free):
        numeric = _candidates(assigned)
    if len(table.columns) == 1 and not numeric:
        numeric = assigned.free
    timed = [
        c for c in timelike(assigned) if c in numeric and is_timelike(c.header) and not NO_LIFE(c.header)
    ]
    if len(numeric) > 1:
        numeric = timed or [column for column in numeric if not _is_clock(column)] or numeric
    hidden = [] if timed else [column for column in assigned.free if _may_hide_times(column)]
    unheaded = not any(column.header.text for column in table.columns)
    is_doubted = (hidden and len(table.columns) > 1) or (unheaded and len(assigned.amounts()) > 1)
    is_doubted = is_doubted or (bool(assigned.columns) and any(_ENDS(column.header) for column in numeric))
    # Beside removals, failure times rise. Numbers that do not may be the failures of a life table.
    is_doubted = is_doubted or (
        "removed" in assigned.columns and not all(rises(assigned.peek(c)) for c in numeric)
    )
    if len(numeric) == 1 and not is_doubted and "time" not in assigned.barred:
        return assigned.give("time", numeric[0])
    if own := [name for name in assigned.request.covariates if name.casefold() in ("time", "value")]:
        raise DataError(
            f"{own[0]!r} is named as a covariate, which leaves no column of lives. A formula gives only the "
            "right-hand side, such as log(voltage). If the lives are in another column, name it with time=."
        )
    if hidden:
        column = hidden[0]
        row = int((~column.blank).argmax())
        found = f"has {column.cell(row)[:60]!r} in column {label(column)}, which is no number or duration"
        if kind_of(column) == "dates":
            found = f"has dates in column {label(column)}, but no second date to measure a life from"
    else:
        found = f"has no header above {table.line(0)}" if unheaded else "has no column named time or value"
    raise Question(
        f"{table.title} {found}. Its columns are {labels(table.columns)}.",
        *_answers(assigned, assigned.amounts() if unheaded else numeric),
        afterword="" if numeric else "Name the column of times or values with time= (--time).",
    )


def _answers(assigned: Assignment, columns: list[Column]) -> Iterator[Answer]:
    plain = [column for column in columns if not is_bystander(column.header)] or columns
    columns = sorted(columns, key=lambda column: column not in plain)
    for first, second in combinations(plain, 2) if len(plain) <= _FEW_COLUMNS else ():
        if pair := ordered(assigned, first, second):
            yield from pair_answers(*pair)
        if first.blank[-1] != second.blank[-1] or (len(assigned.table.columns) == 2 and not pair):
            yield from list_answers(first, second)
    yield from (answer(f"the time is {label(column)}", time=column.header.name) for column in columns)


def list_answers(first: Column, second: Column) -> Iterator[Answer]:
    for failures, suspensions in ((first, second), (second, first)):
        yield answer(
            f"{label(failures)} lists failures and {label(suspensions)} suspensions",
            failure_times=failures.header.name,
            suspension_times=suspensions.header.name,
        )


def _candidates(assigned: Assignment) -> list[Column]:
    """The free columns that could be the values, whatever they are called."""
    numeric = assigned.amounts()
    plain = [c for c in numeric if resemblance(c) != "flag" and not _is_identity(assigned, c)]
    if assigned.columns or any(kind_of(column) in ("dates", "durations") for column in assigned.free):
        return [column for column in plain if not _CONDITIONS(column.header)]
    return plain if plain or len(numeric) == 1 else numeric


def _is_identity(assigned: Assignment, column: Column) -> bool:
    header, counts = column.header, assigned.counts_in(column)
    if counts is None:
        return False
    if is_timelike(header):
        return False
    if header.key in ("no", "nr") or (IDENTITY(header) and not is_measurement(header)):
        return not IDENTITY.rest(header) or header.words[-1] in ("id", "no", "nr", "number")
    return counts[0] in (0, 1) and numbers_rows(counts) and bool((np.diff(counts) == 1).all())


def _may_hide_times(column: Column) -> bool:
    """Whether the life may be in this column, in a form that cannot be read."""
    if kind_of(column) == "dates":
        return FAILURE(column.header)
    if kind_of(column) != "labels" or not (is_timelike(column.header) or FAILURE(column.header)):
        return False
    cells = present_cells(column)
    return 2 * len(set(cells)) > len(cells) and all(any(map(str.isdecimal, cell)) for cell in cells)


def _is_clock(column: Column) -> bool:
    return kind_of(column) == "durations" and is_time_of_day(column)


def is_calendar_year(assigned: Assignment, column: Column) -> bool:
    values = assigned.peek(column)
    within = (values >= _CALENDAR_YEARS[0]) & (values <= _CALENDAR_YEARS[1])
    return column.header.unit in ("years", None) and bool((within | np.isnan(values)).all())
