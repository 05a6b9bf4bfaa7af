"""Two columns that belong together, as the ends of an interval or of a spell in service."""

from collections.abc import Iterator

import numpy as np

from jaxrel.reading.advice import Answer, answer
from jaxrel.reading.cells.kinds import holds_amounts, kind_of
from jaxrel.reading.headers import Header
from jaxrel.reading.roles.assignment import Assignment, label
from jaxrel.reading.table import Column
from jaxrel.reading.topics import CONDITION, FIRST_SEEN, LAST_SEEN, METER, TIME, Topic, is_measurement

Pair = tuple[Column, Column]
# More columns than this with such a word are not paired.
_MOST = 4
_FILLERS = Topic(r"bounds?|limits?|end|point|endpoint|censoring|at|of|the|in|when|t|value|inspection|\w")


def named_pairs(assigned: Assignment, early: Topic, late: Topic) -> list[Pair]:
    """Columns of amounts whose headers are alike but for a word of each topic, and speak of time."""
    both = early | late | _FILLERS

    def side(own: Topic) -> list[Column]:
        return [
            column
            for column in assigned.free
            if own(column.header)
            and (holds_amounts(column) or kind_of(column) == "empty")
            and _is_about_time(column.header, both)
        ]

    firsts, seconds = side(early), side(late)
    # A "lower end" has a word of each, and is the early one.
    seconds = [column for column in seconds if column not in firsts]
    pairs = [(first, second) for first in firsts[:_MOST] for second in seconds[:_MOST]]
    alike = [
        (first, second) for first, second in pairs if both.rest(first.header) == both.rest(second.header)
    ]
    return alike or pairs


def ordered(assigned: Assignment, first: Column, second: Column) -> Pair | None:
    """The two in order, if one never exceeds the other and their values overlap."""
    a, b = assigned.peek(first), assigned.peek(second)
    if (
        not np.isfinite(a + b).any()
        or first.header.unit != second.header.unit
        and all((first.header.unit, second.header.unit))
    ):
        return None
    if not (a > b).any() and np.nanmax(a) >= np.nanmin(b):
        return first, second
    return (second, first) if not (b > a).any() and np.nanmax(b) >= np.nanmin(a) else None


def precedes(early: np.ndarray, late: np.ndarray) -> bool:
    """But for a few rows, which are then refused one by one."""
    return bool(4 * np.count_nonzero(late < early) <= np.count_nonzero(np.isfinite(late + early)))


def pair_answers(first: Column, second: Column) -> Iterator[Answer]:
    a, b, early, late = first.header.name, second.header.name, label(first), label(second)
    yield answer(f"each failure lies between {early} and {late}", lower=a, upper=b)
    yield answer(f"{early} is the age at which watching began", entry=a, time=b)
    yield answer(f"the life is {late} less {early}", start=a, end=b)


def _is_about_time(header: Header, markers: Topic) -> bool:
    if (TIME | METER | LAST_SEEN | FIRST_SEEN)(header) and not CONDITION(header):
        return not is_measurement(header)
    return not markers.rest(header) and not is_measurement(header)
