"""Quantities as text, and everything else that may stand for one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxrel.errors import DataError, unknown
from jaxrel.model.expression import Expression
from jaxrel.model.formula import Formula
from jaxrel.model.parameters import ThetaMap
from jaxrel.quantities.functions import Parameter
from jaxrel.quantities.life import (
    Condition,
    OwnQuantity,
    Quantity,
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
    return _Text(text.strip(), text.strip(), at, range)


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


def bind_all(wanted: Any, theta_map: ThetaMap, formula: Formula | None) -> list[Target]:
    """One quantity, a list of them, a dict of them by name, or None for the free parameters."""
    if wanted is None:
        wanted = theta_map.estimated
    if isinstance(wanted, Mapping):
        quantities = [as_quantity(each).named(str(name)) for name, each in wanted.items()]
    else:
        several = hasattr(wanted, "__iter__") and not isinstance(wanted, str)
        quantities = [as_quantity(each) for each in (wanted if several else [wanted])]
    if not quantities:
        raise DataError("Name at least one quantity.")
    return [each.bind(theta_map, formula) for each in quantities]
