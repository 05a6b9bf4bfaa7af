"""A lower and an upper bound for each row, with or without a censoring indicator."""

import re

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import kind_of
from jaxrel.reading.cells.status_words import (
    BEFORE,
    BETWEEN,
    FAILED,
    LETTERS,
    RUNNING,
    WORDS,
    resemblance,
    spelling,
)
from jaxrel.reading.headers import STATUS_ROLES, VAGUE
from jaxrel.reading.layouts.layout import ROW_ROLES, Layout, Units
from jaxrel.reading.roles.assignment import Assignment, label, labels
from jaxrel.reading.roles.companions import find_companions, read_companions
from jaxrel.reading.roles.pairs import named_pairs, pair_answers
from jaxrel.reading.roles.status_column import find_status, read_status, status_columns
from jaxrel.reading.roles.time_column import is_weak, named_times
from jaxrel.reading.table import Column
from jaxrel.reading.topics import FIRST_SEEN, LAST_SEEN, LOWER, STATUS, SUSPENSION, TIME, UPPER, is_bystander

_SIDES = WORDS | LETTERS | {"none": FAILED, "complete": FAILED}


def find_bounds(assigned: Assignment) -> bool:
    """Gives out lower and upper, if the headers show them."""
    given = assigned.columns.keys() & {"lower", "upper"}
    if "time" in assigned.columns or assigned.barred & {"lower", "upper"} and not given:
        return False
    ends = {role: [] if role in assigned.barred else assigned.claims(role) for role in ("lower", "upper")}
    ends = {role: [c for c in found if kind_of(c) != "dates" or given] for role, found in ends.items()}
    times = [] if given else named_times(assigned)
    doubts = [found[0].header.role[1] for found in ends.values() if found]
    if not (given or 0 in doubts or len(doubts) == 2):
        return _find_by_words(assigned)
    if times and 0 not in doubts and times[0].header.role[1] < VAGUE:
        return False
    if times and not times[0].header.role[1]:
        bounds = {role: found[0].header.name for role, found in ends.items() if found}
        raise Question(
            f"{assigned.table.title} has both {labels(times)} and {labels(ends['lower'] + ends['upper'])}.",
            answer("each row has a single time", time=times[0].header.name),
            answer("each has an interval", **bounds),
        )
    for role in ends.keys() - given:
        if not ends[role]:
            raise DataError(f"{assigned.table.title} has no column {role}. Name it with {role}= (--{role}).")
        assigned.give(role, assigned.only(role, ends[role]))
    return True


def claim(assigned: Assignment) -> bool:
    if not find_bounds(assigned):
        return False
    find_companions(assigned)
    if assigned.is_open("event", "censored"):
        _find_indicator(assigned)
    return True


def read(assigned: Assignment) -> Units:
    lower, upper = assigned.numbers("lower").values, assigned.numbers("upper").values
    more, columns = read_companions(assigned), status_columns(assigned)
    largest = np.nanmax(np.where(np.isinf(upper), np.nan, upper), initial=0)
    if re.fullmatch(r"9{4,}", f"{largest:.0f}") and largest > 5 * np.nanmax(lower, initial=0):
        problem = f"An upper bound of {largest:.0f} was taken as it stands, so those units failed before it."
        assigned.doubts.append(Question(problem, afterword="If they were still running, leave it empty."))
    is_told = assigned.request.failed is not None or assigned.request.running is not None
    in_words = _sides_in_words(columns[0][1]) if len(columns) == 1 and not is_told else None
    status = read_status(assigned) if in_words is None else in_words
    if status is None:
        return Units(lower, upper, more)
    running, before, is_open = status == RUNNING, status == BEFORE, ~np.isfinite(upper)
    if in_words is not None:
        # Words leave no doubt of what a lone end is.
        lower = np.where(running & ~np.isfinite(lower), upper, lower)
        upper = np.where((before | (status == FAILED)) & is_open, lower, upper)
        lower, is_open = np.where(before & (lower == upper), np.nan, lower), ~np.isfinite(upper)
    clash = np.where(running, ~is_open & (lower != upper), is_open)
    problem = "the status disagrees with the ends: a censored unit has no upper end, and a failed one has."
    if clash.any() and assigned.faults is None:
        raise _clash(assigned, f"{assigned.table.place(int(clash.argmax()))}: {problem}", columns[0][1])
    assigned.object_to(clash, problem)
    return Units(lower, np.where(running, np.nan, upper), more)


def _find_by_words(assigned: Assignment) -> bool:
    """Such as "Hours lower" and "Hours upper", or "Last seen good" and "First seen failed"."""
    pairs = named_pairs(assigned, LOWER | LAST_SEEN, UPPER | FIRST_SEEN)
    if not pairs:
        return False
    rest = assigned.copy()
    rest.free = [column for column in rest.free if not any(column in pair for pair in pairs)]
    times, (first, second) = named_times(rest), pairs[0]
    is_timed = TIME(first.header) or LAST_SEEN(first.header)
    if times and (times[0].header.role[1] < VAGUE or not (is_timed or is_weak(times[0].header))):
        return False
    if len(pairs) > 1:
        problem = f"{assigned.table.title} has several pairs of bounds."
        raise Question(problem, *(next(pair_answers(*pair)) for pair in pairs))
    assigned.give("lower", first)
    assigned.give("upper", second)
    return True


def _find_indicator(assigned: Assignment) -> None:
    """Of several, the one that tells most sides apart."""
    found = {}
    for column in assigned.free:
        header = column.header
        is_named = header.role[0] in STATUS_ROLES or (STATUS | SUSPENSION)(header)
        if (is_named or not is_bystander(header)) and (sides := _sides_in_words(column)) is not None:
            kinds = set(np.unique(sides).tolist())
            # Left and right alone may be the sides of a vehicle.
            if is_named or resemblance(column) == "words" or (BETWEEN in kinds and len(kinds) > 1):
                found[column] = (BEFORE in kinds, len(kinds), is_named)
    if found:
        assigned.give("status", max(found, key=found.__getitem__))
    else:
        find_status(assigned)


def _sides_in_words(column: Column) -> np.ndarray | None:
    if kind_of(column) != "labels":
        return None
    codes, cells = column.levels()
    values, words = list(map(spelling, cells)), _SIDES
    # Alone, an F may be "false".
    is_worded = set(values) <= words.keys() and set(values) - {"f", "none"}
    return np.array([words[value] for value in values], np.int8)[codes] if is_worded else None


def _clash(assigned: Assignment, problem: str, status: Column) -> Question:
    first, second = assigned.columns["lower"], assigned.columns["upper"]
    lower, upper = first.header.name, second.header.name
    return Question(
        problem,
        answer(
            f"failures lie between the ends, and other units ran until {label(second)}",
            last_inspected=lower,
            time=upper,
        ),
        *list(pair_answers(first, second))[1:],
        answer(f"1 or yes under {label(status)} means censored", censored=status.header.name),
        answer(f"the ends are right and {label(status)} is no status", event="none"),
    )


LAYOUT = Layout("a lower and an upper bound for each row", ROW_ROLES | {"lower", "upper"}, claim, read)
