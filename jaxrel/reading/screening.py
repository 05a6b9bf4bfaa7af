"""Finds every unusable row of a table at once, so that a fleet can go on without the groups that hold them.

The reader and the formula stop at the first such row. What is screened here still passes through them.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.model.formula.cells import holds_labels, is_missing, number_in
from jaxrel.model.formula.factors import Factor
from jaxrel.model.formula.spelling import covariate_named
from jaxrel.model.formula.terms import terms_of
from jaxrel.reading.assignment import ROLES, Assignment
from jaxrel.reading.headers import STATUS_ROLES
from jaxrel.reading.numerals import MISSING, Notation
from jaxrel.reading.reader import WHOLE_ROLES, read
from jaxrel.reading.roles import assign
from jaxrel.reading.status import BEFORE, FAILED, RUNNING, sides
from jaxrel.reading.tables import open_table
from jaxrel.sample.checks import check_finite, check_rows, worded
from jaxrel.sample.columns import Columns, open_ends
from jaxrel.sample.export import COLUMNS
from jaxrel.sample.sample import Sample


class Faults:
    """The first problem found in each row."""

    def __init__(self, rows: int) -> None:
        self.problems: list[tuple[str, tuple[np.ndarray, ...]]] = [("", ())]
        self.code = np.zeros(rows, int)

    def add(self, bad: np.ndarray, problem: str, *columns: np.ndarray) -> None:
        self.code[bad & (self.code == 0)] = len(self.problems)
        self.problems.append((problem, columns))

    def reason(self, row: int) -> str:
        problem, columns = self.problems[self.code[row]]
        return f"Row {row + 1}: {worded(problem, columns, row)}"

    @property
    def stand_ins(self) -> np.ndarray:
        """Each row's own index, or a sound row's if it has a fault: rows keep their numbers."""
        if self.code.all():
            raise DataError(f"No row can be used. {self.reason(0)}")
        return np.where(self.code > 0, self.code.argmin(), np.arange(len(self.code)))


def read_screened(
    frame: pd.DataFrame, covariates: Collection[str], options: Mapping[str, Any], faults: Faults
) -> Sample:
    """`read`, with a stand-in for each row that it would refuse."""
    try:
        return read(frame, covariates=covariates, **options)
    except DataError:
        named = {role: name for role, name in options.items() if role in ROLES and name is not None}
        named = {"time" if role == "value" else role: name for role, name in named.items()}
        if str(named.get("set_size")).isdecimal():
            named["set_size"] = False
        notation = open_table(frame, (), options.get("decimal"), None, None, None)
        _screen_cells(assign(notation, named, covariates), notation, options.get("failed"), faults)
    return read(frame.iloc[faults.stand_ins], covariates=covariates, **options)


def _screen_cells(assigned: Assignment, notation: Notation, failed: Any, faults: Faults) -> None:
    values, side, status = {}, np.zeros(len(assigned.table), int), None
    for role, column in assigned.columns.items():
        label = column.header.label
        if role in STATUS_ROLES:
            try:
                status = sides(assigned.table, column, role, failed)[0]
            except DataError:
                codes, cells = column.levels()
                faults.add(np.array([c.lower() in MISSING for c in cells])[codes], f"{label} is missing.")
                status = sides(assigned.table, column.take(faults.stand_ins), role, failed)[0]
            continue
        found = notation.numbers(column, whole=role in WHOLE_ROLES)
        values[role] = found.values
        faults.add(found.unreadable | ((found.side != 0) & (role != "time")), f"{label} is not a number.")
        if role == "time":
            check_finite(found.values, label, faults.add)
        side = found.side if role == "time" else side
    if "time" in values:
        side = side if status is None else np.where(side == FAILED, status, side)
        values["lower"] = np.where(side == BEFORE, np.nan, values["time"])
        values["upper"] = np.where(side == RUNNING, np.nan, values["time"])
    elif status is not None:
        values["upper"] = np.where(status == RUNNING, np.nan, values["upper"])
    rows = dict.fromkeys(COLUMNS) | {"count": np.ones(len(side))} | values
    if ("rank" in values) != ("set_size" in values):
        rows |= {"rank": None, "set_size": None}
    check_rows(Columns._assemble(**rows | open_ends(rows["lower"], rows["upper"], rows["entry"])), faults.add)


def screen_covariates(sample: Sample, formula: str, faults: Faults) -> None:
    columns, headers = sample.covariates, dict(sample.reading.headers if sample.reading else ())
    for factor in (Factor.read(*each) for term in terms_of(formula) for each in term):
        used = {name: columns[covariate_named(name, columns, headers)] for name in factor.expression.names}
        numbers, labelled = {}, False
        for name, column in used.items():
            codes, cells = pd.factorize(column, use_na_sentinel=False)
            faults.add(np.array(list(map(is_missing, cells)))[codes], f"{name} is missing.")
            numbers[name] = np.array(list(map(number_in, cells)))[codes]
            labelled = holds_labels(column) and name == factor.expression.text.strip("`")
        if not labelled:
            with np.errstate(all="ignore"):
                faults.add(~np.isfinite(factor.expression(numbers)), f"the term {factor.name} is not finite.")
