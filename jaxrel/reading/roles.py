"""Which column is the time, which the status, and so on."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.assignment import Assignment, find_column, labels, matches
from jaxrel.reading.headers import STATUS_ROLES, VAGUE
from jaxrel.reading.numerals import Notation, holds_numbers
from jaxrel.reading.status import resemblance
from jaxrel.reading.table import Column, option, quoted

_STATUS_HINT = re.compile(r"cens|susp|fail|event|status|surviv|^(flag|ind|indicator|code|result)$")
_TALLY = re.compile(
    r"(n|no|num|number|qty|count)(of)?(fail|dea[dt]|event|cens|susp|surviv)"
    r"(ed|ures|hs|s|ored|ended|ensions|ors)?"
    r"|(failure|event|suspension|survivor)(s|count)|deaths"
)
# A state may be Texas, and a delta or an E any quantity, so these count only above status codes.
_LOOSE_NAMES = ("state", "delta", "e", "observed")
# Names of test conditions and serial numbers, which are not taken for the values just for want of others.
_NOT_VALUES = re.compile(r"temp|volt|humid|inspect|serial|batch|^(id|no|nr|unit|lot|index|start|end|stop)$")


def assign(notation: Notation, named: Mapping[str, Any], covariates: Collection[str]) -> Assignment:
    """Gives out the roles: first as the caller `named` them, then by header, then by content."""
    table = notation.table
    free = [c for c in table.columns if not any(c.header.answers_to(name) for name in covariates)]
    assigned = Assignment(table, free)
    for role, name in named.items():
        if name is False or (str(name).lower() == "none" and not matches(table, "none")):
            assigned.barred.add(role)
        elif (column := find_column(table, name)) in assigned.columns.values():
            raise DataError(f"Column {column.header.label!r} is named for two roles. Give it one.")
        else:
            assigned.give(role, column)
    _find_ends(assigned)
    _find_numeric_roles(assigned, notation)
    _find_tallies(assigned)
    _find_status(assigned)
    if not {"time", "lower"} & assigned.columns.keys():
        _find_unnamed_values(assigned, notation)
    _find_unnamed_status(assigned)
    if "time" in assigned.columns and (last := next((c for c in assigned.free if _is_last_check(c)), None)):
        assigned.doubts.append(
            f"{last.header.label!r} was not used. If each failure lies between it and the time, give "
            f"{option('lower', last.header.name)} and "
            f"{option('upper', assigned.columns['time'].header.name)}."
        )
    return assigned


def _find_ends(assigned: Assignment) -> None:
    """Settles on a time column, or on lower and upper."""
    given = assigned.columns.keys() & {"lower", "upper"}
    if "time" in assigned.columns:
        if given:
            raise DataError("Name either time, or lower and upper, but not both.")
        return
    ends = {role: [] if role in assigned.barred else assigned.claims(role) for role in ("lower", "upper")}
    times = [] if given or "time" in assigned.barred else assigned.claims("time")
    if any(map(holds_numbers, times)):
        times = list(filter(holds_numbers, times))
    doubts = [found[0].header.role[1] for found in ends.values() if found]
    if given or 0 in doubts or len(doubts) == 2:
        if times and 0 not in doubts and times[0].header.role[1] < VAGUE:
            assigned.give("time", assigned.only("time", times))
            return
        if times and not times[0].header.role[1]:
            raise DataError(
                f"{assigned.table.title} has both {labels(times)} and "
                f"{labels(ends['lower'] + ends['upper'])}. "
                f"Give {option('time', times[0].header.name)} for single times, or lower= and upper= "
                "(--lower, --upper) for intervals."
            )
        for role in ends.keys() - given:
            if not ends[role]:
                raise DataError(
                    f"{assigned.table.title} has no column {role}. Name it with {role}= (--{role})."
                )
            assigned.give(role, assigned.only(role, ends[role]))
    elif (
        (start := assigned.keyed("start"))
        and (end := assigned.keyed("stop", "end"))
        and set(times) <= {start, end}
    ):
        _find_span(assigned, start, end)
    elif times:
        # Beside a life, a stress is a covariate. Beside a strength, either may be wanted.
        stress = assigned.keyed("stress") if times[0].header.key == "strength" else None
        assigned.give("time", assigned.only("time", [*times, stress] if stress else times))


def _find_span(assigned: Assignment, start: Column, end: Column) -> None:
    """Start and end bound a failure, or else the time for which a unit was watched."""
    has_status = bool(assigned.claims(*STATUS_ROLES)) or not assigned.is_open("event", "censored")
    if has_status and end.header.words[0] == "stop" and assigned.is_open("entry"):
        roles = ("entry", "time")
    elif (
        start.blank.any()
        or end.blank.any()
        or (not has_status and (assigned.claims("count") or "count" in assigned.columns))
    ):
        roles = ("lower", "upper")
    else:
        first, last = start.header.name, end.header.name
        raise DataError(
            f"{assigned.table.title}: {labels([start, end], ' and ')} are ambiguous. If each failure lies "
            f"between them, give {option('lower', first)} and {option('upper', last)}. If they are the ages "
            "at which watching began and ended, "
            f"give {option('entry', first)} and {option('time', last)}."
        )
    assigned.give(roles[0], start)
    assigned.give(roles[1], end)


def _find_numeric_roles(assigned: Assignment, notation: Notation) -> None:
    for role in ("count", "entry", "removed", "set_size", "rank"):
        if not assigned.is_open(role) or not (found := assigned.claims(role)):
            continue
        column = assigned.only(role, found)
        if _is_misnamed(assigned, role, column, notation):
            assigned.notes.append(
                f"{column.header.label!r} was not taken for {role}; "
                f"if it is, give {option(role, column.header.name)}."
            )
        else:
            assigned.give(role, column)


def _find_tallies(assigned: Assignment) -> None:
    """Columns that count failures or suspensions, as a life table's do."""
    if not assigned.is_open("event", "censored"):
        return
    tallies = [
        c for c in assigned.free if _TALLY.fullmatch(c.header.key) and holds_numbers(c) and not resemblance(c)
    ]
    counts_failures = tallies and not re.search("cens|susp|surviv", tallies[0].header.key)
    if len(tallies) == 1 and counts_failures and "lower" in assigned.columns and assigned.is_open("count"):
        assigned.give("count", tallies[0])
    elif tallies and not any(c.header.key in ("event", "censored", "status") for c in assigned.free):
        name = tallies[0].header.name
        raise DataError(
            f"{assigned.table.title}: {labels(tallies, ' and ')} may count units. "
            "Give failures and suspensions "
            "rows of their own, with columns time, event and count (or lower, upper and count, if they were "
            f"found at inspections). For failures alone, give {option('count', name)}. "
            f"If these are status codes, give {option('event', name)} and failed= (--failed)."
        )


def _is_misnamed(assigned: Assignment, role: str, column: Column, notation: Notation) -> bool:
    """Whether a column with a role's name plainly holds something else."""
    if role == "count" and column.header.role[1]:
        values = notation.numbers(column, whole=True).values
        distinct = len(np.unique(values)) == len(values) > 2
        # A frequency may be in hertz, and a "number" a serial number.
        if column.header.aside.lower().endswith("hz"):
            return True
        return column.header.role[1] > 1 and distinct and "lower" not in assigned.columns
    if role == "rank" and "set_size" not in assigned.columns.keys() | assigned.barred:
        # The order numbers or median ranks of a probability plot, of which no two are equal.
        cells = [cell for cell in column.levels()[1] if cell]
        return len(cells) == np.count_nonzero(~column.blank)
    return False


def _find_status(assigned: Assignment) -> None:
    if not assigned.is_open("event", "censored"):
        return
    loose = [c for c in assigned.free if c.header.key in _LOOSE_NAMES and not _coded(c)]
    assigned.free = [column for column in assigned.free if column not in loose]
    found = assigned.claims(*STATUS_ROLES)
    if "lower" in assigned.columns:
        # The ends already say what is censored, so labels such as "interval" are only labels.
        found = [column for column in found if not column.header.role[1] or _coded(column)]
    roles = {column.header.role[0] for column in found}
    if len(found) == 2 and roles == {"event", "censored"}:
        for column in found:
            assigned.give(column.header.role[0], column)
    elif found:
        assigned.give(found[0].header.role[0], assigned.only("event", found))
    assigned.free += loose


def _is_last_check(column: Column) -> bool:
    return column.header.key.startswith("lastinspect") and holds_numbers(column)


def _coded(column: Column) -> bool:
    cells = set(column.levels()[1])
    return resemblance(column) is not None or cells <= {"0", "1", "2", "F", ""}


def _find_unnamed_values(assigned: Assignment, notation: Notation) -> None:
    """With no name to go by, the values are the one numeric column that is no flag or row number."""
    numeric = [column for column in assigned.free if holds_numbers(column)]
    if len(numeric) > 1:
        numeric = [c for c in numeric if resemblance(c) != "flag" and not _numbers_rows(c)] or numeric
    if not numeric and "count" in assigned.columns and len(assigned.columns) == 1:
        numeric = [assigned.columns.pop("count")]
    elif assigned.columns:
        numeric = [column for column in numeric if not _NOT_VALUES.search(column.header.key)]
    if len(assigned.table.columns) == 1 and not numeric:
        numeric = assigned.free
    unheaded = not any(column.header.text for column in assigned.table.columns)
    if (
        len(numeric) != 1
        or "time" in assigned.barred
        or (unheaded and sum(map(holds_numbers, assigned.free)) > 1)
    ):
        table = assigned.table
        first = (numeric or list(filter(holds_numbers, table.columns)) or table.columns)[0].header.name
        found = f"has no header above {table.line(0)}" if unheaded else "has no column named time or value"
        raise DataError(
            f"{table.title} {found}. Its columns are {labels(table.columns)}. Name the one that holds "
            f"the times or values, as in {option('time', first)}, or for intervals give lower= and upper= "
            "(--lower, --upper)."
        )
    assigned.give("time", numeric[0])


def _numbers_rows(column: Column) -> bool:
    cells = [column.cell(row) for row in range(min(len(column.text), 100))]
    return any(cells == [str(row + first) for row in range(len(cells))] for first in (0, 1))


def _find_unnamed_status(assigned: Assignment) -> None:
    """A column that looks like a status is used, refused or pointed out, but never passed over."""
    if assigned.barred & {"event", "censored"}:
        return
    for column in assigned.free:
        named = column.header.role[0] in STATUS_ROLES and column.header.key not in _LOOSE_NAMES
        hinted = named or _STATUS_HINT.search(column.header.key)
        settled = not assigned.is_open(*STATUS_ROLES) or "lower" in assigned.columns
        if settled and not hinted or not hinted and column.header.role == ("time", VAGUE):
            continue
        look, label = resemblance(column), column.header.label
        use = f"{option('event', column.header.name)} or {option('censored', column.header.name)}"
        if settled:
            if look:
                assigned.notes.append(f"{label!r} also looks like a censoring flag, and was not used.")
        elif look == "words":
            assigned.give("status", column)
        elif look == "some words" or (look and hinted):
            row = int((~column.blank).argmax())
            raise DataError(
                f"{assigned.table.place(row)}: column {label!r}, with {quoted(column.cell(row))}, looks "
                f"like a censoring flag. To use it give {use}, with failed= (--failed) if its values need "
                f"explaining. If every unit failed, give {option('event', 'none')}."
            )
        elif look or (hinted and (column.blank.any() or len(column.levels()[1]) == 2)):
            assigned.doubts.append(
                f"{label!r} looks like a censoring flag, but was not used as one. To use it give {use}; "
                f"to confirm that it is not one, give {option('event', 'none')}."
            )
