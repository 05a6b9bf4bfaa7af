"""Quantities as text, and everything else that may stand for one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from jaxrel.errors import DataError, unknown
from jaxrel.model.expression import Expression
from jaxrel.model.formula import Formula
from jaxrel.model.formula.conditions import as_condition, in_words
from jaxrel.model.parameters import ThetaMap
from jaxrel.quantities.functions import Parameter
from jaxrel.quantities.life import (
    ONE_AT_A_TIME,
    Condition,
    OwnQuantity,
    Quantity,
    Several,
    design_at,
    hazard,
    mean,
    quantile,
    quantity,
    reliability,
)
from jaxrel.quantities.target import RANGES, Target

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_SPELLINGS: dict[str, Any] = {
    rf"b{_NUMBER}": lambda percent, at: quantile(percent / 100, at),
    rf"quantile\({_NUMBER}\)": quantile,
    rf"(?:r|reliability)\({_NUMBER}\)": reliability,
    rf"(?:h|hazard)\({_NUMBER}\)": hazard,
    "median": lambda at: quantile(0.5, at),
    "mean|mttf": mean,
}
_EXAMPLES = ["B10", "median", "mean", "R(t)", "h(t)"]


@dataclass(frozen=True, eq=False, repr=False)
class _Text(Quantity):
    text: str
    at: Condition | None
    range: str

    def under(self, at: Condition) -> Quantity:
        return self if self.at else replace(self, at=at)

    @property
    def condition(self) -> Condition | None:
        return self.at

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        domains = theta_map.domains
        if self.text in domains:
            index = list(domains).index(self.text)
            return Target(self.name, RANGES[domains[self.text].name], Parameter(index))
        for pattern, make in _SPELLINGS.items():
            if match := re.fullmatch(pattern, self.text.replace(" ", "").lower()):
                found = make(*map(float, match.groups()), self.at)
                return (found if self.name == self.text else found.named(self.name)).bind(theta_map, formula)
        expression = Expression(self.text)
        for name in expression.names:
            if name not in domains:
                raise unknown("quantity", name, [*domains, *_EXAMPLES])
        return OwnQuantity(self.name, expression, RANGES[self.range]).bind(theta_map, formula)


def parse_quantity(text: str, at: Condition | None = None, range: str = "real") -> Quantity:
    """A parameter's name, "B10", "median", "mean", "R(5000)", "h(5000)", or arithmetic on parameters.

    `at` serves the features of life; `range` serves arithmetic, which is interpreted and never run.
    """
    if range not in RANGES:
        raise unknown("range", range, RANGES)
    return _Text(text.strip(), text.strip(), as_condition(at) or None, range)


def as_quantity(wanted: Any) -> Quantity:
    if isinstance(wanted, Quantity):
        return wanted
    if isinstance(wanted, str):
        return parse_quantity(wanted)
    if wanted is mean:
        return mean()
    if callable(wanted):
        return quantity(wanted)
    raise DataError(f"A quantity is a parameter's name, jr.quantile(0.1) or the like, not {wanted!r:.60}.")


def is_list(wanted: Any) -> bool:
    return isinstance(wanted, Several) or (hasattr(wanted, "__iter__") and not isinstance(wanted, str))


def one_quantity(wanted: Any) -> Quantity:
    if is_list(wanted):
        raise DataError(ONE_AT_A_TIME)
    return as_quantity(wanted)


def as_quantities(wanted: Any, at: Any = None) -> list[Quantity]:
    """From one quantity, a list of them or a dict of them by name. `at` serves those with no condition."""
    if isinstance(wanted, Mapping):
        given = [as_quantity(each).named(str(name)) for name, each in wanted.items()]
    else:
        listed = is_list(wanted) and not isinstance(wanted, Several)
        given = [as_quantity(each) for each in (wanted if listed else [wanted])]
    if not (quantities := [member for each in given for member in each.members]):
        raise DataError("Name at least one quantity.")
    if not (at := as_condition(at)):
        return quantities
    if all(each.condition and in_words(each.condition) != in_words(at) for each in quantities):
        raise DataError(f"{quantities[0].name} has its own condition, so at= would have no effect. Give one.")
    return [each.under(at) for each in quantities]


def bind_all(wanted: Any, theta_map: ThetaMap, formula: Formula | None, at: Any = None) -> list[Target]:
    """None stands for the free parameters, after the B10 and median lives if there is a condition."""
    if at := as_condition(at):
        design_at(formula, at)
    if wanted is None:
        lives = [quantile([0.1, 0.5])] if at else []
        wanted = [*lives, *theta_map.estimated]
    return [each.bind(theta_map, formula) for each in as_quantities(wanted, at)]
