"""The columns of a table that have been given roles, and those still free."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.durations import read_durations
from jaxrel.reading.cells.kinds import holds_amounts, kind_of
from jaxrel.reading.cells.numerals import Notation, Numbers, looks_numeric
from jaxrel.reading.faults import Faults
from jaxrel.reading.headers import STATUS_ROLES, Header
from jaxrel.reading.request import Request
from jaxrel.reading.table import Column, Table, quoted
from jaxrel.sample.checks import Objection, refusing

WHOLE_ROLES = (
    "count", "removed", "rank", "set_size", "failures", "suspensions", "at_risk", "survivors", "inspected",
    "passed", "shipped",
)  # fmt: skip
# These take one number, or one date, in place of a column.
_CONSTANT_ROLES = ("set_size", "at_risk", "inspected", "as_of")


@dataclass
class Assignment:
    """The roles given out so far. Of the STATUS_ROLES, only "event" and "censored" may occur together."""

    notation: Notation
    request: Request
    free: list[Column]
    # Where bad rows are noted; without it they are refused.
    faults: Faults | None = None
    columns: dict[str, Column] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    # The until and the mode go with any layout, and none of them sees these columns.
    attached: dict[str, Column] = field(default_factory=dict)
    # Roles that the caller said no column has.
    barred: set[str] = field(default_factory=set)
    # Columns that the caller said have no role.
    covariates: list[Column] = field(default_factory=list)
    # The unit of each column of times that was read, by its header.
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # What the caller is warned of.
    doubts: list[Question] = field(default_factory=list)

    @classmethod
    def as_requested(cls, notation: Notation, request: Request, faults: Faults | None) -> "Assignment":
        table = notation.table
        names = {name for text in request.covariates for name in _listed(table, text)}
        keys = {Header.parse(name).key for name in names} - {""}
        # A sample's own table marks its covariates.
        names |= {
            c.header.name for c in table.columns if c.covariate or c.header.name.startswith("covariate_")
        }
        held = [c for c in table.columns if c.header.name in names or c.header.key in keys]
        assigned = cls(
            notation, request, [c for c in table.columns if c not in held], faults, covariates=held
        )
        for role, name in request.roles.items():
            if name is False or (str(name).lower() == "none" and not matches(table, "none")):
                assigned.barred.add(role)
            elif role in ("until", "mode"):
                assigned.attach(role, name)
            elif role in _CONSTANT_ROLES and _is_constant(table, role, name):
                assigned.constants[role] = str(name)
            elif (column := find_column(table, name)) in assigned.columns.values():
                raise DataError(f"Column {column.header.label!r} is named for two roles. Give it one.")
            else:
                assigned.give(role, column)
        until = assigned.attached.get("until")
        if until and until in (*assigned.columns.values(), assigned.attached.get("mode", "")):
            raise DataError(f"Column {until.header.label!r} is named for two roles. Give it one.")
        return assigned

    @property
    def table(self) -> Table:
        return self.notation.table

    @property
    def given(self) -> set[str]:
        return {*self.columns, *self.constants}

    @property
    def object_to(self) -> Objection:
        return refusing(self.table.place) if self.faults is None else self.faults.add

    def copy(self) -> "Assignment":
        """For a layout to try its own roles on."""
        return replace(
            self, free=[*self.free], columns={**self.columns}, notes=[*self.notes], doubts=[*self.doubts]
        )

    def give(self, role: str, column: Column) -> None:
        self.columns[role] = column
        self.free = [other for other in self.free if other is not column]

    def attach(self, role: str, name: Any) -> None:
        """One number or date may stand for a column of untils."""
        if role == "until" and _is_constant(self.table, role, name):
            cells = Column.of_objects([name]).take(np.zeros(len(self.table), int))
            self.attached[role] = replace(cells, header=Header(text=str(name)))
        else:
            self.attached[role] = find_column(self.table, name)
            self.free = [other for other in self.free if other is not self.attached[role]]

    def is_open(self, *roles: str) -> bool:
        return not any(role in self.given or role in self.barred for role in roles)

    def amounts(self, test: Callable[[Header], Any] = lambda header: True) -> list[Column]:
        """The free columns of numbers or durations whose headers pass the `test`."""
        return [column for column in self.free if test(column.header) and holds_amounts(column)]

    def claims(self, *roles: str) -> list[Column]:
        """The free columns whose headers suggest one of `roles` most surely.

        A role's own name always counts. A synonym of a numeric role counts only above numbers.
        """
        found = [
            column
            for column in self.free
            if column.header.role[0] in roles
            and (
                not column.header.role[1]
                or roles[0] in STATUS_ROLES
                or holds_amounts(column)
                or column.blank.all()
            )
        ]
        least = min((column.header.role[1] for column in found), default=0)
        return [column for column in found if column.header.role[1] == least]

    def only(self, role: str, columns: list[Column]) -> Column:
        if len(columns) > 1:
            raise Question(
                f"{self.table.title}: which column is {role}? It could be {labels(columns, ' or ')}.",
                *(answer(f"{role} is {label(c)}", **{role: c.header.name}) for c in columns),
            )
        return columns[0]

    def peek(self, column: Column, whole: bool = False) -> np.ndarray:
        """A column's amounts, with NaN wherever there is none, for judging it."""
        try:
            values = self._read(column, whole).values
        except DataError:
            return np.full(len(self.table), np.nan)
        return np.where(np.isinf(values), np.nan, values)

    def counts_in(self, column: Column) -> np.ndarray | None:
        """The cells, with NaN for a blank, if they could be numbers of units."""
        if kind_of(column) != "numbers":
            return None
        values = self.peek(column, whole=True)
        present = values[~np.isnan(values)]
        return values if len(present) and ((present >= 0) & (present == np.floor(present))).all() else None

    def numbers(self, role: str, column: Column | None = None) -> Numbers:
        """The amounts in the column that has `role`. A cell that is none is objected to."""
        if column is None and role in self.constants:
            constant = Column.of_objects([self.constants[role]])
            if not holds_amounts(constant):
                raise DataError(f"{role}= must be a column or a number here, not {quoted(constant.cell(0))}.")
            return self._read(constant.take(np.zeros(len(self.table), int)), False)
        column = column or self.columns[role]
        found = self._read(column, role in WHOLE_ROLES)
        self.notes += found.notes
        if role not in WHOLE_ROLES and (unit := found.unit or column.header.unit):
            self.units[column.header.label] = unit
        bad = found.unreadable | ((found.side != 0) & (role != "time"))
        if self.faults is not None:
            self.faults.add(bad, f"{column.header.label} is not a number.")
        elif bad.any():
            raise self._unreadable(role, column, int(bad.argmax()), found)
        return found

    def _read(self, column: Column, whole: bool) -> Numbers:
        if kind_of(column) == "durations":
            return Numbers(*read_durations(column))
        return self.notation.numbers(column, whole)

    def _unreadable(self, role: str, column: Column, row: int, found: Numbers) -> DataError:
        cell, problem = column.cell(row), "is not a number."
        if found.side[row]:
            problem = "has a censoring mark, which only a time column can have."
        elif kind_of(column) == "durations":
            problem = "is not a duration like the others. Write it as hours:minutes:seconds."
        elif kind_of(column) == "dates":
            problem = (
                "is a date, not an amount. A life needs two dates: name them with start= and end= "
                f"(--start, --end), or name another column with {role}= (--{role.replace('_', '-')})."
            )
        elif looks_numeric(cell):
            problem = (
                "is not written like the other numbers. Use one unit and one decimal mark throughout; "
                "decimal= (--decimal) says which mark that is."
            )
        elif not holds_amounts(column):
            problem += f" If {role} is in another column, name it with {role}= (--{role.replace('_', '-')})."
        return DataError(f"{self.table.place(row)}: {quoted(cell)} in column {label(column)} {problem}")


def find_column(table: Table, name: Any) -> Column:
    """The column with this header, spelt exactly or else in any case and with or without its unit."""
    found = matches(table, str(name))
    if not found:
        raise unknown("column", name, [column.header.label for column in table.columns])
    if len(found) > 1:
        names = ", ".join(column.header.name for column in found)
        raise DataError(f"{table.title} has several columns called {name!r}. Choose from: {names}.")
    return found[0]


def matches(table: Table, name: str) -> list[Column]:
    return (
        [column for column in table.columns if column.header.name == name]
        or [column for column in table.columns if column.header.text.casefold() == name.casefold()]
        or [column for column in table.columns if column.header.answers_to(name)]
    )


def label(column: Column) -> str:
    return quoted(column.header.label)


def labels(columns: Collection[Column], joint: str = ", ") -> str:
    return joint.join(map(label, columns))


def as_covariate(*columns: Column) -> Answer:
    """The answer that gives these columns no role."""
    case = (
        f"{labels(columns)} is only a covariate"
        if len(columns) == 1
        else f"{labels(columns, ' and ')} are covariates"
    )
    return answer(case, covariates=",".join(column.header.name for column in columns))


def _listed(table: Table, text: str) -> list[str]:
    """One header, or several with commas between."""
    return [text] if "," not in text or matches(table, text) else [name.strip() for name in text.split(",")]


def _is_constant(table: Table, role: str, name: Any) -> bool:
    if role in ("as_of", "until"):
        return not matches(table, str(name)) and any(map(str.isdecimal, str(name)))
    return str(name).isdecimal()
