"""What users ask for. A quantity knows no model until it is bound to one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real
from typing import Any

import jax
import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.families.family import Family
from jaxrel.model.formula import Formula
from jaxrel.model.formula.changing import under_condition
from jaxrel.model.formula.conditions import TableRow, as_condition, history_in, in_words, values_at
from jaxrel.model.parameters import ThetaMap
from jaxrel.options import checks_options
from jaxrel.quantities.causes import Cause, WithModes, as_modes, places_of
from jaxrel.quantities.functions import Acceleration, OfLife, Own
from jaxrel.quantities.target import (
    COUNTS,
    POSITIVE,
    PROBABILITY,
    RANGES,
    REAL,
    Function,
    Point,
    Range,
    Target,
)
from jaxrel.runtime.settings import computing

# Users may also give a row of a DataFrame, a frame of one row, or a History.
Condition = Mapping[str, Any]
Modes = str | int | Sequence[str | int] | None
Numbers = float | Sequence[float] | np.ndarray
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
class _Feature(Quantity):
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
        return self if self.at else replace(self, at=at, name=self.name + _at(at) * bool(self.stem))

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
        name = self.stem + _at(_used(formula, self.at)) if self.stem else self.name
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
def quantile(share: Numbers, at: Condition | None = None, modes: Modes = None) -> Quantity:
    """The life by which `share` of the units have failed: `quantile(0.1)` is the B10 life.

    For a series, every quantity of life takes `modes`: it is then as if the other modes were designed out.
    """

    def stem(share: float) -> str:
        if not 0 < share < 1:
            raise DataError(
                f"A quantile's share lies between 0 and 1, not at {share:g}. B10 is quantile(0.1)."
            )
        return f"B{100 * share:.10g}"

    return _features("quantile", "share", share, stem, at, modes=modes)


@checks_options
def reliability(
    time: Numbers, at: Condition | None = None, given: Numbers | None = None, modes: Modes = None
) -> Quantity:
    """The chance of outliving `time`; for a unit that has outlived the age `given`, of lasting `time` more.

    With a list of times and a list of ages there is one quantity for each pair.

    >>> reliability(300, given=1000)
    Quantity('R(300, given=1000)')
    """

    def stem(time: float, age: float | None = None) -> str:
        if age is not None and time < 0:
            raise DataError(
                f"With given=, the time is how much longer a unit lasts, so it cannot be {time:g}."
            )
        return f"R({time:.10g})" if age is None else f"R({time:.10g}, given={age:.10g})"

    return _features("reliability", "time", time, stem, at, given, modes)


@checks_options
def hazard(time: Numbers, at: Condition | None = None, modes: Modes = None) -> Quantity:
    """The failure rate at `time` among units that have reached it; for counts, P(X = t | X >= t)."""
    return _features("hazard", "time", time, "h({:.10g})".format, at, modes=modes)


@checks_options
def mean(at: Condition | None = None, given: Numbers | None = None, modes: Modes = None) -> Quantity:
    """The mean life, or the mean life left to a unit that has outlived the age `given`.

    It is infinite where the tail is too heavy to have one.
    """

    def stem(_: float, age: float | None = None) -> str:
        return "mean" if age is None else f"mean(given={age:.10g})"

    return _features("mean", "", 0.0, stem, at, given, modes)


@checks_options
def replacement_age(
    planned: Numbers, failure: Numbers, at: Condition | None = None, modes: Modes = None
) -> Quantity:
    """The age at which to replace a working part, so that the long-run cost per unit of time is least.

    A replacement in good time costs `planned`, and one after a failure costs `failure`, all told. The age a
    minimises (planned S(a) + failure F(a)) / ∫₀ᵃ S. It is infinite where running to failure costs least, as
    it does without wear-out. Lists of costs give a quantity for each pair.

    >>> replacement_age(planned=1, failure=5)
    Quantity('replacement_age(planned=1, failure=5)')
    """
    at, each = as_condition(at) or None, []
    for low, high in product(_numbers(planned, "planned cost"), _numbers(failure, "failure cost")):
        if not 0 < low < high:
            raise DataError(
                "Replacing a working part can pay only if the planned cost is above 0 and below that of a "
                f"failure, which includes the part; got planned={low:g} and failure={high:g}."
            )
        stem = f"replacement_age(planned={low:.10g}, failure={high:.10g}){_by(modes)}"
        each.append(
            _Feature(stem + _at(at), "replacement", low / (high - low), at, stem, None, as_modes(modes))
        )
    return _gathered(each, _is_several(planned) or _is_several(failure), at)


@checks_options
def cause(mode: Modes, time: Numbers | None = None, at: Condition | None = None) -> Quantity:
    """The chance that a unit of a series fails by this mode: by `time`, or ever.

    The parts of an unnamed series are the modes 1, 2, ... Lists give a quantity for each mode and time.

    >>> cause("seal", 3000)
    Quantity('cause(seal, 3000)')
    """
    at, each = as_condition(at) or None, []
    ends = [np.inf] if time is None else _numbers(time, "time")
    for one, end in product(as_modes([] if mode is None else mode) or (), ends):
        stem = f"cause({one})" if time is None else f"cause({one}, {end:.10g})"
        each.append(_Feature(stem + _at(at), "cause", end, at, stem, None, (one,)))
    return _gathered(each, _is_several(mode) or _is_several(time), at)


@checks_options
def acceleration_factor(use: Condition, test: Condition) -> Quantity:
    """How many times longer life is at `use` than at `test`."""
    use, test = as_condition(use), as_condition(test)
    if not use or not test:
        raise DataError('An acceleration factor needs two conditions, such as use={"temp_c": 40}.')
    if history_in(use) or history_in(test):
        raise DataError(
            "An acceleration factor compares two steady conditions. Under a history, ask for a life, such as "
            "jr.quantile(0.5, at=history)."
        )
    return _Factor(_factor_name(use, test), use, test)


def quantity(
    function: Callable[[Mapping[str, Any]], Any], name: str | None = None, range: str = "real"
) -> Quantity:
    """Any function of the parameters by name, written with `jax.numpy`. Its `range` sets its link scale.

    `range` is "real", "positive" or "probability".
    """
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
        formula, values = under_condition(formula, at) if history_in(values) else (formula.steady, values)
        return np.asarray(formula.matrix(values, rows=1), float)[0]
    except DataError as error:
        raise DataError(str(error).replace("Row 1:", "In the condition:", 1)) from None


def _features(
    kind: str,
    what: str,
    values: Any,
    stem: Callable[..., str],
    at: Any,
    given: Any = None,
    modes: Modes = None,
) -> Quantity:
    """One quantity for a number, and several for a list of them, or of ages. `stem` takes any age too."""
    at, each = as_condition(at) or None, []
    for x, age in product(_numbers(values, what), [None] if given is None else _numbers(given, "age")):
        name = (stem(x) if age is None else stem(x, age)) + _by(modes)
        each.append(_Feature(name + _at(at), kind, x, at, name, age, as_modes(modes)))
    return _gathered(each, _is_several(values) or _is_several(given), at)


def _gathered(each: Sequence[_Feature], several: bool, at: Condition | None) -> Quantity:
    return Several(f"[{', '.join(one.stem for one in each)}]{_at(at)}", tuple(each)) if several else each[0]


def _is_several(values: Any) -> bool:
    return isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) == 1


def _numbers(values: Any, what: str) -> list[float]:
    if not (numbers := [_number(each, what) for each in (values if _is_several(values) else [values])]):
        raise DataError(f"The list of {what}s is empty.")
    return numbers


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


def _by(modes: Modes) -> str:
    return "" if (names := as_modes(modes)) is None else f" by {' + '.join(names)}"
