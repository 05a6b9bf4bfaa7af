"""A life table: for each period or time, how many units failed, and how many left or remained."""

import numpy as np

from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import rises
from jaxrel.reading.layouts import bounds, inspections
from jaxrel.reading.layouts.layout import Layout, Part, Units
from jaxrel.reading.layouts.span import find_span
from jaxrel.reading.roles.assignment import Assignment, label
from jaxrel.reading.roles.tallies import (
    PARTNERS,
    find_partners,
    find_tallies,
    names_failures,
    read_tally,
    rows_before,
    tallies,
)
from jaxrel.reading.roles.time_column import find_time, timelike
from jaxrel.reading.table import Column
from jaxrel.reading.topics import AT_RISK, CUMULATIVE, END, INSPECTION, START, SUPPLY, Topic, is_bystander
from jaxrel.sample.checks import check_finite

_AXES = ("time", "lower", "upper")
_PERIOD = Topic("period|interval|end")


def claim(assigned: Assignment) -> bool:
    if assigned.columns.keys() == {"upper", "survivors"} and not any(
        names_failures(c.header) for c in tallies(assigned)
    ):
        return True
    if not find_tallies(assigned):
        return False
    is_placed = bool(assigned.columns.keys() & _AXES)
    if not is_placed and not _find_axis(assigned):
        return False
    time = assigned.peek(_axis(assigned))
    before = rows_before(assigned, time)
    find_partners(assigned, before)
    if assigned.given & {"inspected", "passed"}:
        return True
    if not assigned.given & PARTNERS.keys() and "failures" not in assigned.request.roles:
        if "lower" not in assigned.columns:
            raise _without_partner(assigned)
        if not CUMULATIVE(assigned.columns["failures"].header):
            # Between bounds, failures alone are a count.
            assigned.give("count", assigned.columns.pop("failures"))
            return bounds.claim(assigned)
    elif "time" in assigned.columns and not is_placed:
        _place_failures(assigned, time, before)
    return True


def read(assigned: Assignment) -> Units:
    if "count" in assigned.columns:
        return bounds.read(assigned)
    if assigned.given & {"inspected", "passed"}:
        return inspections.read_tallies(assigned)
    lower, upper, before = _periods(assigned)
    if "failures" not in assigned.columns:
        return _by_survivors(assigned, lower, upper, before)
    failures = read_tally(assigned, "failures")
    column = assigned.columns["failures"]
    if CUMULATIVE(column.header):
        failures = failures - np.where(before < 0, 0, failures[before])
        assigned.object_to(failures < 0, f"{column.header.label} is cumulative, but falls here.")
    elif len(failures) > 5 and (failures[before >= 0] > failures[before[before >= 0]]).all():
        assigned.notes.append(f"{label(column)} rises in every row. It was not taken to be cumulative.")
    is_open = ~np.isfinite(upper)
    problem = "failures are counted in a period with no end. Give its end, or count them as suspensions."
    assigned.object_to(is_open & (failures > 0) & bool(assigned.given & PARTNERS.keys()), problem)
    end = np.where(is_open, lower, upper)
    parts: list[Part] = [(lower, upper, failures)]
    left = read_tally(assigned, "suspensions") if "suspensions" in assigned.columns else np.zeros(len(end))
    if left.any():
        header = assigned.columns["suspensions"].header
        is_early = START(header) and header.words[-1] not in ("in", "on")
        parts.append((np.nan_to_num(lower) if is_early else end, np.nan, left))
        if "time" not in assigned.columns and not (is_early or END(header)):
            assigned.notes.append("Suspensions were placed at the end of their period.")
    parts.append((end, np.nan, _unlisted(assigned, failures, left, before)))
    return Units.stacked(parts)


def _by_survivors(assigned: Assignment, lower: np.ndarray, upper: np.ndarray, before: np.ndarray) -> Units:
    """Whatever the number of survivors loses has failed."""
    left = read_tally(assigned, "survivors")
    at_first = (
        read_tally(assigned, "at_risk") if "at_risk" in assigned.given else np.where(upper == 0, left, np.nan)
    )
    failures = np.where(before < 0, at_first, left[before]) - left
    assigned.object_to(
        np.isnan(failures), "the number at the start is unknown. Give it with at_risk= (--at-risk)."
    )
    assigned.object_to(failures < 0, "the number of survivors rises.")
    is_last = ~np.isin(np.arange(len(left)), before)
    return Units.stacked([(lower, upper, failures), (upper, np.nan, left * is_last)])


def _axis(assigned: Assignment) -> Column:
    return next(assigned.columns[role] for role in ("time", "upper", "lower") if role in assigned.columns)


def _find_axis(assigned: Assignment) -> bool:
    # "At risk at start" is no start.
    held = [column for column in tallies(assigned) if AT_RISK(column.header)]
    assigned.free = [column for column in assigned.free if column not in held]
    if span := find_span(assigned):
        assigned.give("lower", span[0])
        assigned.give("upper", span[1])
    elif not bounds.find_bounds(assigned) and not find_time(assigned):
        rising = [
            c
            for c in assigned.amounts()
            if not (is_bystander(c.header) or SUPPLY(c.header)) and rises(assigned.peek(c))
        ]
        if not (found := timelike(assigned) or rising):
            return False
        assigned.give("time", assigned.only("time", found))
    assigned.free += held
    return True


def _without_partner(assigned: Assignment) -> Question:
    column = assigned.columns["failures"]
    time, name = _axis(assigned).header.name, column.header.name
    return Question(
        f"{assigned.table.title}: {label(column)} may count units, and no column counts survivors.",
        answer("all units failed, at these times", count=name),
        answer("all failed, each since the row before", upper=time, failures=name),
        answer("it holds status codes", event=name),
        afterword="If others survived, add at_risk= (--at-risk) with the number of units at the start.",
    )


def _place_failures(assigned: Assignment, time: np.ndarray, before: np.ndarray) -> None:
    """With one time a row, the failures may be at that time, before it or after it."""
    column, counts = assigned.columns["time"], assigned.peek(assigned.columns["failures"], whole=True)
    steps = (time - np.where(before < 0, 0, time[before]))[time != 0]
    is_even = len(steps) > 2 and np.allclose(steps, steps[0])
    is_forward = bool((counts[time == 0] > 0).any()) or START(column.header)
    if not is_forward and (is_even or (INSPECTION | _PERIOD)(column.header)):
        assigned.columns["upper"] = assigned.columns.pop("time")
        assigned.notes.append(f"Failures were placed in the period that ends at {label(column)}.")
        return
    # Failures that were timed come mostly one at a time, and at no round times.
    if (
        not is_forward
        and np.median(np.nan_to_num(counts)) <= 1
        and np.mean(time % 2 == 0) < 0.9 > np.mean(time % 5 == 0)
    ):
        return
    name = column.header.name
    since = answer(f"they were found at {label(column)}, and happened since the row before", upper=name)
    until = answer(f"they happened between {label(column)} and the next row", lower=name)
    raise Question(
        f"{assigned.table.title}: when did the units in {label(assigned.columns['failures'])} fail?",
        *([until] if is_forward else [since]),
        answer("they happened at that time", time=name),
        *([] if is_forward else [until]),
    )


def _periods(assigned: Assignment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of each row's period, and the row before it."""
    ends = {role: assigned.numbers(role).values for role in _AXES if role in assigned.columns}
    time = ends.get("time", ends.get("upper", ends.get("lower")))
    assert time is not None
    before = rows_before(assigned, time)
    if len(ends) == 2:
        return ends["lower"], ends["upper"], before
    check_finite(time, _axis(assigned).header.label, assigned.object_to)
    if "time" in ends:
        return time, time, before
    if "upper" in ends:
        return np.where(before < 0, np.nan, time[before]), time, before
    # The last period is as long as the one before.
    upper = np.where(before < 0, np.nan, 2 * time - time[before])
    upper[before[before >= 0]] = time[before >= 0]
    return time, upper, before


def _unlisted(assigned: Assignment, failures: np.ndarray, left: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The units that the numbers at risk show to have left after each row, beyond those that it lists."""
    later, gone = before >= 0, failures + left
    if "at_risk" in assigned.given:
        at_risk = read_tally(assigned, "at_risk")
        rest = at_risk - gone
        # One number for the whole table is the number at its start.
        if "at_risk" in assigned.constants or (
            later.any() and (at_risk[later] == at_risk[before[later]]).all()
        ):
            for row in np.argsort(assigned.peek(_axis(assigned)), kind="stable"):
                at_risk[row] = rest[before[row]] if later[row] else at_risk[row]
                rest[row] = at_risk[row] - gone[row]
    elif "survivors" in assigned.columns:
        rest = read_tally(assigned, "survivors")
        at_risk = rest + gone
    else:
        return np.zeros(len(gone))
    rest = rest.copy()
    rest[before[later]] -= at_risk[later]
    problem = "the numbers do not add up: more units fail, leave or go on to the next row than are at risk."
    assigned.object_to(rest < 0, problem)
    return rest


LAYOUT = Layout("a life table", frozenset({*_AXES, "failures", *PARTNERS}), claim, read)
