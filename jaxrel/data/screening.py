"""Finds every unusable row of a table at once, so that a fleet can go on without the groups that hold them.

The reader and the formula stop at the first such row. What is screened here still passes through them.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.data.cast import ROLES, Cast
from jaxrel.data.headers import STATUS_ROLES
from jaxrel.data.numerals import MISSING, Notation
from jaxrel.data.reader import read
from jaxrel.data.roles import assign
from jaxrel.data.sample import Sample
from jaxrel.data.status import BEFORE, FAILED, RUNNING, sides
from jaxrel.data.tables import open_table
from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.formula.cells import holds_labels, is_missing, number_in
from jaxrel.formula.factors import Factor
from jaxrel.formula.terms import terms_of

_LEAST = {"count": 0, "removed": 0, "rank": 1, "set_size": 1}


class Faults:
    """The first problem found in each row."""

    def __init__(self, rows: int) -> None:
        self.problems = [""]
        self.code = np.zeros(rows, int)

    def add(self, rows: np.ndarray, problem: str) -> None:
        self.code[rows & (self.code == 0)] = len(self.problems)
        self.problems.append(problem)

    def reason(self, row: int) -> str:
        return f"Row {row + 1}: {self.problems[self.code[row]]}"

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


def _screen_cells(cast: Cast, notation: Notation, failed: Any, faults: Faults) -> None:
    values, side, status = {}, np.zeros(len(cast.table), int), None
    for role, column in cast.columns.items():
        label = column.header.label
        if role in STATUS_ROLES:
            try:
                status = sides(cast.table, column, role, failed)[0]
            except DataError:
                codes, cells = column.levels()
                faults.add(np.array([c.lower() in MISSING for c in cells])[codes], f"{label} is missing.")
                status = sides(cast.table, column.take(faults.stand_ins), role, failed)[0]
            continue
        found = notation.numbers(column, whole=role in _LEAST)
        values[role] = x = found.values
        faults.add(found.unreadable | ((found.side != 0) & (role != "time")), f"{label} is not a number.")
        if role == "time" or role in _LEAST:
            faults.add(np.isnan(x), f"{label} is missing.")
            faults.add(np.isinf(x), f"{label} is infinite.")
        if role in _LEAST:
            problem = f"{label} must be a whole number, {_LEAST[role]} or more."
            faults.add((x < _LEAST[role]) | (x != np.floor(x)), problem)
        side = found.side if role == "time" else side
    if "time" in values:
        side = side if status is None else np.where(side == FAILED, status, side)
        values["lower"] = np.where(side == BEFORE, np.nan, values["time"])
        values["upper"] = np.where(side == RUNNING, np.nan, values["time"])
    elif status is not None:
        values["upper"] = np.where(status == RUNNING, np.nan, values["upper"])
    _screen_rows(values, faults)


def _screen_rows(values: Mapping[str, np.ndarray], faults: Faults) -> None:
    """Open ends are NaN, which fails every comparison."""
    lower, upper = values["lower"], values["upper"]
    faults.add(lower > upper, "lower is above upper.")
    faults.add(~np.isfinite(lower) & ~np.isfinite(upper), "lower and upper are both missing.")
    if (entry := values.get("entry")) is not None:
        from_zero = np.isinf(lower) | ((lower == 0) & np.isfinite(upper))
        faults.add((upper <= entry) | ((lower < entry) & ~from_zero), "the unit left before its entry.")
    if "removed" in values:
        faults.add((values["removed"] > 0) & (lower != upper), "units can be removed only at a failure.")
    if "rank" in values and "set_size" in values:
        faults.add(values["rank"] > values["set_size"], "the rank is above the set size.")


def screen_support(sample: Sample, family: Family, faults: Faults) -> None:
    if family.support == "real":
        return
    held, outside = sample.count > 0, f"is outside the support of the {family.name} family."
    for column in (sample.lower, sample.upper, sample.entry):
        if column is not None:
            given = held & np.isfinite(column)
            faults.add(given & (column < 0), f"a negative value {outside}")
            if family.discrete:
                faults.add(given & (column != np.floor(column)), f"a fraction {outside}")
    if family.support == "positive":
        faults.add(held & (sample.upper == 0), f"a failure at time zero {outside}")


def screen_covariates(sample: Sample, formula: str, faults: Faults) -> None:
    columns = {name.casefold(): column for name, column in sample.covariates.items()} | sample.covariates
    for factor in (Factor.read(*each) for term in terms_of(formula) for each in term):
        used = {name: columns.get(name, columns.get(name.casefold())) for name in factor.expression.names}
        numbers, labelled = {}, False
        for name, column in used.items():
            if column is None:
                return  # Binding the formula says which name is unknown.
            codes, cells = pd.factorize(column, use_na_sentinel=False)
            faults.add(np.array(list(map(is_missing, cells)))[codes], f"{name} is missing.")
            numbers[name] = np.array(list(map(number_in, cells)))[codes]
            labelled = holds_labels(column) and name == factor.expression.text.strip("`")
        if not labelled:
            with np.errstate(all="ignore"):
                faults.add(~np.isfinite(factor.expression(numbers)), f"the term {factor.name} is not finite.")
