"""The numbers that a request for a plan is made of."""

from typing import Any

from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.plans import checks


def number(name: str, value: Any) -> float:
    if value is None or isinstance(value, bool | str):
        raise DataError(f"{name} must be a number, not {value!r:.60}.")
    return checks.number(name, value)


def share(name: str, value: Any) -> float:
    found = number(name, value)
    if not 0 < found < 1:
        hint = f" For {found:g}%, give {found / 100:g}." if 1 < found < 100 else ""
        raise DataError(f"{name} lies strictly between 0 and 1, not at {found:g}.{hint}")
    return found


def time_of(name: str, value: Any, family: Family) -> float:
    found = number(name, value)
    checks.observable(name, found, family)
    return found
