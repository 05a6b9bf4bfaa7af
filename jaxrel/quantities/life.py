"""What users ask for. A quantity knows no model until it is bound to one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import jax
import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.model.formula import Formula
from jaxrel.model.parameters import ThetaMap
from jaxrel.quantities.functions import Acceleration, OfLife, Own
from jaxrel.quantities.target import COUNTS, POSITIVE, PROBABILITY, RANGES, REAL, Point, Range, Target
from jaxrel.runtime.settings import computing

Condition = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Quantity:
    name: str

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        raise NotImplementedError

    def named(self, name: str) -> "Quantity":
        return replace(self, name=name)

    def __repr__(self) -> str:
        return f"Quantity({self.name!r})"


@dataclass(frozen=True, eq=False, repr=False)
class _Feature(Quantity):
    kind: str
    argument: float
    at: Condition | None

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
        return Target(self.name, range, OfLife(self.kind, range, self.argument, design_at(formula, self.at)))


@dataclass(frozen=True, eq=False, repr=False)
class _Factor(Quantity):
    use: Condition
    test: Condition

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        use, test = design_at(formula, self.use), design_at(formula, self.test)
        return Target(self.name, POSITIVE, Acceleration(use, test))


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


def quantile(share: float, at: Condition | None = None) -> Quantity:
    """The life by which `share` of the units have failed: `quantile(0.1)` is the B10 life."""
    if not 0 < _number(share, "share") < 1:
        raise DataError(f"A quantile's share lies between 0 and 1, not at {share}. B10 is quantile(0.1).")
    return _Feature(f"B{100 * share:.10g}{_at(at)}", "quantile", float(share), _kept(at))


def reliability(time: float, at: Condition | None = None) -> Quantity:
    """The chance of outliving `time`."""
    return _Feature(f"R({_number(time, 'time'):.10g}){_at(at)}", "reliability", float(time), _kept(at))


def hazard(time: float, at: Condition | None = None) -> Quantity:
    """The failure rate at `time` among units that have reached it; for counts, P(X = t | X >= t)."""
    return _Feature(f"h({_number(time, 'time'):.10g}){_at(at)}", "hazard", float(time), _kept(at))


def mean(at: Condition | None = None) -> Quantity:
    """The mean life, infinite where the tail is too heavy to have one."""
    return _Feature(f"mean{_at(at)}", "mean", 0.0, _kept(at))


def acceleration_factor(use: Condition, test: Condition) -> Quantity:
    """How many times longer life is at `use` than at `test`."""
    if not use or not test:
        raise DataError('An acceleration factor needs two conditions, such as use={"temp_c": 40}.')
    return _Factor(f"AF({_listed(test)} vs {_listed(use)})", dict(use), dict(test))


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
        if at:
            raise DataError(f"The model has no formula, so the condition {_listed(at)} would have no effect.")
        return None
    at = dict(at or {})
    used = {name.casefold() for name in formula.variables}
    if missing := [name for name in formula.variables if name.casefold() not in map(str.casefold, at)]:
        example = ", ".join(f'"{name}": ...' for name in formula.variables)
        raise DataError(
            f"Life depends on {' and '.join(missing)}. Give the condition: at={{{example}}}, "
            f"or --at {missing[0]}=VALUE on the command line."
        )
    for name, value in at.items():
        if name.casefold() not in used:
            raise unknown("covariate", name, formula.variables)
        if np.size(value) != 1:
            raise DataError(f"A condition has one value for {name}. Ask for one quantity at each value.")
    return np.asarray(formula.matrix(at, rows=1), float)[0]


def _number(value: Any, name: str) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise DataError(f"The {name} must be one finite number, not {value!r}.")
    return float(value)


def _kept(at: Condition | None) -> Condition | None:
    return dict(at) if at else None


def _listed(at: Condition) -> str:
    if not hasattr(at, "items"):
        raise DataError(f'A condition is a dict such as {{"temp_c": 40}}, not {at!r}.')
    return ", ".join(f"{k}={float(v):.10g}" if isinstance(v, Real) else f"{k}={v}" for k, v in at.items())


def _at(at: Condition | None) -> str:
    return f" at {_listed(at)}" if at else ""
