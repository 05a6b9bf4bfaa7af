"""A condition: one value for each covariate of a formula."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.model.formula.spelling import Spellings, meant
from jaxrel.model.history import History

_EACH = "For several, ask for a list of quantities, as in [jr.quantile(0.1, at=each) for each in conditions]."


class TableRow(dict[str, Any]):
    """A condition taken from a table, whose other columns are no slip."""


def as_condition(at: Any) -> dict[str, Any]:
    """From a dict, a row of a DataFrame, a frame of one row, a History, or None.

    A history stands as the value of each covariate that it sets.
    """
    if isinstance(at, History):
        return TableRow(dict.fromkeys(at.names, at))
    if at is None or (isinstance(at, list | tuple) and not at):
        return {}
    if hasattr(at, "iloc"):
        if at.ndim == 2 and len(at) != 1:
            raise DataError(
                f"A condition is one row, and this table has {len(at)}. Take one with .iloc[0]. {_EACH}"
            )
        cells = {str(name): cell.iloc[0] if at.ndim == 2 else cell for name, cell in at.items()}
        if len(cells) < at.size:
            raise DataError("Two values of the condition have the same name.")
        return TableRow(cells)
    if hasattr(at, "_asdict"):
        return TableRow(at._asdict())
    if isinstance(at, list | tuple) and hasattr(at[0], "items"):
        raise DataError(f"A condition is a dict, not a list of them. {_EACH}")
    if not hasattr(at, "items") or not all(isinstance(name, str) for name, _ in at.items()):
        raise DataError(
            f'A condition is a dict such as {{"temp_c": 40}}, or a row of a DataFrame, not {at!r:.60}.'
        )
    given = dict(at.items())
    if (history := history_in(given)) is not None and not isinstance(at, TableRow):
        steady = {name: value for name, value in given.items() if not isinstance(value, History)}
        for name in steady.keys() & set(history.names):
            raise DataError(f"The condition gives {name} twice: by itself, and in the history.")
        given = dict.fromkeys(history.names, history) | steady
    return TableRow(given) if isinstance(at, TableRow) else given


def history_in(at: Mapping[str, Any] | None) -> History | None:
    found = {value for value in (at or {}).values() if isinstance(value, History)}
    if len(found) > 1:
        raise DataError("A condition takes one history. Give it every stress that changes.")
    return next(iter(found), None)


def keys_for(spellings: Spellings, at: Mapping[str, Any]) -> dict[str, str]:
    """The key of `at` for each covariate that has one."""
    keys = {}
    for covariate, names in spellings.items():
        # A key that is exactly another covariate's name is never a loose spelling of this one.
        free = {key: (key,) for key in at if key == covariate or key not in spellings}
        if (key := meant(names, free)) is not None:
            keys[covariate] = key
    return keys


def values_at(spellings: Spellings, at: Any) -> dict[str, Any]:
    """Each covariate's value, under the name that the data give it."""
    at = as_condition(at)
    keys = keys_for(spellings, at)
    spare = [key for key in at if key not in keys.values()]
    if missing := [name for name in spellings if name not in keys]:
        example = ", ".join(f'"{name}": ...' for name in spellings)
        given = f", and the condition has only {', '.join(at)}" if at else ""
        raise DataError(
            f"Life depends on {' and '.join(missing)}{given}. Give the condition: at={{{example}}}, "
            f"or --at {missing[0]}=VALUE on the command line."
        )
    if spare and not isinstance(at, TableRow):
        if twice := meant(spare[:1], spellings):
            raise DataError(f"The condition gives {twice} twice, as {keys[twice]!r} and as {spare[0]!r}.")
        raise unknown("covariate", spare[0], spellings)
    for key in keys.values():
        if np.size(at[key]) != 1:
            raise DataError(f"A condition has one value for {key}. {_EACH}")
    return {name: at[key] for name, key in keys.items()}


def in_words(at: Mapping[str, Any]) -> str:
    def value(name: str, given: Any) -> str:
        if isinstance(given, History):
            own = meant([name], {each: (each,) for each in given.names})
            return f"({given if own is None else given.in_words(own)})"
        return f"{float(given):.10g}" if isinstance(given, Real) else str(given)

    return ", ".join(f"{name}={value(name, given)}" for name, given in at.items())
