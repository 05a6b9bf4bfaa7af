"""What users ask for. A quantity knows no model until it is bound to one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import jax
import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.model.formula import Formula
from jaxrel.model.formula.conditions import TableRow, as_condition, in_words, values_at
from jaxrel.model.parameters import ThetaMap
from jaxrel.options import checks_options
from jaxrel.quantities.functions import Acceleration, OfLife, Own
from jaxrel.quantities.target import COUNTS, POSITIVE, PROBABILITY, RANGES, REAL, Point, Range, Target
from jaxrel.runtime.settings import computing

# Users may also give a row of a DataFrame, or a frame of one row.
Condition = Mapping[str, Any]
ONE_AT_A_TIME = (
    "This takes one quantity, not a list. `intervals` gives a row for each, and `estimate` an array."
)


@dataclass(frozen=True, eq=False)
class Quantity:
    name: str

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        raise NotImplementedError

    def named(self, name: str) -> "Quantity":
        return replace(self, name=name)

    def under(self, at: Condition) -> "Quantity":
        """The quantity at a condition, if it takes one and has none of its own."""
        return self

    @property
    def members(self) -> tuple["Quantity", ...]:
        return (self,)

    @property
    def condition(self) -> Condition | None:
        return None

    def __repr__(self) -> str:
        return f"Quantity({self.name!r})"


@dataclass(frozen=True, eq=False, repr=False)
class Several(Quantity):
    """One quantity for each of a list of times or shares."""

    each: tuple[Quantity, ...]

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        raise DataError(ONE_AT_A_TIME)

    def named(self, name: str) -> Quantity:
        return Several(name, tuple(each.named(f"{name}: {each.name}") for each in self.each))

    @property
    def members(self) -> tuple[Quantity, ...]:
        return self.each


@dataclass(frozen=True, eq=False, repr=False)
class _Feature(Quantity):
    kind: str
    argument: float
    at: Condition | None
    # The name without the condition; empty once the user has given another.
    stem: str = ""

    def named(self, name: str) -> Quantity:
        return replace(self, name=name, stem="")

    def under(self, at: Condition) -> Quantity:
        return self if self.at else replace(self, at=at, name=self.name + _at(at) * bool(self.stem))

    @property
    def condition(self) -> Condition | None:
        return self.at

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        family = theta_map.family
        if self.kind in ("reliability", "hazard"):
            if family.support != "real" and self.argument < 0:
                raise DataError(f"{self.name}: a {family.name} value is never negative.")
            if self.kind == "hazard" and family.discrete and self.argument % 1:
                raise DataError(f"{self.name}: the hazard of a count is defined at whole numbers.")
            range = PROBABILITY if self.kind == "reliability" or family.discrete else POSITIVE
        elif self.kind == "quantile" and family.discrete:
            range = COUNTS
        else:
            range = REAL if family.support == "real" else POSITIVE
        design = design_at(formula, self.at)
        name = self.stem + _at(_used(formula, self.at)) if self.stem else self.name
        return Target(name, range, OfLife(self.kind, range, self.argument, design))


@dataclass(frozen=True, eq=False, repr=False)
class _Factor(Quantity):
    use: Condition
    test: Condition

    @property
    def condition(self) -> Condition | None:
        return self.use

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        use, test = design_at(formula, self.use), design_at(formula, self.test)
        renamed = self.name != _factor_name(self.use, self.test)
        name = self.name if renamed else _factor_name(_used(formula, self.use), _used(formula, self.test))
        return Target(name, POSITIVE, Acceleration(use, test))


@dataclass(frozen=True, eq=False, repr=False)
class OwnQuantity(Quantity):
    function: Callable[[Mapping[str, Any]], Any]
    range: Range

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        function = Own(self.function, self.range)
        try:
            with computing():
                result = jax.eval_shape(
                    lambda theta: function.value(Point(theta_map, theta)), np.zeros(theta_map.size)
                )
        except KeyError as error:
            raise unknown("parameter", error.args[0], theta_map.domains) from None
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise DataError(
                f"The quantity {self.name!r} must be written with jax.numpy, not NumPy, math or `if`, "
                "so that it can be differentiated."
            ) from error
        if getattr(result, "shape", None) != ():
            raise DataError(f"The quantity {self.name!r} must return one number.")
        return Target(self.name, self.range, function)


@checks_options
def quantile(share: float | Sequence[float] | np.ndarray, at: Condition | None = None) -> Quantity:
    """The life by which `share` of the units have failed: `quantile(0.1)` is the B10 life."""

    def stem(share: float) -> str:
        if not 0 < share < 1:
            raise DataError(
                f"A quantile's share lies between 0 and 1, not at {share:g}. B10 is quantile(0.1)."
            )
        return f"B{100 * share:.10g}"

    return _features("quantile", "share", share, stem, at)


@checks_options
def reliability(time: float | Sequence[float] | np.ndarray, at: Condition | None = None) -> Quantity:
    """The chance of outliving `time`."""
    return _features("reliability", "time", time, "R({:.10g})".format, at)


@checks_options
def hazard(time: float | Sequence[float] | np.ndarray, at: Condition | None = None) -> Quantity:
    """The failure rate at `time` among units that have reached it; for counts, P(X = t | X >= t)."""
    return _features("hazard", "time", time, "h({:.10g})".format, at)


@checks_options
def mean(at: Condition | None = None) -> Quantity:
    """The mean life, infinite where the tail is too heavy to have one."""
    return _features("mean", "", 0.0, lambda _: "mean", at)


@checks_options
def acceleration_factor(use: Condition, test: Condition) -> Quantity:
    """How many times longer life is at `use` than at `test`."""
    use, test = as_condition(use), as_condition(test)
    if not use or not test:
        raise DataError('An acceleration factor needs two conditions, such as use={"temp_c": 40}.')
    return _Factor(_factor_name(use, test), use, test)


def quantity(
    function: Callable[[Mapping[str, Any]], Any], name: str | None = None, range: str = "real"
) -> Quantity:
    """Any function of the parameters by name, written with `jax.numpy`. Its `range` sets its link scale."""
    if not callable(function):
        raise DataError(f"A quantity is made from a function of the parameters, not from {function!r}.")
    if range not in RANGES:
        raise unknown("range", range, RANGES)
    name = name or getattr(function, "__name__", "<lambda>").replace("<lambda>", "quantity")
    # Compiled code is kept by identity. A new wrapper keeps it from outliving what the function closed over.
    return OwnQuantity(name, lambda p: function(p), RANGES[range])


def design_at(formula: Formula | None, at: Condition | None) -> np.ndarray | None:
    """The formula's columns at one condition."""
    if formula is None:
        if at := as_condition(at):
            raise DataError(
                f"The model has no formula, so the condition {in_words(at)} would have no effect."
            )
        return None
    values = values_at(formula.spellings, at)
    try:
        return np.asarray(formula.matrix(values, rows=1), float)[0]
    except DataError as error:
        raise DataError(str(error).replace("Row 1:", "In the condition:", 1)) from None


def _features(kind: str, what: str, given: Any, stem: Callable[[float], str], at: Any) -> Quantity:
    """One quantity for a number, and several for a list of them."""
    at = as_condition(at) or None
    several = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1
    numbers = [_number(each, what) for each in (given if several else [given])]
    each = tuple(_Feature(stem(x) + _at(at), kind, x, at, stem(x)) for x in numbers)
    if not each:
        raise DataError(f"The list of {what}s is empty.")
    return Several(f"[{', '.join(map(stem, numbers))}]{_at(at)}", each) if several else each[0]


def _number(value: Any, name: str) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise DataError(f"The {name} must be one finite number, or a list of them, not {value!r:.60}.")
    return float(value)


def _used(formula: Formula | None, at: Condition | None) -> Condition:
    """A table's row without the columns that the formula does not use."""
    return values_at(formula.spellings, at) if formula and isinstance(at, TableRow) else at or {}


def _factor_name(use: Condition, test: Condition) -> str:
    return f"AF({in_words(test)} vs {in_words(use)})"


def _at(at: Condition | None) -> str:
    return f" at {in_words(at)}" if at else ""
