"""Pass or fail: each unit was looked at once, and either had failed by then or had not."""

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.status_words import BEFORE, RUNNING
from jaxrel.reading.layouts.layout import Layout, Units
from jaxrel.reading.roles.assignment import Assignment, label
from jaxrel.reading.roles.companions import find_companions, read_companions
from jaxrel.reading.roles.status_column import find_status, has_status, read_status
from jaxrel.reading.roles.tallies import read_tally
from jaxrel.reading.roles.time_column import is_weak, named_times
from jaxrel.reading.topics import INSPECTION, LAST_SEEN, NO_LIFE, is_timelike
from jaxrel.sample.checks import check_finite


def claim(assigned: Assignment) -> bool:
    """A row for each unit or lot, with a status. Rows of tallies are claimed as a life table's are."""
    if not has_status(assigned) or assigned.claims("lower"):
        return False
    if "upper" in assigned.columns:
        find_companions(assigned)
        find_status(assigned)
        return True
    found = assigned.amounts(lambda h: INSPECTION(h) and is_timelike(h) and not (LAST_SEEN | NO_LIFE)(h))
    others = [
        column for column in named_times(assigned) if column not in found and not is_weak(column.header)
    ]
    if len(found) != 1 or others or assigned.amounts(LAST_SEEN):
        return False
    name = found[0].header.name
    raise Question(
        f"{assigned.table.title}: {label(found[0])} is the time of an inspection, which need not be that of "
        "a failure.",
        answer("each unit was inspected once, and failed at some time before", upper=name),
        answer("failures happened at that time", time=name),
        afterword="If units were inspected before, add a column with that time, and name it with "
        "last_inspected= (--last-inspected).",
    )


def read(assigned: Assignment) -> Units:
    time, status = assigned.numbers("upper").values, read_status(assigned)
    check_finite(time, assigned.columns["upper"].header.label, assigned.object_to)
    return Units.at(time, np.where(status == RUNNING, RUNNING, BEFORE), read_companions(assigned))


def read_tallies(assigned: Assignment) -> Units:
    """At each time, so many units were inspected and so many of them had failed."""
    if "lower" in assigned.columns:
        raise DataError("Units that were inspected once have one time, not a lower and an upper bound.")
    role = "time" if "time" in assigned.columns else "upper"
    time, failures = assigned.numbers(role).values, read_tally(assigned, "failures")
    check_finite(time, assigned.columns[role].header.label, assigned.object_to)
    if "inspected" not in assigned.given:
        passed = read_tally(assigned, "passed")
    else:
        inspected = read_tally(assigned, "inspected")
        passed = inspected - failures
        assigned.object_to(
            passed < 0, "more units failed ({}) than were inspected ({}).", failures, inspected
        )
        if "passed" in assigned.columns:
            problem = "those that passed and those that failed do not add up to those inspected."
            assigned.object_to(read_tally(assigned, "passed") != passed, problem)
    assigned.notes.append(
        "Each unit was taken to be inspected once, so a failure lies anywhere before its time."
    )
    return Units.stacked([(np.nan, time, failures), (time, np.nan, passed)])


LAYOUT = Layout(
    "one inspection of each unit", frozenset({"upper", "event", "censored", "count"}), claim, read
)
