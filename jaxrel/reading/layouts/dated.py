"""Field records: the date on which each unit entered service, and the date of its failure or removal."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.dates import days_of, months_of, read_dates, written
from jaxrel.reading.cells.kinds import is_time_of_day, kind_of
from jaxrel.reading.cells.status_words import marks_suspension, resemblance, spelling
from jaxrel.reading.headers import VAGUE
from jaxrel.reading.layouts.bounds import find_bounds
from jaxrel.reading.layouts.layout import ROW_ROLES, Layout, Units
from jaxrel.reading.layouts.service import in_service
from jaxrel.reading.layouts.span import find_span
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label, labels
from jaxrel.reading.roles.companions import find_companions
from jaxrel.reading.roles.date_columns import find_dates
from jaxrel.reading.roles.status_column import find_status, has_status
from jaxrel.reading.roles.time_column import is_weak, named_times, timelike
from jaxrel.reading.table import Column, quoted
from jaxrel.reading.topics import (
    CONDITION,
    END,
    FAILURE,
    METER,
    NO_LIFE,
    START,
    USE,
    Topic,
    is_bystander,
    is_measurement,
)

# From 2099 on, a date stands for "not yet". So does a spreadsheet's day 0, and any other before 1900.
_NEVER = (-25_566, 47_117)
# A column that rises this closely with the days in service is the life in another unit.
_CORRELATED = 0.7
_MEASURED = Topic("load|force|stress|pressure|thickness")


def claim(assigned: Assignment) -> bool:
    named = [assigned.columns[role] for role in ("start", "end") if role in assigned.columns]
    if named and not any(kind_of(column) == "dates" for column in named):
        return False
    times = named_times(assigned)
    is_asked = bool(named) or bool(written(assigned.constants.get("as_of", "")))
    is_timed = times and times[0].header.role[1] < VAGUE and not _is_patchy(times[0])
    if not is_asked and (is_timed or not any(kind_of(column) == "dates" for column in assigned.free)):
        return False
    if (not is_asked and find_bounds(assigned.copy())) or not find_dates(assigned):
        return False
    if not is_asked and not _outweighs_numbers(assigned):
        return False
    find_companions(assigned)
    find_status(assigned)
    return True


def read(assigned: Assignment) -> Units:
    table, request = assigned.table, assigned.request
    roles = [role for role in ("start", "end", "as_of", "ended") if role in assigned.columns]
    columns: dict[str, Column] = {role: assigned.columns[role] for role in roles}
    if (until := assigned.attached.get("until")) and kind_of(until) == "dates":
        columns["until"] = until
    dates = read_dates(table, list(columns.values()), request.date_order)
    assigned.notes += dates.notes
    days = {
        role: _checked(assigned, role, columns[role], each)
        for role, each in zip(columns, dates.days, strict=True)
    }
    if "as_of" in assigned.constants:
        days["as_of"] = np.full(len(table), _as_of(assigned))
    if "ended" in days:
        # A unit that was taken out unfailed stopped ageing then.
        days["as_of"] = np.where(np.isnan(days["ended"]), days.get("as_of", np.nan), days["ended"])
    if dates.monthly:
        days = {role: months_of(each) for role, each in days.items()}
    assigned.units[assigned.columns["end"].header.label] = "months" if dates.monthly else "days"
    wanted = "the date on which the data were taken, written as YYYY-MM-DD"
    units = in_service(assigned, days["start"], days["end"], days.get("as_of"), wanted, *_stated(assigned))
    # Days since 1970 hold a time of day only to about a microsecond.
    more = {"until": _to_milliseconds(days["until"] - days["start"])} if "until" in days else {}
    return Units(_to_milliseconds(units.lower), _to_milliseconds(units.upper), {**units.more, **more})


def _outweighs_numbers(assigned: Assignment) -> bool:
    """Whether the dates give the life, rather than some column of numbers beside them."""
    start, end = assigned.columns["start"], assigned.columns["end"]
    names = {"start": start.header.name, "end": end.header.name}
    by_dates = answer(f"the life runs from {label(start)} to {label(end)}", **names)
    span = find_span(replace(assigned, columns={})) or ()
    rivals = list(dict.fromkeys([*named_times(assigned), *timelike(assigned), *assigned.amounts(METER)]))
    rivals = [c for c in rivals if c not in span and not NO_LIFE(c.header) and not _is_clock(c)]
    first, last = read_dates(assigned.table, [start, end], assigned.request.date_order, ask=False).days
    for column in rivals:
        is_life = (
            not is_weak(column.header)
            or _is_distance(column)
            or _rises_with(assigned.peek(column), last - first)
        )
        if is_life and not _is_patchy(column):
            return False
    is_named = FAILURE(end.header) or (START(start.header) and END(end.header))
    if not rivals and not is_named:
        others = [c for c in assigned.amounts() if not resemblance(c) and not NO_LIFE(c.header)]
        measured = [
            c for c in others if _MEASURED(c.header) or (is_measurement(c.header) and not CONDITION(c.header))
        ]
        others = [c for c in others if c in measured or not is_bystander(c.header)]
        if not has_status(assigned):
            # Specimens are made on one date and tested on another.
            if len(others) == len(measured) == 1 and not (START(start.header) or _is_patchy(end)):
                return False
            rivals = others
        else:
            rivals = [column for column in others if _rises_with(assigned.peek(column), last - first)]
    if rivals or not (is_named or has_status(assigned)):
        raise Question(
            f"{assigned.table.title}: is the life the time between {labels([start, end], ' and ')}?",
            by_dates,
            *(answer(f"the time is {label(column)}", time=column.header.name) for column in rivals),
            *([] if rivals else [as_covariate(start, end)]),
        )
    return True


def _rises_with(values: np.ndarray, days: np.ndarray) -> bool:
    both = pd.DataFrame({"values": values, "days": days}).dropna().rank()
    return len(both) > 3 and both.nunique().min() > 1 and both.corr().iloc[0, 1] > _CORRELATED


def _is_distance(column: Column) -> bool:
    return not column.header.role[0] and len(column.header.words) == 1 and USE(column.header)


def _is_patchy(column: Column) -> bool:
    return bool(column.blank.any())


def _is_clock(column: Column) -> bool:
    return kind_of(column) == "durations" and is_time_of_day(column)


def _checked(assigned: Assignment, role: str, column: Column, days: np.ndarray) -> np.ndarray:
    """Objects to cells that are neither a date nor a way of saying that there is none."""
    codes, cells = column.levels()
    unread = np.unique(codes[np.isnan(days)]).tolist()
    bad = np.isin(codes, [c for c in unread if cells[c] != "0" and not marks_suspension(spelling(cells[c]))])
    if bad.any() and assigned.faults is None:
        row = int(bad.argmax())
        raise DataError(
            f"{assigned.table.place(row)}: {quoted(column.cell(row))} in column {label(column)} is no date"
            f"{' in the order of the others' if written(column.cell(row)) else ''}. Write it as YYYY-MM-DD."
        )
    assigned.object_to(bad, f"{column.header.label} is no date.")
    is_never = (days <= _NEVER[0]) | (days >= _NEVER[1])
    if role == "start" or not is_never.any():
        return days
    assigned.notes.append(f"{quoted(column.cell(int(is_never.argmax())))} was taken to mean no date.")
    return np.where(is_never, np.nan, days)


def _as_of(assigned: Assignment) -> float:
    text, order = assigned.constants["as_of"], assigned.request.date_order
    readings = {
        day for each in ([order] if order else ["dmy", "mdy"]) if (day := days_of([text], each)[0]) == day
    }
    if len(readings) != 1 or not written(text):
        raise DataError(f"as_of is {quoted(text)}, which is no column or plain date. Write it as YYYY-MM-DD.")
    return float(readings.pop())


def _stated(assigned: Assignment) -> Iterator[Answer]:
    """Dates in the titles and footnotes."""
    for remark in assigned.table.remarks:
        for text in re.findall(r"\d[\d/.-]{6,8}\d|(?:\d\d? [^\W\d]+|[^\W\d]+ \d\d?,) \d{4}", remark):
            if written(text):
                yield answer(f"the data were taken on {text}, as the file says", as_of=text)


def _to_milliseconds(days: np.ndarray) -> np.ndarray:
    return np.round(days * 86_400_000) / 86_400_000


LAYOUT = Layout("two dates for each row", ROW_ROLES | {"start", "end", "as_of"}, claim, read)
