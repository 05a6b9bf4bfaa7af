"""A column of failure times beside one of suspension times: two lists, or one or the other for each unit."""

from dataclasses import replace

import numpy as np

from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import kind_of, rises
from jaxrel.reading.cells.status_words import resemblance
from jaxrel.reading.layouts.bounds import find_bounds
from jaxrel.reading.layouts.layout import Layout, Units
from jaxrel.reading.roles.assignment import Assignment, label, labels
from jaxrel.reading.roles.companions import count_claims
from jaxrel.reading.roles.status_column import has_status
from jaxrel.reading.roles.tallies import tallies
from jaxrel.reading.roles.time_column import is_weak, list_answers, named_times
from jaxrel.reading.table import Column
from jaxrel.reading.topics import AS_OF, COUNTING, FAILURE, REMAINING, SUSPENSION, is_bystander, is_timelike

_COUNTS = {"failure_times": "failures", "suspension_times": "suspensions"}


def claim(assigned: Assignment) -> bool:
    is_asked = bool(assigned.columns.keys() & _COUNTS)
    if not is_asked and assigned.given & {"failures", "suspensions"}:
        return False
    if not is_asked and find_bounds(assigned.copy()):
        return False
    topics = {"failure_times": FAILURE, "suspension_times": SUSPENSION | REMAINING}
    for role, topic in topics.items():
        found = [c for c in assigned.free if topic(c.header) and _could_list(c) and not COUNTING(c.header)]
        found = [c for c in found if (role == "suspension_times") != bool(FAILURE(c.header))]
        if role not in assigned.columns and len(found) == 1:
            assigned.give(role, found[0])
        elif role not in assigned.columns and not is_asked:
            return False
    if not is_asked and not _are_lists(assigned):
        return False
    _find_counts(assigned)
    return True


def read(assigned: Assignment) -> Units:
    rows, parts = len(assigned.table), []
    times = {role: assigned.numbers(role).values for role in _COUNTS if role in assigned.columns}
    if len(times) == 2 and _are_zeros_blank(*times.values()):
        times = {role: np.where(values == 0, np.nan, values) for role, values in times.items()}
        assigned.notes.append("Each row has one time and a 0, which was taken for a blank.")
    is_bare = np.logical_and.reduce(np.isnan([*times.values()]))
    for role, time in times.items():
        name = _COUNTS[role] if _COUNTS[role] in assigned.columns else "count"
        count = assigned.numbers(name).values if name in assigned.columns else np.ones(rows)
        if name != "count":
            assigned.object_to(np.isnan(time) & (count > 0), f"{name} are counted, but have no time.")
        # A row with neither time is kept, to be objected to.
        count = np.where(np.isnan(time) & ~is_bare, 0, count)
        parts.append((time, time if role == "failure_times" else np.nan, count))
    assigned.object_to(
        is_bare, f"{' and '.join(assigned.columns[r].header.label for r in times)} hold no time."
    )
    units = Units.stacked(parts)
    if "entry" not in assigned.columns:
        return units
    more = {**units.more, "entry": assigned.numbers("entry").values[units.rows]}
    return Units(units.lower, units.upper, more, units.rows)


def _could_list(column: Column) -> bool:
    return kind_of(column) in ("durations", "empty") or (
        kind_of(column) == "numbers" and not resemblance(column)
    )


def _are_lists(assigned: Assignment) -> bool:
    """Under the same names, a life table has counts."""
    first, second = (assigned.columns[role] for role in _COUNTS)
    failures, suspensions = assigned.peek(first), assigned.peek(second)
    has_failure, has_suspension = ~np.isnan(failures), ~np.isnan(suspensions)
    is_either = (has_failure != has_suspension).all() or _are_zeros_blank(failures, suspensions)
    # "Failed in period" names no time.
    counted = tallies(replace(assigned, free=[first, second]))
    is_timed = any(is_timelike(column.header) and column not in counted for column in (first, second))
    could_count = not is_timed and all(column in counted or column.blank.all() for column in (first, second))
    times = [column for column in named_times(assigned) if could_count or not is_weak(column.header)]
    if times or (has_status(assigned) and not is_either):
        return False
    answers = [next(list_answers(first, second))]
    if could_count:
        axes = [c for c in assigned.amounts() if not is_bystander(c.header) and not COUNTING(c.header)]
        if (
            any(is_timelike(c.header) or (rises(assigned.peek(c)) and not is_either) for c in axes)
            or not (has_failure | has_suspension).any()
        ):
            return False
        is_labelled = any(kind_of(c) != "numbers" and not is_bystander(c.header) for c in assigned.free)
        if axes or (is_labelled and (has_failure & has_suspension).all()):
            names = {"failures": first.header.name, "suspensions": second.header.name}
            answers += [answer(f"they count units at {label(c)}", time=c.header.name, **names) for c in axes]
            raise Question(
                f"{assigned.table.title}: are {labels([first, second], ' and ')} times or counts?", *answers
            )
    if is_either:
        return True
    is_limit = has_suspension.all() and not (failures > suspensions).any()
    is_ragged = all(not has[np.count_nonzero(has) :].any() for has in (has_failure, has_suspension))
    is_by_unit = any(not COUNTING(column.header) for column in assigned.free) or AS_OF(second.header)
    if is_ragged and SUSPENSION(second.header) and not (is_limit and (is_timed or is_by_unit)):
        return True
    if not SUSPENSION(second.header) and has_failure.all():
        return False
    case = f"each row is one unit, watched until {label(second)}"
    answers.insert(0, answer(case, time=first.header.name, as_of=second.header.name))
    raise Question(
        f"{assigned.table.title}: some rows have both {labels([first, second], ' and ')}.", *answers
    )


def _find_counts(assigned: Assignment) -> None:
    """A list's counts are filled where it is, and stand beside it."""
    order = assigned.table.columns
    counting = [c for c in assigned.amounts(COUNTING) if assigned.counts_in(c) is not None]
    lists = {role: assigned.columns[role] for role in _COUNTS if role in assigned.columns}
    for role, times in lists.items():
        topic = FAILURE if role == "failure_times" else SUSPENSION | REMAINING
        unnamed = [c for c in counting if not (FAILURE | SUSPENSION | REMAINING)(c.header)]
        alike = [c for c in unnamed if c in assigned.free and (c.blank == times.blank).all()]
        beside = [column for column in alike if abs(order.index(column) - order.index(times)) == 1]
        found = [c for c in counting if c in assigned.free and topic(c.header)] or beside[:1]
        if found and assigned.is_open(_COUNTS[role]):
            assigned.give(_COUNTS[role], assigned.only(_COUNTS[role], found))
    if all((a.blank != b.blank).all() for a in lists.values() for b in lists.values() if a is not b):
        for role, found in (("count", count_claims(assigned)), ("entry", assigned.claims("entry"))):
            if found and assigned.is_open(role):
                assigned.give(role, assigned.only(role, found))


def _are_zeros_blank(failures: np.ndarray, suspensions: np.ndarray) -> bool:
    return bool(((failures == 0) != (suspensions == 0)).all())


LAYOUT = Layout(
    "a list of failures and a list of suspensions",
    frozenset({*_COUNTS, *_COUNTS.values(), "count", "entry"}),
    claim,
    read,
)
