"""Turns the arguments of a plan into numbers, or says what is wrong with them."""

from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.numerics.pytree import Array

# Above this, float64 no longer holds every whole number.
_MOST_UNITS = 2**53


def is_traced(value: Any) -> bool:
    """Whether `value` is a tracer or a container with one inside."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree_util.tree_leaves(value))


def whole(name: str, value: Any, least: int = 1) -> int:
    if is_traced(value):
        raise DataError(f"{name} sets the size of the sample, so it cannot be traced.")
    if isinstance(value, np.ndarray | np.generic | jax.Array) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0 or value < least:
        raise DataError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    if not value <= _MOST_UNITS:
        raise DataError(f"{name} is too large: the limit is {_MOST_UNITS:,}.")
    return int(float(value))


def wholes(name: str, values: Any, least: int) -> tuple[int, ...]:
    if is_traced(values):
        raise DataError(f"{name} sets the size of the sample, so it cannot be traced.")
    found = numbers(name, values)
    bad = (found % 1 != 0) | (found < least) | (found > _MOST_UNITS)
    refuse(bad, found, f"{name} must hold whole numbers, at least {least}")
    return tuple(found.astype(np.int64).tolist())


def number(name: str, value: Any) -> Array:
    found = _floats(name, value)
    if found.ndim != 0:
        raise DataError(f"{name} must be one number, not a list.")
    if is_traced(found):
        return found
    if not np.isfinite(found):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(found)


def correlation(value: Any) -> float:
    if is_traced(value):
        raise DataError("The correlation of a ranking cannot be traced.")
    found = number("correlation", value)
    if not 0 <= found <= 1:
        raise DataError(f"correlation lies between 0 (ranks at random) and 1 (perfect ranks), not {found:g}.")
    return found


def numbers(name: str, values: Any, open_end: float | None = None) -> Array:
    """A read-only array with at least one entry, all of them finite or equal to `open_end`."""
    found = _floats(name, values)
    if found.ndim != 1 or found.size == 0:
        raise DataError(f"{name} must be a flat list of at least one number.")
    if not is_traced(found):
        refuse(~np.isfinite(found) & (found != open_end), found, f"{name} must hold finite numbers")
        found.setflags(write=False)
    return found


def increasing(name: str, values: Any) -> Array:
    found = numbers(name, values)
    if not is_traced(found):
        refuse(np.diff(found, prepend=-np.inf) <= 0, found, f"{name} are out of order: they must increase")
    return found


def refuse(bad: Array, values: Array, rule: str) -> None:
    """Names the first entry that breaks `rule`, if any does."""
    if np.any(bad):
        first = int(np.argmax(bad))
        raise DataError(f"{rule}, but entry {first + 1} is {values[first]:.12g}.")


def observable(name: str, times: Array, family: Family) -> None:
    """Refuses the times at which no unit of `family` can be looked at. Open ends pass."""
    if is_traced(times) or family.support == "real":
        return
    times = np.ravel(times)
    times = times[np.isfinite(times)]
    bad = (times < 0) | (times % 1 != 0) if family.discrete else times <= 0
    if bad.any():
        rule = "a whole number, at least 0," if family.discrete else "positive"
        raise DataError(f"{name} must be {rule} for the {family.name} family, not {times[bad][0]:.12g}.")


def _floats(name: str, values: Any) -> Array:
    if is_traced(values):
        return jnp.asarray(values, dtype=float)
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be numeric, not {values!r:.60}.") from None
