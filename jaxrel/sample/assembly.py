"""From the caller's columns to checked ones, with no need of JAX."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from jaxrel.sample.arrays import Array, frozen, is_traced, numbers
from jaxrel.sample.checks import check_sample
from jaxrel.sample.columns import Columns, open_ends
from jaxrel.sample.covariates import covariate_columns
from jaxrel.sample.description import rows_by_kind
from jaxrel.sample.modes import mode_column
from jaxrel.sample.origin import Reading, row_number

KINDS = frozenset({"failed", "survived", "left", "between"})
C = TypeVar("C", bound=Columns)


def assemble(
    cls: type[C],
    given: Mapping[str, Any],
    covariates: Any = None,
    reading: Reading | None = None,
    plan: Any = None,
    kinds: frozenset[str] | set[str] = KINDS,
) -> C:
    """`given` has lower and upper, and any other column of a sample."""
    place = reading.place if reading else row_number
    lower = numbers(given["lower"], "lower", place=place)
    columns: dict[str, Array] = {"upper": numbers(given["upper"], "upper", len(lower), place)}
    for name in ("count", "entry", "until", "removed", "rank", "set_size"):
        values = 1.0 if name == "count" and given.get(name) is None else given.get(name)
        columns[name] = None if values is None else numbers(values, name, len(lower), place)
    inspections = given.get("inspections")
    columns["inspections"] = None if inspections is None else numbers(inspections, "inspections")
    columns |= open_ends(lower, columns["upper"], columns["entry"], columns["until"])
    columns["mode"] = None if given.get("mode") is None else mode_column(given["mode"], len(lower))
    traced = is_traced(*columns.values())
    if traced:
        kinds = frozenset(kinds if columns["removed"] is None else kinds | {"survived"})
    sample = cls._assemble(
        **{name: frozen(column) for name, column in columns.items()},
        _covariates=covariate_columns(covariates, len(lower)),
        plan=plan,
        reading=reading,
        kinds=kinds if traced else _kinds(columns["lower"], columns["upper"], columns["removed"]),
    )
    if not traced:
        check_sample(sample)
    return sample


def _kinds(lower: np.ndarray, upper: np.ndarray, removed: np.ndarray | None) -> frozenset[str]:
    present = {kind for kind, rows in rows_by_kind(lower, upper).items() if rows.any()}
    return frozenset(present | {"survived"} if removed is not None and removed.any() else present)
