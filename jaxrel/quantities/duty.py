"""Any feature of life, for a unit whose stress follows a history."""

from dataclasses import replace

from jaxrel.families.family import Family
from jaxrel.model.formula import Formula
from jaxrel.model.formula.changing import under_condition
from jaxrel.model.formula.conditions import history_in
from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.quantities.functions import OfLife
from jaxrel.quantities.target import Function, Point, Target
from jaxrel.quantities.unbound import Condition, Quantity


@pytree
class UnderDuty(Function):
    """`function`, of a family that knows what to make of the history in its row of the design."""

    function: Function
    family: Family = static()
    elements: int = static()

    @property
    def width(self) -> int:
        return self.function.width * self.elements

    def value(self, *points: Point) -> Array:
        return self.function.value(self._exposed(*points))

    def linked(self, *points: Point) -> Array:
        return self.function.linked(self._exposed(*points))

    def _exposed(self, point: Point) -> Point:
        return Point(replace(point.theta_map, family=self.family), point.theta)


def map_at(theta_map: ThetaMap, formula: Formula | None, at: Condition | None) -> ThetaMap:
    """The map that goes with `design_at` for this condition."""
    if formula is None or history_in(at) is None:
        return theta_map
    return replace(theta_map, family=under_condition(formula, at)[0].acting_on(theta_map.family))


def target_of(quantity: Quantity, theta_map: ThetaMap, formula: Formula | None) -> Target:
    history = history_in(quantity.condition)
    own = map_at(theta_map, formula, quantity.condition)
    target = quantity.bind(theta_map, formula)
    if history is None or not hasattr(target.function, "design"):
        return target
    if (
        history.rates
        and isinstance(life := target.function, OfLife)
        and life.kind in ("reliability", "hazard")
    ):
        # A ramp can leave the range in which the formula has a value.
        assert formula is not None and life.design is not None
        age = life.argument + (life.given or 0.0)
        under_condition(formula, quantity.condition)[0].conditions(life.design[None], upper=age)
    elements = len(history.start) * (16 if history.rates else 1)
    return replace(target, function=UnderDuty(target.function, own.family, elements))
