"""The roles that go with a row's own time: its count, entry, removals and rank."""

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import kind_of, numbers_rows
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label
from jaxrel.reading.table import Column, option
from jaxrel.reading.topics import COUNTED, COUNTING, is_measurement

COMPANIONS = ("count", "entry", "removed", "set_size", "rank")
# Distinct numbers from here up are taken for serial numbers.
_LEAST_SERIAL = 100
_NUMBERED = (
    "items",
    "parts",
    "specimens",
    "samples",
    "devices",
    "components",
    "cases",
    "subjects",
    "obs",
    "observations",
    "records",
    "pieces",
)


def find_companions(assigned: Assignment) -> None:
    for role in COMPANIONS:
        if not assigned.is_open(role):
            continue
        found = count_claims(assigned) if role == "count" else assigned.claims(role)
        if not (found := [column for column in found if kind_of(column) != "dates"]):
            continue
        column = assigned.only(role, found)
        if _is_misnamed(assigned, role, column):
            assigned.free.remove(column)
            assigned.notes.append(
                f"{label(column)} was not taken for {role}; "
                f"if it is, give {option(role, column.header.name)}."
            )
        else:
            assigned.give(role, column)


def count_claims(assigned: Assignment) -> list[Column]:
    """By the name, or by words that say no more than "how many", as "No. of items" does."""
    return assigned.claims("count") or [
        column
        for column in assigned.amounts(COUNTING)
        if not (COUNTING | COUNTED).rest(column.header)
        and not is_measurement(column.header)
        and (counts := assigned.counts_in(column)) is not None
        # A "number of events" that is 0 for some rows counts their failures, not their units.
        and not ("event" in column.header.key and (counts == 0).any())
        # "Parts" and "Samples" may be numbered, not counted.
        and not (column.header.key in _NUMBERED and _is_distinct(counts))
    ]


def read_companions(assigned: Assignment) -> dict[str, np.ndarray]:
    found = {role: assigned.numbers(role).values for role in COMPANIONS if role in assigned.given}
    if ("rank" in found) != ("set_size" in found):
        raise DataError(
            f"{assigned.table.title} has only one of rank and set_size, and a ranked-set sample needs both. "
            f"Name the other column, or give the size, as in {option('set_size', '3')}. If the sample "
            f"is not ranked, give {option('rank' if 'rank' in found else 'set_size', 'none')}."
        )
    return found


def _is_misnamed(assigned: Assignment, role: str, column: Column) -> bool:
    """Whether a column with a role's name plainly holds something else."""
    if role == "count" and column.header.role[1]:
        # A frequency may be in hertz, and a "number" a serial number.
        if column.header.aside.lower().endswith("hz"):
            return True
        values = assigned.peek(column, whole=True)
        if column.header.role[1] < 2 or not _is_distinct(values) or "lower" in assigned.columns:
            return False
        is_dense = np.ptp(values) < 2 * len(values)
        if numbers_rows(values) or values.min() >= _LEAST_SERIAL or (is_dense and len(values) > 5):
            return True
        if assigned.counts_in(column) is None:
            return True
        raise Question(
            f"{assigned.table.title}: does {label(column)} count the units of each row, or number them?",
            answer(f"{label(column)} counts units", count=column.header.name),
            as_covariate(column),
        )
    if role == "rank" and assigned.is_open("set_size"):
        # The order numbers or median ranks of a probability plot, of which no two are equal.
        cells = [cell for cell in column.levels()[1] if cell]
        return len(cells) == np.count_nonzero(~column.blank)
    return False


def _is_distinct(values: np.ndarray) -> bool:
    return len(np.unique(values)) == len(values) > 2
