"""From a file or a DataFrame to a sample."""

import warnings
from collections.abc import Collection, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError, JaxrelWarning, unknown
from jaxrel.reading.assignment import ROLES, Assignment
from jaxrel.reading.headers import STATUS_ROLES, UNITS
from jaxrel.reading.numerals import Notation, Numbers, holds_numbers, looks_numeric
from jaxrel.reading.roles import assign
from jaxrel.reading.status import BEFORE, FAILED, RUNNING, sides
from jaxrel.reading.table import Column, option, quoted
from jaxrel.reading.tables import contents, open_table
from jaxrel.sample.arrays import frozen
from jaxrel.sample.checks import check_finite, refuse, refusing
from jaxrel.sample.origin import Reading
from jaxrel.sample.sample import Sample

_OPTIONS = ("failed", "covariates", "decimal", "encoding", "delimiter", "sheet")
WHOLE_ROLES = ("count", "removed", "rank", "set_size")


def read(
    source: Any,
    *,
    failed: Any = None,
    covariates: Collection[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
    **roles: Any,
) -> Sample:
    """The sample in a CSV, TSV or xlsx file, or in a DataFrame.

    Columns get their roles by name, unless `roles` says otherwise: time (or value), event, censored, count,
    lower, upper, entry, removed, rank, set_size. "none" says that no column has a role, and `set_size` may
    be a number. The other columns, and any that `covariates` names, become covariates. `failed` lists the
    status values that mean failed. What had to be assumed shows in the sample's `describe()`.

    >>> read(pd.DataFrame({"Hours": [450, 460, 1150], "Susp": [0, 1, 0]}), time="Hours", censored="Susp")
    Sample(3 units: 2 failures, 1 right-censored)
    """
    named = _named_roles(roles)
    constants: dict[str, Any] = {}
    if str(named.get("set_size")).isdecimal():
        constants["set_size"], named["set_size"] = int(named["set_size"]), False
    wanted = [name for name in named.values() if isinstance(name, str)]
    notation = open_table(source, wanted, decimal, encoding, delimiter, sheet)
    table = notation.table
    assigned = assign(notation, named, [covariates] if isinstance(covariates, str) else covariates)
    numbers = {
        role: _numbers(role, c, notation) for role, c in assigned.columns.items() if role not in STATUS_ROLES
    }
    if ("rank" in numbers) != ("set_size" in numbers | constants):
        raise DataError(
            f"{table.title} has only one of rank and set_size, and a ranked-set sample needs both. "
            f"Name the other column, or give the size, as in {option('set_size', '3')}. If the sample "
            f"is not ranked, give {option('rank' if 'rank' in numbers else 'set_size', 'none')}."
        )
    status, status_notes = _status(assigned, failed)
    arrays: dict[str, Any] = {role: found.values for role, found in numbers.items() if role != "time"}
    arrays |= (
        _point_ends(assigned, numbers["time"], status)
        if "time" in numbers
        else _interval_ends(assigned, arrays, status)
    )
    others = {
        c.header.name: contents(c, notation) for c in table.columns if c not in assigned.columns.values()
    }
    notes = [*table.notes, *status_notes, *(note for found in numbers.values() for note in found.notes)]
    notes += [*assigned.notes, *assigned.doubts, *(note for _, found in others.values() for note in found)]
    reading = Reading(
        source=table.source,
        columns=_columns_used(assigned),
        unit=_unit(assigned, numbers),
        notes=tuple(dict.fromkeys(notes)),
        lines=frozen(table.lines),
        headers=tuple((c.header.name, c.header.label) for c in table.columns if c.header.name in others),
    )
    columns = {name: values for name, (values, _) in others.items()}
    sample = Sample.from_arrays(**arrays, **constants, covariates=columns, reading=reading)
    for doubt in assigned.doubts:
        warnings.warn(doubt, JaxrelWarning, stacklevel=2)
    return sample


def read_table(
    source: Any,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """The table before any column has a role: names as a formula spells them, and numbers as floats."""
    notation = open_table(source, (), decimal, encoding, delimiter, sheet)
    table = notation.table
    frame = pd.DataFrame({column.header.name: contents(column, notation)[0] for column in table.columns})
    # Units and keys to status codes, for when `read` is given this table or a part of it.
    frame.attrs["jaxrel_headers"] = {column.header.name: column.header.label for column in table.columns}
    frame.attrs["jaxrel_remarks"] = table.remarks
    return frame


def as_sample(data: Any, covariates: Collection[str] = ()) -> Sample:
    """A sample from a Sample, a path, a DataFrame, or one column of values.

    In a table, the columns that `covariates` names are given no role.
    """
    if isinstance(data, Sample):
        return data
    if isinstance(data, str | PathLike | pd.DataFrame | Mapping) or hasattr(data, "read"):
        return read(data, covariates=covariates)
    if not hasattr(data, "__len__") or getattr(data, "ndim", 1) == 0:
        raise DataError(
            f"The data must be a Sample, a path, a DataFrame or a 1-D array, not {type(data).__name__}."
        )
    has_text = isinstance(data, list | tuple) or getattr(getattr(data, "dtype", None), "kind", "") in (
        "O",
        "U",
    )
    if has_text and str in set(map(type, data)):
        return read({"value": list(data)})
    return Sample(data)


def _named_roles(roles: Mapping[str, Any]) -> dict[str, Any]:
    for role in roles.keys() - ROLES:
        raise unknown("column role or option", role, (*ROLES, *_OPTIONS))
    named = {role: name for role, name in roles.items() if name is not None}
    if {"time", "value"} <= named.keys():
        raise DataError("time and value are the same role. Give one of them.")
    return {"time" if role == "value" else role: name for role, name in named.items()}


def _numbers(role: str, column: Column, notation: Notation) -> Numbers:
    found = notation.numbers(column, whole=role in WHOLE_ROLES)
    faults = found.unreadable if role == "time" else found.unreadable | (found.side != 0)
    if not faults.any():
        return found
    row = int(faults.argmax())
    cell, problem = column.cell(row), "is not a number."
    if found.side[row]:
        problem = "has a censoring mark, which only a time column can have."
    elif looks_numeric(cell):
        problem = (
            "is not written like the other numbers. Use one unit and one decimal mark throughout; "
            "decimal= (--decimal) says which mark that is."
        )
    elif not holds_numbers(column):
        problem += f" If {role} is in another column, name it with {role}= (--{role.replace('_', '-')})."
    raise DataError(
        f"{notation.table.place(row)}: {quoted(cell)} in column {column.header.label!r} {problem}"
    )


def _status(assigned: Assignment, failed: Any) -> tuple[np.ndarray | None, tuple[str, ...]]:
    columns = [(role, column) for role, column in assigned.columns.items() if role in STATUS_ROLES]
    if not columns:
        if failed is not None:
            raise DataError("failed= (--failed) needs a status column. Name it with event= (--event).")
        return None, ()
    (role, column), *others = columns
    status, notes = sides(assigned.table, column, role, failed)
    for role, other in others:
        problem = (
            f"columns {column.header.label!r} and {other.header.label!r} disagree about this unit. "
            f"Name the one to use, as in {option(role, other.header.name)}."
        )
        refuse(sides(assigned.table, other, role, None)[0] != status, assigned.table.place, problem)
    return status, notes


def _point_ends(assigned: Assignment, time: Numbers, status: np.ndarray | None) -> dict[str, np.ndarray]:
    place, side = assigned.table.place, time.side
    check_finite(time.values, assigned.columns["time"].header.label, refusing(place))
    if status is not None:
        clash = (side == RUNNING) & (status != RUNNING) | (side == BEFORE) & (status == RUNNING)
        refuse(clash, place, "the mark on the time and the status disagree on whether the unit failed.")
        side = np.where(side == FAILED, status, side)
    return {
        "lower": np.where(side == BEFORE, -np.inf, time.values),
        "upper": np.where(side == RUNNING, np.inf, time.values),
    }


def _interval_ends(
    assigned: Assignment, ends: dict[str, np.ndarray], status: np.ndarray | None
) -> dict[str, np.ndarray]:
    lower, upper = ends["lower"], ends["upper"]
    if status is None:
        return {}
    running, is_open = status == RUNNING, ~np.isfinite(upper)
    problem = (
        "the status disagrees with the ends: a censored unit has no upper end, and a failed one has. "
        f"To go by the ends alone, give {option('event', 'none')}."
    )
    refuse(np.where(running, ~is_open & (lower != upper), is_open), assigned.table.place, problem)
    return {"upper": np.where(running, np.inf, upper)}


def _unit(assigned: Assignment, numbers: Mapping[str, Numbers]) -> str | None:
    units = {
        assigned.columns[role].header.label: unit
        for role, found in numbers.items()
        if role not in WHOLE_ROLES and (unit := found.unit or assigned.columns[role].header.unit)
    }
    # Brackets also hold remarks, such as "inclusive", which need not agree.
    stated = {unit.lower() for unit in units.values()}
    if len(stated & UNITS) > 1:
        listing = " and ".join(f"{label!r} is in {unit}" for label, unit in units.items())
        raise DataError(f"{assigned.table.title} mixes units: {listing}. Convert them to one.")
    known = [unit for unit in units.values() if unit.lower() in UNITS or len(stated) == 1]
    return known[0] if known else None


def _columns_used(assigned: Assignment) -> tuple[tuple[str, str], ...]:
    used = {}
    for role, column in assigned.columns.items():
        role = "event" if role in ("status", "censor") else role
        used["value" if role == "time" and column.header.key == "value" else role] = column.header.label
    return tuple((role, used[role]) for role in ROLES if role in used)
