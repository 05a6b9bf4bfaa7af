"""From a table to a sample's columns: choose the layout, read it, and account for what is left over."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxrel.errors import DataError, warn
from jaxrel.reading.advice import Question, worded
from jaxrel.reading.cells.numerals import Notation
from jaxrel.reading.covariates import contents, header_of
from jaxrel.reading.faults import Faults
from jaxrel.reading.layouts import choose_layout
from jaxrel.reading.layouts.layout import Layout, Units
from jaxrel.reading.leftovers import account_for_leftovers
from jaxrel.reading.request import ROLES, Request
from jaxrel.reading.roles.assignment import Assignment
from jaxrel.reading.roles.modes import read_modes, suspensions_among_modes
from jaxrel.reading.roles.status_column import has_status
from jaxrel.reading.roles.until import find_until, read_until
from jaxrel.reading.units import is_known
from jaxrel.sample.arrays import frozen
from jaxrel.sample.assembly import assemble
from jaxrel.sample.checks import check_rows
from jaxrel.sample.columns import Columns, open_ends
from jaxrel.sample.description import totals
from jaxrel.sample.export import COLUMNS
from jaxrel.sample.origin import Reading

C = TypeVar("C", bound=Columns)
# More warnings than this would not be read.
_MOST_DOUBTS = 3
# Roles that only the reader gives, under the names by which a caller would.
_SHOWN_AS = {"status": "event", "censor": "event", "cause": "event", "ended": "as_of"}


class _Interpretation(NamedTuple):
    assigned: Assignment
    # The sample's columns, and the table's row behind each of their rows.
    columns: dict[str, Any]
    rows: np.ndarray | None
    unit: str | None
    layout: str


def interpret(cls: type[C], notation: Notation, request: Request, faults: Faults | None = None) -> C:
    """The sample in a table. With `faults`, a bad row is noted there, and a sound one stands in for it."""
    table = notation.table

    def attempt(options: Mapping[str, str]) -> str:
        found = _interpreted(notation, request.plus(options), None if faults is None else Faults(len(table)))
        sample = assemble(Columns, found.columns, reading=Reading(table.source, lines=_lines(found)))
        return f"{totals(sample).replace(':', ',', 1)}, up to {sample.time.max():,.6g}"

    def asked(question: Question) -> str:
        return worded(question, attempt, ",".join(request.covariates))

    try:
        found = _interpreted(notation, request, faults)
    except Question as question:
        raise DataError(asked(question)) from None
    assigned, rows = found.assigned, slice(None) if found.rows is None else found.rows
    doubts = list(map(asked, assigned.doubts[:_MOST_DOUBTS]))
    doubts += [" ".join(each.problem for each in assigned.doubts[_MOST_DOUBTS:])] * (
        len(assigned.doubts) > _MOST_DOUBTS
    )
    # A column of failure modes gives the status, and is a covariate too.
    used = {column for role, column in assigned.columns.items() if not _is_mode(assigned, role)}
    used = (used | {*assigned.attached.values()}) - {assigned.attached.get("mode")}
    others = {column: contents(column, notation) for column in table.columns if column not in used}
    notes = [*table.notes, *assigned.notes, *doubts, *(note for _, each in others.values() for note in each)]
    reading = Reading(
        source=table.source,
        columns=_columns_used(assigned),
        unit=found.unit,
        layout=found.layout,
        notes=tuple(dict.fromkeys(notes)),
        lines=_lines(found),
        headers=tuple((c.header.name, header_of(c, values)) for c, (values, _) in others.items()),
    )
    covariates = {column.header.name: values[rows] for column, (values, _) in others.items()}
    sample = assemble(cls, found.columns, covariates, reading)
    for doubt in doubts:
        warn(doubt)
    return sample


def _interpreted(notation: Notation, request: Request, faults: Faults | None) -> _Interpretation:
    # Cells are compared before they are checked, and may be of any size.
    with np.errstate(all="ignore"):
        layout, assigned, units = _laid_out(notation, _completed(notation, request), faults)
        until = read_until(assigned, units)
        account_for_leftovers(assigned, units)
        modes = read_modes(assigned, units)
    if not len(units.lower):
        raise DataError("The sample is empty: every count is 0.")
    columns, rows = {"lower": units.lower, "upper": units.upper, **units.more}, units.rows
    if until is not None:
        columns["until"] = until
    if modes is not None:
        assigned.attached["mode"], columns["mode"] = modes
    if faults is not None:
        columns, rows = _screened(columns, rows, faults)
    return _Interpretation(assigned, columns, rows, _unit(assigned), layout.name)


def _laid_out(
    notation: Notation, request: Request, faults: Faults | None
) -> tuple[Layout, Assignment, Units]:
    layout, assigned = choose_layout(Assignment.as_requested(notation, request, faults))
    return layout, assigned, layout.read(assigned)


def _completed(notation: Notation, request: Request) -> Request:
    """With the options that follow from a column named like an until, and from modes that are the status."""

    def trial(options: Mapping[str, str]) -> tuple[Assignment, Units]:
        return _laid_out(notation, request.plus(options), Faults(len(notation.table)))[1:]

    asked = Assignment.as_requested(notation, request, None)
    is_told = request.failed is not None or request.running is not None
    if (modes := asked.attached.get("mode")) and is_told and not has_status(asked):
        request = request.plus({"event": modes.header.name})
    request = request.plus(find_until(asked, trial))
    return request.plus(suspensions_among_modes(*trial({}))) if modes else request


def _screened(
    columns: dict[str, np.ndarray], rows: np.ndarray | None, faults: Faults
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Notes the rows that no sample may have, and puts stand-ins in their place."""
    if rows is not None:
        # A faulty row must stay in sight, even if it counts no unit.
        lost = np.setdiff1d(np.flatnonzero(faults.code), rows)
        columns = {name: np.append(values, np.full(len(lost), np.nan)) for name, values in columns.items()}
        faults.follow(np.append(rows, lost))
    given: dict[str, Any] = dict.fromkeys(COLUMNS) | {"count": np.ones(len(faults.code))} | columns
    ends = open_ends(*(given[name] for name in ("lower", "upper", "entry", "until")))
    check_rows(Columns._assemble(**given | ends), faults.add)
    sound = faults.stand_ins
    return {name: values[sound] for name, values in columns.items()}, faults.origin[sound]


def _lines(found: _Interpretation) -> np.ndarray | None:
    lines = found.assigned.table.lines
    return frozen(lines if lines is None or found.rows is None else lines[found.rows])


def _is_mode(assigned: Assignment, role: str) -> bool:
    request = assigned.request
    return role == "cause" or (role == "event" and request.running is not None and "event" in request.roles)


def _unit(assigned: Assignment) -> str | None:
    # Brackets also hold remarks, such as "inclusive", which need not agree.
    units = assigned.units
    stated = {unit.lower() for unit in units.values()}
    if sum(map(is_known, stated)) > 1:
        listing = " and ".join(f"{label!r} is in {unit}" for label, unit in units.items())
        raise DataError(f"{assigned.table.title} mixes units: {listing}. Convert them to one.")
    return next((unit for unit in units.values() if is_known(unit) or len(stated) == 1), None)


def _columns_used(assigned: Assignment) -> tuple[tuple[str, str], ...]:
    used = [
        (
            "value" if role == "time" and column.header.key == "value" else _SHOWN_AS.get(role, role),
            column.header.label,
        )
        for role, column in (*assigned.columns.items(), *assigned.attached.items())
    ]
    used += [(role, value) for role, value in assigned.constants.items() if role != "set_size"]
    return tuple(sorted((pair for pair in used if pair[0] in ROLES), key=lambda pair: ROLES.index(pair[0])))
