"""Which column says whether a unit failed, and what it says."""

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import kind_of
from jaxrel.reading.cells.numerals import present_cells
from jaxrel.reading.cells.status import sides
from jaxrel.reading.cells.status_words import (
    FAILED,
    RUNNING,
    WORDS,
    YES,
    marks_suspension,
    resemblance,
    spelling,
)
from jaxrel.reading.headers import STATUS_ROLES, VAGUE
from jaxrel.reading.roles.assignment import Assignment, label
from jaxrel.reading.table import Column
from jaxrel.reading.topics import CAUSE, FAILURE, REASON

# A state may be Texas, and a delta or an E any quantity, so these count only above status codes.
LOOSE_NAMES = ("state", "delta", "e", "observed")
_MOST_CODES = 4


def status_columns(assigned: Assignment) -> list[tuple[str, Column]]:
    return [(role, c) for role, c in assigned.columns.items() if role in (*STATUS_ROLES, "cause")]


def find_status(assigned: Assignment) -> None:
    """By the header, or else by cells that are all words for a status."""
    if not assigned.is_open("event", "censored") or status_columns(assigned):
        return
    rest = assigned.copy()
    rest.free = [column for column in assigned.free if not _is_misnamed(column)]
    found = rest.claims(*STATUS_ROLES)
    if "lower" in assigned.columns:
        # The ends already say what is censored, so unknown labels are only labels.
        found = [column for column in found if not column.header.role[1] or _coded(column)]
    roles = {column.header.role[0] for column in found}
    if len(found) == 2 and roles == {"event", "censored"}:
        for column in found:
            assigned.give(column.header.role[0], column)
    elif found:
        # Of a "Result" and a "Failure" that describes it, only one holds statuses.
        found = [column for column in found if resemblance(column) in ("words", "flag")] or found
        assigned.give(found[0].header.role[0], assigned.only("event", found))
    elif "lower" not in assigned.columns:
        _find_unnamed(assigned)


def has_status(assigned: Assignment) -> bool:
    trial = assigned.copy()
    try:
        find_status(trial)
    except Question:
        return True
    return bool(status_columns(trial))


def read_status(assigned: Assignment) -> np.ndarray | None:
    """The side of each row, as in `sides`, if a column tells it."""
    request, columns = assigned.request, status_columns(assigned)
    if not columns:
        for name in ("failed", "running"):
            if getattr(request, name) is not None:
                raise DataError(f"{name}= (--{name}) needs a status column. Name it with event= (--event).")
        return None
    (role, column), *others = columns
    if others and (column.blank != others[0][1].blank).all() and _are_ticks(column, others[0][1]):
        return np.where(assigned.columns["event"].blank, RUNNING, FAILED)
    status, notes = sides(assigned.table, column, role, request, assigned.object_to)
    assigned.notes += notes
    for other_role, other in others:
        differ = sides(assigned.table, other, other_role, type(request)(), assigned.object_to)[0] != status
        if differ.any():
            raise Question(
                f"{assigned.table.place(int(differ.argmax()))}: columns {label(column)} and {label(other)} "
                "disagree about this unit.",
                *(answer(f"{label(c)} is right", **{name: c.header.name}) for name, c in columns),
            )
    return status


def _are_ticks(*columns: Column) -> bool:
    return all(spelling(cell) in YES | {""} for column in columns for cell in column.levels()[1])


def _find_unnamed(assigned: Assignment) -> None:
    for column in assigned.free:
        header = column.header
        if kind_of(column) != "labels" or (header.role == ("time", VAGUE) and not FAILURE(header)):
            continue
        look = resemblance(column)
        if look == "words":
            return assigned.give("status", column)
    for column in assigned.free:
        if (
            (CAUSE | FAILURE)(column.header)
            and not REASON(column.header)
            and resemblance(column) == "some words"
        ):
            # Any other cell that might be no failure makes it a question, as does a vehicle's suspension.
            values = set(map(spelling, column.levels()[1]))
            doubted = [value for value in values if WORDS.get(value) != RUNNING and marks_suspension(value)]
            if not doubted and "suspension" not in values:
                return assigned.give("cause", column)
    return None


def _is_misnamed(column: Column) -> bool:
    if column.header.role[0] not in STATUS_ROLES:
        return True
    # Under "Failures" or "Suspended" there may be times or counts.
    if column.header.role[0] in ("event", "censored") and column.header.key != "event":
        cells = set(present_cells(column)) if kind_of(column) == "numbers" else set()
        if len(cells) > _MOST_CODES or any(len(spelling(cell)) > 2 for cell in cells):
            return True
    return kind_of(column) in ("dates", "durations") or (
        column.header.key in LOOSE_NAMES and not _coded(column)
    )


def _coded(column: Column) -> bool:
    return resemblance(column) is not None or set(column.levels()[1]) <= {"0", "1", "2", "F", ""}
