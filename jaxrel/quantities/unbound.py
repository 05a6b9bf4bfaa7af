"""A quantity knows no model until it is bound to one, which checks it and gives a `Target`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.families.family import Family
from jaxrel.model.formula import Formula
from jaxrel.model.formula.changing import under_condition
from jaxrel.model.formula.conditions import TableRow, as_condition, history_in, in_words, values_at
from jaxrel.model.parameters import ThetaMap
from jaxrel.quantities.causes import Cause, WithModes, places_of
from jaxrel.quantities.functions import Acceleration, OfLife, Own
from jaxrel.quantities.target import (
    COUNTS,
    POSITIVE,
    PROBABILITY,
    REAL,
    Function,
    Point,
    Range,
    Target,
)
from jaxrel.runtime.settings import computing

# Users may also give a row of a DataFrame, a frame of one row, or a History.
Condition = Mapping[str, Any]
_RUN_TO_FAILURE = (
    "Running to failure costs least: the fitted model has too little wear-out for replacement to pay at "
    "these costs."
)
_SOME_NEVER_FAIL = (
    "Only a fraction of the units can ever fail. Ask for that fraction, for a quantile below it, or for R(t)."
)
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
class Feature(Quantity):
    kind: str
    argument: float
    at: Condition | None
    # The name without the condition; empty once the user has given another.
    stem: str = ""
    given: float | None = None
    # The failure modes that are left in; for a cause, the one whose chance is wanted.
    modes: tuple[str, ...] | None = None

    def named(self, name: str) -> Quantity:
        return replace(self, name=name, stem="")

    def under(self, at: Condition) -> Quantity:
        return self if self.at else replace(self, at=at, name=self.name + at_text(at) * bool(self.stem))

    @property
    def condition(self) -> Condition | None:
        return self.at

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        family = theta_map.family
        if self.given is not None:
            self._check_age(family)
        if self.kind == "replacement" and family.discrete:
            raise DataError(
                f"{self.name} needs a continuous life, and the {family.name} family is one of counts: "
                "fit the weibull, say."
            )
        if self.kind in ("reliability", "hazard", "cause"):
            if family.support != "real" and self.argument < 0:
                raise DataError(f"{self.name}: a {family.name} value is never negative.")
            if self.kind == "hazard" and family.discrete and self.argument % 1:
                raise DataError(f"{self.name}: the hazard of a count is defined at whole numbers.")
            range = PROBABILITY if self.kind == "reliability" or family.discrete else POSITIVE
        elif self.kind == "quantile" and family.discrete:
            range = COUNTS
        elif self.kind == "replacement" or self.given is not None:
            range = POSITIVE
        else:
            range = REAL if family.support == "real" else POSITIVE
        design = design_at(formula, self.at)
        name = self.stem + at_text(_used(formula, self.at)) if self.stem else self.name
        function: Function = OfLife(self.kind, range, self.argument, design, self.given)
        if self.modes is not None:
            places = places_of(self.modes, family, self.name)
            if self.kind == "cause":
                return Target(name, PROBABILITY, Cause(places[0] + 1, self.argument, design))
            function = WithModes(places, function)
        return Target(name, range, function, self._if_infinite(family))

    def _if_infinite(self, family: Family) -> str:
        if self.kind == "replacement":
            return _RUN_TO_FAILURE
        return _SOME_NEVER_FAIL * (self.kind in ("quantile", "mean") and not family.all_fail)

    def _check_age(self, family: Family) -> None:
        assert self.given is not None
        if family.support != "real" and self.given < 0:
            raise DataError(f"{self.name}: a {family.name} value is never negative, so neither is an age.")
        if family.discrete and self.given % 1:
            raise DataError(f"{self.name}: the age of a count is a whole number.")


@dataclass(frozen=True, eq=False, repr=False)
class Factor(Quantity):
    use: Condition
    test: Condition

    @property
    def condition(self) -> Condition | None:
        return self.use

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        use, test = design_at(formula, self.use), design_at(formula, self.test)
        renamed = self.name != factor_name(self.use, self.test)
        name = self.name if renamed else factor_name(_used(formula, self.use), _used(formula, self.test))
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
        formula, values = under_condition(formula, at) if history_in(values) else (formula.steady, values)
        return np.asarray(formula.matrix(values, rows=1), float)[0]
    except DataError as error:
        raise DataError(str(error).replace("Row 1:", "In the condition:", 1)) from None


def _used(formula: Formula | None, at: Condition | None) -> Condition:
    """A table's row without the columns that the formula does not use."""
    return values_at(formula.spellings, at) if formula and isinstance(at, TableRow) else at or {}


def factor_name(use: Condition, test: Condition) -> str:
    return f"AF({in_words(test)} vs {in_words(use)})"


def at_text(at: Condition | None) -> str:
    return f" at {in_words(at)}" if at else ""
