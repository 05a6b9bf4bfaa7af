"""Right truncation: the column of ages by which units had to fail to be in the table at all."""

from collections.abc import Callable, Mapping

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.kinds import holds_amounts, kind_of
from jaxrel.reading.layouts.layout import Units
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label
from jaxrel.reading.roles.status_column import status_columns
from jaxrel.reading.table import Column, option
from jaxrel.reading.topics import LOWER, START, TIME, Topic

TRUNCATION = Topic(r"r?trunc\w*")
_UNTIL = Topic("until")
_RIGHT = Topic(r"right|upper|r|rtrunc\w*")
_FILLER = TIME | Topic(r"at|limit|point|bound")
_JOINED = {"righttrunc", "righttruncation", "righttruncated", "truncright"}
# If more than this share of the failures come after it, a column called "until" is something else.
_MOST_SLIPS = 0.25

# Lays the table out with more options, and objects to no row.
Trial = Callable[[Mapping[str, str]], tuple[Assignment, Units]]


def as_until(column: Column) -> Answer:
    return answer(f"only units that failed by {label(column)} are listed", until=column.header.name)


def could_truncate(until: np.ndarray, units: Units) -> np.ndarray:
    """For each row, whether it could have been seen under this until, which is NaN where there is none."""
    return ~(units.time > until) & ~(units.running & (units.time >= until))


def find_until(assigned: Assignment, trial: Trial) -> dict[str, str]:
    """The option for a column that is named as right truncation, and whose cells agree."""
    if "until" in assigned.request.roles:
        return {}
    named = [c for c in assigned.free if (TRUNCATION | _UNTIL)(c.header) or c.header.key in _JOINED]
    named = [c for c in named if (holds_amounts(c) or kind_of(c) == "dates") and not LOWER(c.header)]
    if plain := [column for column in named if _says_right(column)]:
        return {"until": assigned.only("until", plain).header.name}
    for column in named:
        is_bare = not (_UNTIL | _FILLER).rest(column.header)
        if not is_bare and not TRUNCATION(column.header):
            continue
        try:
            laid_out, units = trial({"until": column.header.name})
            until = read_until(laid_out, units)
        except DataError:
            continue
        assert until is not None
        if is_bare and _is_truncation(laid_out, units, until):
            _check_is_no_limit(laid_out, column, units.time == until)
            return {"until": column.header.name}
        if TRUNCATION(column.header) and could_truncate(until, units).all() and (units.time < until).any():
            raise Question(
                f"{assigned.table.title}: {label(column)} is never below the time, so it is no late entry.",
                as_until(column),
                as_covariate(column),
            )
    return {}


def read_until(assigned: Assignment, units: Units) -> np.ndarray | None:
    """For each of the sample's rows. A layout of dates has turned a date into an age already."""
    if "until" in units.more or "until" not in assigned.attached:
        return units.more.get("until")
    if kind_of(assigned.attached["until"]) == "dates":
        raise DataError(
            f"until is a date, {label(assigned.attached['until'])}, which needs dates for each unit's "
            "start and failure: name them with start= and end= (--start, --end), or give until as an age."
        )
    until = assigned.numbers("until", assigned.attached["until"]).values
    return until if units.rows is None else until[units.rows]


def passed_over(assigned: Assignment, column: Column) -> None:
    assigned.notes.append(
        f"{label(column)} was not taken for right truncation, because some units had not failed by then; "
        f"if it is, correct those rows and give {option('until', column.header.name)}."
    )


def _says_right(column: Column) -> bool:
    header = column.header
    is_worded = TRUNCATION(header) and _RIGHT(header) and not (TRUNCATION | _RIGHT | _FILLER).rest(header)
    # Under "Right truncated" there may be a flag.
    return (is_worded or header.key in _JOINED) and not set(column.levels()[1]) <= {"0", "1", ""}


def _is_truncation(assigned: Assignment, units: Units, until: np.ndarray) -> bool:
    """Units may also have been watched "until" a limit, which those that ran on have reached.

    A few failures after it are slips, which the sample's checks will name.
    """
    time = assigned.columns.get("time")
    # After a "from" it is an end, and beside two readings of a meter it may be a third.
    if (time and (LOWER | START)(time.header)) or ("start" in assigned.columns and "until" not in units.more):
        return False
    return not (units.running & (units.time >= until)).any() and bool(
        np.mean(units.time > until) < _MOST_SLIPS
    )


def _check_is_no_limit(assigned: Assignment, column: Column, reached: np.ndarray) -> None:
    time, name = assigned.columns.get("time"), column.header.name
    if time and reached.any() and not status_columns(assigned) and assigned.is_open("event"):
        raise Question(
            f"{assigned.table.place(int(reached.argmax()))}: the time equals {label(column)}, and no column "
            "says whether the unit failed then.",
            as_until(column),
            answer("such units were still running", time=time.header.name, as_of=name),
            as_covariate(column),
        )
