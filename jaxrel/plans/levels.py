"""A test run at several sets of conditions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.plans import checks
from jaxrel.plans.field import Field
from jaxrel.plans.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Levels(Plan):
    """`columns` of equal length give a row per level; `each` is one plan, or a list with one per level.

    >>> from jaxrel.plans import TypeII
    >>> Levels({"voltage": [150, 220, 250]}, each=TypeII(20, 10)).units
    60
    """

    kind = "levels"

    columns: Mapping[str, Array]
    each: Any

    def __post_init__(self) -> None:
        if not hasattr(self.columns, "items") or not dict(self.columns.items()):
            raise DataError('Levels needs at least one named column, such as {"voltage": [150, 220]}.')
        columns = {name: _column(name, values) for name, values in self.columns.items()}
        lengths = {len(column) for column in columns.values()}
        if len(lengths) > 1:
            found = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
            raise DataError(f"The columns of Levels must be of equal length: {found}.")
        self._set(columns=columns, each=tuple(self.each) if isinstance(self.each, list) else self.each)
        if len(self.plans) not in lengths:
            raise DataError(f"There are {lengths.pop()} levels but {len(self.plans)} plans in `each`.")
        for index, plan in enumerate(self.plans, 1):
            if getattr(plan, "kind", None) == "under":
                raise DataError(
                    "For a history at each level, put the levels under them: "
                    'Under({1: first, 2: second}, Levels({"group": [1, 2]}, each=...)).'
                )
            if not isinstance(plan, Plan) or isinstance(plan, Levels | Field):
                raise DataError(
                    f"Level {index} needs the plan of one test, such as TypeI(20, 500), not {plan!r:.60}."
                )

    @property
    def plans(self) -> tuple[Plan, ...]:
        """The plan of each level."""
        if isinstance(self.each, tuple):
            return self.each
        return (self.each,) * len(next(iter(self.columns.values())))

    @property
    def units(self) -> int:
        return sum(plan.units for plan in self.plans)

    @property
    def covariates(self) -> dict[str, Array]:
        return dict(self.columns)

    def __eq__(self, other: object) -> bool:
        """One plan for all levels equals a list of its copies."""
        if self is other or not isinstance(other, Levels):
            return self is other
        return self.to_dict()["columns"] == other.to_dict()["columns"] and self.plans == other.plans

    __hash__ = Plan.__hash__

    def _flatten(self) -> tuple[Any, Any]:
        labels = {name: tuple(column.tolist()) for name, column in self.columns.items() if _is_label(column)}
        numeric = {name: column for name, column in self.columns.items() if name not in labels}
        return (numeric, self.each), tuple((name, labels.get(name)) for name in self.columns)

    @classmethod
    def _unflatten(cls, fixed: Any, traced: Any) -> Self:
        numeric, each = traced
        plan = object.__new__(cls)
        columns = {name: numeric[name] if labels is None else np.array(labels) for name, labels in fixed}
        plan._set(columns=columns, each=each)
        return plan


def _is_label(column: Array) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind in "Ub"


def _column(name: str, values: Any) -> Array:
    if not isinstance(name, str):
        raise DataError(f"The columns of Levels are named by text, not by {name!r}.")
    if not checks.is_traced(values) and np.iterable(values) and not isinstance(values, str | Mapping):
        values = list(values)
        for label in (str, bool | np.bool_):
            found = [isinstance(value, label) for value in values]
            if any(found) and not all(found):
                raise DataError(f"Column {name!r} mixes labels with numbers or missing values.")
            if any(found):
                column = np.array(values)
                column.setflags(write=False)
                return column
    return checks.numbers(f"Column {name!r}", values)
