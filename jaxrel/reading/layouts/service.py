"""A life as the difference of two dates or readings. Units with no end were running when last seen."""

import numpy as np

from jaxrel.reading.advice import Answer, Question
from jaxrel.reading.cells.status_words import BETWEEN, FAILED, RUNNING
from jaxrel.reading.layouts.layout import Units
from jaxrel.reading.roles.assignment import Assignment, label
from jaxrel.reading.roles.companions import read_companions
from jaxrel.reading.roles.status_column import read_status


def in_service(
    assigned: Assignment,
    start: np.ndarray,
    end: np.ndarray,
    as_of: np.ndarray | None,
    wanted: str,
    *answers: Answer,
) -> Units:
    """`wanted` says what as_of would be, and `answers` are any values of it that the table suggests."""
    first, last = assigned.columns["start"], assigned.columns["end"]
    object_to, has_no_end = assigned.object_to, ~np.isfinite(end)
    more, side = read_companions(assigned), read_status(assigned)
    object_to(~np.isfinite(start), f"{first.header.label} is missing.")
    if side is None:
        side = np.where(has_no_end, RUNNING, FAILED)
    object_to(has_no_end & (side != RUNNING), f"the unit failed, but {last.header.label} is missing.")
    object_to(side == BETWEEN, "the status says interval-censored, but there is one end.")
    object_to(end < start, f"{last.header.label} is before {first.header.label}.")
    is_out = has_no_end & (side == RUNNING)
    if as_of is not None:
        # A column of last sightings may stop before a failure. One date for the whole table may not.
        if "as_of" in assigned.constants:
            object_to(~has_no_end & (end > as_of), f"{last.header.label} is after as_of.")
        object_to(is_out & np.isnan(as_of), f"{last.header.label} and as_of are both missing.")
        object_to(is_out & (as_of < start), f"{first.header.label} is after as_of.")
        end = np.where(has_no_end, as_of, end)
    elif is_out.any():
        raise Question(
            f"{assigned.table.place(int(is_out.argmax()))}: {label(last)} is empty for {is_out.sum():,} of "
            f"{len(end):,} rows, and nothing says how long those units have run since {label(first)}.",
            *answers,
            needs=f"as_of= (--as-of) with {wanted}, or with a column that holds it",
        )
    return Units.at(end - start, side, more)
