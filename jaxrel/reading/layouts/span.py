"""A start and an end for each row: meter readings, the ages between which a unit was watched, or bounds."""

import numpy as np

from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import kind_of
from jaxrel.reading.headers import VAGUE
from jaxrel.reading.layouts import bounds, single
from jaxrel.reading.layouts.layout import ROW_ROLES, Layout, Units
from jaxrel.reading.layouts.service import in_service
from jaxrel.reading.roles.assignment import Assignment, labels
from jaxrel.reading.roles.companions import count_claims, find_companions
from jaxrel.reading.roles.pairs import Pair, named_pairs, pair_answers, precedes
from jaxrel.reading.roles.status_column import find_status, has_status
from jaxrel.reading.roles.time_column import is_calendar_year, is_weak, named_times
from jaxrel.reading.topics import AS_OF, END, FAILURE, FITTING, METER, REMOVAL, START, TIME, Topic

_STOP = Topic("stop")


def find_span(assigned: Assignment) -> Pair | None:
    """The start and the end, unless the table has a surer time."""
    if not assigned.is_open("start", "end", "time", "lower", "upper"):
        return None
    pairs = named_pairs(assigned, START, END | FAILURE)
    pairs = [
        (a, b) for a, b in pairs if a.header.role[0] != "entry" and np.nan_to_num(assigned.peek(a)).any()
    ]
    # A flag called "failed" is no end.
    pairs = [(a, b) for a, b in pairs if END(b.header) or (TIME | METER)(b.header)]
    pairs = [(a, b) for a, b in pairs if precedes(assigned.peek(a), assigned.peek(b)) and not AS_OF(b.header)]
    if not pairs or bounds.find_bounds(assigned.copy()):
        return None
    rest = assigned.copy()
    rest.free = [c for c in rest.free if not any(c in pair for pair in pairs) and not AS_OF(c.header)]
    start, end = pairs[0]
    for time in named_times(rest)[:1]:
        is_difference = np.allclose(assigned.peek(time), assigned.peek(end) - assigned.peek(start), 0.01)
        if time.header.role[1] < VAGUE or not is_weak(time.header) or is_difference:
            return None
    if len(pairs) > 1:
        problem = f"{assigned.table.title} has several starts or ends."
        raise Question(problem, *(each for pair in pairs for each in reversed([*pair_answers(*pair)])))
    return start, end


def claim(assigned: Assignment) -> bool:
    if given := assigned.columns.keys() & {"start", "end"}:
        if any(kind_of(assigned.columns[role]) == "dates" for role in given):
            return False
        for role in {"start", "end"} - given:
            problem = f"{assigned.table.title}: name the {role} too."
            choices = assigned.amounts(START if role == "start" else END | FAILURE)
            if not choices:
                raise Question(problem, afterword=f"Give its column with {role}= (--{role}).")
            assigned.give(role, assigned.only(role, choices))
        return _claim_readings(assigned)
    if not (pair := find_span(assigned)):
        return False
    start, end = pair
    roles = _roles_of(assigned, pair)
    assigned.give(roles[0], start)
    assigned.give(roles[1], end)
    if roles[0] == "start":
        return _claim_readings(assigned)
    return (single if roles[0] == "entry" else bounds).claim(assigned)


def read(assigned: Assignment) -> Units:
    if "start" not in assigned.columns:
        return (single if "time" in assigned.columns else bounds).read(assigned)
    start, end = assigned.numbers("start").values, assigned.numbers("end").values
    as_of = assigned.numbers("as_of").values if "as_of" in assigned.given else None
    return in_service(assigned, start, end, as_of, "the reading on which they were last seen")


def _roles_of(assigned: Assignment, pair: Pair) -> tuple[str, str]:
    start, end = pair
    is_fitted = FITTING(start.header) or REMOVAL(end.header)
    is_metered = all(METER(column.header) or column.header.unit in ("km", "miles") for column in pair)
    is_calendar = all(is_calendar_year(assigned, column) for column in pair) and "year" in start.header.words
    is_counted = "count" in assigned.columns or bool(count_claims(assigned))
    is_gapped = bool(np.isnan(assigned.peek(start)).any() or not np.isfinite(assigned.peek(end)).all())
    with_status = has_status(assigned)
    if "as_of" in assigned.given or is_calendar or (is_metered and is_fitted):
        return "start", "end"
    if with_status and _STOP(end.header) and assigned.is_open("entry") and not is_metered:
        return "entry", "time"
    # Bounds recur from row to row. The readings of a meter do not.
    could_bound = not is_metered or np.isin(assigned.peek(start), assigned.peek(end)).mean() > 0.5
    if could_bound and not is_fitted and END(end.header) and (is_gapped or (is_counted and not with_status)):
        return "lower", "upper"
    between, watched, difference = pair_answers(start, end)
    if with_status:
        case = "failures lie between them, and other units ran until the end"
        between = answer(case, last_inspected=start.header.name, time=end.header.name)
    problem = f"{assigned.table.title}: {labels(pair, ' and ')} are ambiguous."
    answers = [between, watched, difference]
    raise Question(problem, *(answers[::-1] if is_fitted or is_metered else answers))


def _claim_readings(assigned: Assignment) -> bool:
    if assigned.is_open("as_of") and (current := assigned.amounts(AS_OF)):
        start = assigned.peek(assigned.columns["start"])
        if current := [column for column in current if precedes(start, assigned.peek(column))]:
            assigned.give("as_of", assigned.only("as_of", current))
    find_companions(assigned)
    find_status(assigned)
    return True


LAYOUT = Layout("a start and an end for each row", ROW_ROLES | {"start", "end", "as_of"}, claim, read)
