"""Could a column that was left over be a time: the true life, its other end, or a list of suspensions?"""

import numpy as np

from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import kind_of, numbers_rows, rises
from jaxrel.reading.cells.status_words import resemblance
from jaxrel.reading.headers import VAGUE, Header
from jaxrel.reading.layouts.layout import Units
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label, labels
from jaxrel.reading.roles.pairs import pair_answers
from jaxrel.reading.roles.status_column import status_columns
from jaxrel.reading.roles.time_column import is_weak, list_answers
from jaxrel.reading.roles.until import as_until
from jaxrel.reading.table import Column
from jaxrel.reading.topics import (
    END,
    FAILURE,
    FIRST_SEEN,
    LOWER,
    METER,
    NO_LIFE,
    START,
    SUSPENSION,
    UPPER,
    is_bystander,
    is_timelike,
)

# Fewer distinct values than this are levels, not times.
_FEWEST_TIMES = 4
# With fewer rows, one column may lie below another by chance.
_FEWEST_ROWS = 8


def check_times(assigned: Assignment, units: Units) -> None:
    if (time := assigned.columns.get("time")) is None or not np.isfinite(units.time).any():
        return
    others = assigned.amounts(lambda header: not is_bystander(header))
    # A start and an end beside a duration only restate it.
    is_restated = all(any(topic(c.header) for c in others) for topic in (START | LOWER, END | UPPER))
    for column in others:
        values = assigned.peek(column)
        if np.isnan(values).all() or resemblance(column) or (numbers_rows(values) and np.min(values) <= 1):
            continue
        if len({time.header.unit, column.header.unit} - {None}) < 2 and not NO_LIFE(column.header):
            if assigned.is_open("entry", "last_inspected", "as_of") and not is_restated:
                _check_other_end(assigned, time, column, units.time, values)
            if assigned.is_open("event", "as_of") and not (status_columns(assigned) or units.running.any()):
                _check_suspensions(assigned, time, column, units.time, values)
        if "time" not in assigned.request.roles and is_weak(time.header):
            _check_rival(assigned, time, column, units, values)


def _check_suspensions(
    assigned: Assignment, time: Column, column: Column, times: np.ndarray, values: np.ndarray
) -> None:
    """With no status, units may yet be censored: in a list of their own, or where the time meets a limit."""
    filled = ~np.isnan(values)
    is_alike = np.nanmax(values) >= np.nanmin(times) / 2 and np.nanmin(values) <= 10 * np.nanmax(times)
    is_shorter = not filled.all() and not filled[filled.sum() :].any()
    is_listed = is_shorter and is_alike and not any(is_bystander(other.header) for other in assigned.free)
    is_named = SUSPENSION(column.header) and (is_timelike(column.header) or is_alike or rises(-values))
    is_limit = not (times > values).any() and 0 < np.mean(times == values) < 0.9
    if is_named or is_listed or (is_limit and len(times) >= _FEWEST_ROWS):
        falls = f"{label(column)} counts the units still running, and the others failed"
        case = f"units whose time equals {label(column)} were still running"
        raise Question(
            f"{assigned.table.title}: {label(column)} may tell of units that did not fail.",
            *([answer(falls, upper=time.header.name, survivors=column.header.name)] * rises(-values)),
            *([answer(case, time=time.header.name, as_of=column.header.name)] if is_limit else []),
            *([as_until(column)] if is_limit else []),
            *([] if is_limit and filled.all() else list_answers(time, column)),
            as_covariate(column),
        )


def _check_other_end(
    assigned: Assignment, time: Column, column: Column, times: np.ndarray, values: np.ndarray
) -> None:
    is_below, is_above = not (values > times).any(), not (values < times).any()
    distinct = np.unique(values[~np.isnan(values) & (values != times) & (values != 0)])
    if not len(distinct) or not (is_below or is_above):
        return
    is_named = _is_named_as_end(time.header, column.header, is_below, len(distinct))
    # A limit of observation is met by the units that ran on.
    if is_above and not is_named and np.isfinite(values).all() and (values == times).any():
        return
    # Inspections serve many units, so one row's end is another's.
    is_shared = len(distinct) >= _FEWEST_TIMES - 1 and np.isin(distinct, times).mean() > 0.6
    is_shared = is_shared and distinct[-1] > 0.3 * np.nanmax(times)
    # Unrelated columns whose values overlap would not keep their order in every row.
    overlap = distinct > np.nanquantile(times, 0.1) if is_below else distinct < np.nanquantile(times, 0.9)
    is_close = len(times) >= _FEWEST_ROWS and len(distinct) >= _FEWEST_TIMES and overlap.mean() > 0.25
    answers = list(pair_answers(*((column, time) if is_below else (time, column))))
    if is_below:
        case = f"each failure lies between {label(column)} and {label(time)}"
        answers.insert(0, answer(case, last_inspected=column.header.name, time=time.header.name))
    elif "until" not in assigned.request.roles:
        answers.append(as_until(column))
    side = "above" if is_below else "below"
    problem = f"{label(column)} is never {side} {label(time)}, and may be its other end"
    if is_named or is_shared:
        raise Question(f"{assigned.table.title}: {problem}.", *answers, as_covariate(column))
    if is_close and (is_below or is_weak(time.header)):
        assigned.doubts.append(Question(f"{problem}, but was not used so.", *answers, as_covariate(column)))


def _is_named_as_end(time: Header, other: Header, is_below: bool, distinct: int) -> bool:
    """Either of the two headers may show it."""
    early, late = START | LOWER, UPPER | FIRST_SEEN
    topic = early if is_below else late | END if is_weak(time) else late
    if topic(other) and (is_timelike(other) or METER(other) or not topic.rest(other)):
        return True
    return distinct >= _FEWEST_TIMES and (late | END if is_below else early)(time) and not FAILURE(time)


def _check_rival(
    assigned: Assignment, time: Column, column: Column, units: Units, values: np.ndarray
) -> None:
    """The time was chosen on a weak name, such as "age"."""
    if (
        len(np.unique(values)) < _FEWEST_TIMES
        or not (values >= 0).all()
        or NO_LIFE(column.header)
        or column.header.unit == "years"
    ):
        return
    answers = [answer(f"the time is {label(each)}", time=each.header.name) for each in (column, time)]
    running = units.running
    is_stopped = running.sum() > 2 and np.mean(values[running] == values.max()) > 0.6
    if is_stopped and np.mean(units.time[running] == np.nanmax(units.time)) < 0.5:
        problem = f"which column is time? It could be {labels([time, column], ' or ')}."
        raise Question(f"{assigned.table.title}: {problem}", *answers)
    is_guess = time.header.key == "age" and not time.header.unit and time.header.role[1] == VAGUE
    if is_guess or kind_of(column) == "durations":
        assigned.doubts.append(
            Question(f"{label(time)} was taken for the time, not {label(column)}.", *answers)
        )
