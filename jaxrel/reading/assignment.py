"""The columns of a table that have been given roles, and those still free."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from jaxrel.errors import DataError, unknown
from jaxrel.reading.headers import STATUS_ROLES
from jaxrel.reading.numerals import holds_numbers
from jaxrel.reading.table import Column, Table, option, quoted

ROLES = (
    "time",
    "value",
    "event",
    "censored",
    "count",
    "lower",
    "upper",
    "entry",
    "removed",
    "rank",
    "set_size",
)


@dataclass
class Assignment:
    """The roles given out so far. Of the STATUS_ROLES, only "event" and "censored" may occur together."""

    table: Table
    free: list[Column]
    columns: dict[str, Column] = field(default_factory=dict)
    # Roles that the caller said no column has.
    barred: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    # Notes that the caller is also warned of.
    doubts: list[str] = field(default_factory=list)

    def give(self, role: str, column: Column) -> None:
        self.columns[role] = column
        self.free = [other for other in self.free if other is not column]

    def is_open(self, *roles: str) -> bool:
        return not any(role in self.columns or role in self.barred for role in roles)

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
                or holds_numbers(column)
                or column.blank.all()
            )
        ]
        return [column for column in found if column.header.role[1] == min(c.header.role[1] for c in found)]

    def only(self, role: str, columns: list[Column]) -> Column:
        if len(columns) > 1:
            raise DataError(
                f"{self.table.title}: which column is {role}? It could be {labels(columns, ' or ')}. "
                f"Name one, as in {option(role, columns[0].header.name)}."
            )
        return columns[0]

    def keyed(self, *keys: str) -> Column | None:
        """The free column of numbers with one of these names, units aside."""
        found = (c for c in self.free if c.header.words and c.header.words[0] in keys and holds_numbers(c))
        return next(
            (c for c in found if len(c.header.words) == 1 or c.header.unit or "time" in c.header.words), None
        )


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


def labels(columns: Collection[Column], joint: str = ", ") -> str:
    return joint.join(quoted(column.header.label) for column in columns)
