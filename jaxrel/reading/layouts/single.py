"""One time or value for each row, perhaps with a status, a count and the last inspection before it."""

import numpy as np

from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.status_words import BEFORE, BETWEEN, FAILED, RUNNING
from jaxrel.reading.layouts.layout import ROW_ROLES, Layout, Units
from jaxrel.reading.roles.assignment import Assignment, label
from jaxrel.reading.roles.companions import find_companions, read_companions
from jaxrel.reading.roles.pairs import ordered, pair_answers
from jaxrel.reading.roles.status_column import find_status, read_status, status_columns
from jaxrel.reading.roles.time_column import find_time, find_unnamed_time, list_answers
from jaxrel.reading.topics import FAILURE, LAST_SEEN, Topic, is_bystander
from jaxrel.sample.checks import check_finite

_SUSPENDED = Topic(r"cens\w*|suspen\w*|survivors|run ?outs?")


def claim(assigned: Assignment) -> bool:
    checks = assigned.amounts(LAST_SEEN) if assigned.is_open("last_inspected") else []
    assigned.free = [column for column in assigned.free if column not in checks]
    is_named = find_time(assigned)
    find_companions(assigned)
    find_status(assigned)
    if not is_named:
        find_unnamed_time(assigned)
    assigned.free += checks
    time = assigned.columns["time"]
    if (
        _SUSPENDED(time.header)
        and "time" not in assigned.request.roles
        and not status_columns(assigned)
        and not FAILURE(time.header)
    ):
        others = [column for column in assigned.amounts() if not is_bystander(column.header)]
        raise Question(
            f"{assigned.table.title}: by its name, {label(time)} holds no failures.",
            *(next(list_answers(column, time)) for column in others),
            answer("no unit failed", suspension_times=time.header.name),
            answer("these are failures after all", time=time.header.name),
        )
    if earlier := [column for column in checks if not (assigned.peek(column) > assigned.peek(time)).any()]:
        assigned.give("last_inspected", assigned.only("last_inspected", earlier))
    return True


def read(assigned: Assignment) -> Units:
    found = assigned.numbers("time")
    time, side = found.values, found.side
    more, status = read_companions(assigned), read_status(assigned)
    if "as_of" in assigned.given:
        watched = assigned.numbers("as_of").values
        assigned.object_to(time > watched, "the time ({}) is after as_of ({}).", time, watched)
        side = np.where(np.isnan(time) | ((time == watched) & (status is None)), RUNNING, side)
        time = np.where(np.isnan(time), watched, time)
    elif np.isnan(time).any():
        _ask_about_gaps(assigned, np.isnan(time) & ~found.unreadable, status)
    check_finite(time, assigned.columns["time"].header.label, assigned.object_to)
    if status is not None:
        clash = (side == RUNNING) & (status != RUNNING) | (side == BEFORE) & (status == RUNNING)
        assigned.object_to(clash, "the mark on the time and the status disagree on whether the unit failed.")
        side = np.where(side == FAILED, status, side)
    units = Units.at(time, side, more)
    last = np.full(len(time), np.nan)
    if "last_inspected" in assigned.columns:
        last = assigned.numbers("last_inspected").values
        assigned.object_to(last > time, "the last inspection ({}) is after the time ({}).", last, time)
        units = Units(
            np.where(units.running | np.isnan(last) | ((side == BEFORE) & (last == time)), units.lower, last),
            units.upper,
            more,
        )
    problem = "the status says interval-censored, but there is one time."
    if (is_lone := (side == BETWEEN) & np.isnan(last)).any() and assigned.faults is None:
        pairs = filter(None, (ordered(assigned, assigned.columns["time"], c) for c in assigned.amounts()))
        raise Question(
            f"{assigned.table.place(int(is_lone.argmax()))}: {problem}",
            *(next(pair_answers(*pair)) for pair in pairs),
            afterword="An interval needs the columns lower and upper.",
        )
    assigned.object_to(is_lone, problem)
    return units


def _ask_about_gaps(assigned: Assignment, gaps: np.ndarray, status: np.ndarray | None) -> None:
    """A time may be blank because the unit has not failed, and its age be in another column."""
    time = assigned.columns["time"]
    if not gaps.any() or (status is not None and (gaps != (status == RUNNING)).any()):
        return
    values = assigned.peek(time)
    answers: list[Answer] = []
    for column in assigned.amounts(lambda header: not is_bystander(header)):
        other = assigned.peek(column)
        if np.isnan(other[gaps]).any():
            continue
        if np.isnan(other[~gaps]).all() and status is None:
            answers += list_answers(time, column)
        elif not (values > other).any():
            case = f"units with no time were last seen running at {label(column)}"
            answers.append(answer(case, time=time.header.name, as_of=column.header.name))
        elif status is None and not gaps[: np.count_nonzero(~gaps)].any():
            answers += list_answers(time, column)
    if answers or status is not None or (FAILURE(time.header) and assigned.faults is None):
        raise Question(
            f"{assigned.table.place(int(gaps.argmax()))}: {time.header.label} is missing (NaN).",
            *answers,
            afterword="If such units all ran to the end of the test, give its length with as_of= (--as-of).",
        )


LAYOUT = Layout("one time for each row", ROW_ROLES | {"time", "last_inspected", "as_of"}, claim, read)
