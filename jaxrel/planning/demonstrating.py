"""Demonstration tests: the least test that a product of exactly the stated reliability seldom passes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.families import resolve
from jaxrel.families.family import Family
from jaxrel.fitting.problem import checked_values
from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics.pytree import Array
from jaxrel.options import checks_options
from jaxrel.output.page import Report, number
from jaxrel.planning import arguments
from jaxrel.planning.guess import as_model, evaluated
from jaxrel.plans import TypeI, checks
from jaxrel.quantities.unbound import Condition
from jaxrel.truth.model import Model

# A test that meets the confidence but for rounding does meet it, as two units do at 0.5 and 0.75.
_ROUNDING = 1 + 1e-12
_MOST_UNITS = 10**9
# The scale is searched on a grid of this size, which is narrowed this many times: to the last digit.
_GRID, _ROUNDS = 257, 10
# The search starts from sinh of these: all of float64 for a location, or for a log.
_REACH_OF_LOCATION, _REACH_OF_LOG = 700.0, 7.2


@dataclass(frozen=True, repr=False)
class Demonstration:
    """Run `units` for `time` each. The product passes if at most `failures` of them fail.

    A pass shows with `confidence` that at least the share `reliability` outlives `mission`.
    """

    units: int
    time: float
    failures: int
    reliability: float
    mission: float
    confidence: float
    family: Family
    fixed: Mapping[str, float] = field(hash=False)

    @property
    def plan(self) -> TypeI:
        """The test as a plan, to simulate or to study."""
        return TypeI(self.units, self.time)

    @checks_options
    def chance(self, model: Any, at: Condition | None = None) -> float:
        """The chance that a product passes whose lives follow `model`, a `Model` or a fit of any family."""
        model = as_model(model).at(at)
        log_survival, _ = _curves(model.family, model.params, self.time)
        return float(_passing(self.units, self.failures, log_survival[0]))

    def plot(self, ax: Any = None) -> Any:
        """The chance of passing, against the product's true chance of failing in the mission."""
        from jaxrel.figures.planning import operating_characteristic

        allowed = 1 - self.reliability
        # From a product that all but surely passes, to one that is worse than required.
        failing = np.geomspace(allowed / 300, min(3 * allowed, (1 + allowed) / 2), 41)
        reached = [
            _log_survival_at(self.time, self.family, self.fixed, 1 - each, self.mission) for each in failing
        ]
        chances = _passing(self.units, self.failures, np.array(reached))
        return operating_characteristic(failing, chances, allowed, self.mission, self._rule(), ax)

    def _rule(self) -> str:
        allowed = (
            f"at most {self.failures:,} fail{'s' * (self.failures == 1)}" if self.failures else "none fails"
        )
        return f"Test {self.units:,} unit{'s' * (self.units > 1)} for {number(self.time)}; pass if {allowed}"

    def summary(self) -> Report:
        """The report: what to run, and what a pass shows."""
        held = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        assumed = f"This takes lives to be {self.family.name}{held and ', with '}{held}."
        claim = f"R({self.mission:g}) is at least {self.reliability:.10g}"
        lines = [
            f"{self._rule()}.",
            f"A pass shows with {100 * self.confidence:.10g}% confidence that {claim}.",
        ]
        return Report([[*lines, assumed] if self.time != self.mission else lines])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@checks_options
def demonstration(
    family: str | Family,
    *,
    fixed: Mapping[str, float] | None = None,
    reliability: float,
    mission: float,
    confidence: float,
    failures: int = 0,
    time: float | None = None,
    units: int | None = None,
) -> Demonstration:
    """The fewest units for a test of length `time`, or the shortest test for so many `units`.

    A product with exactly this `reliability` at `mission` passes with a chance of at most 1 − `confidence`.
    `fixed` gives every parameter but the scale, and none is needed where `time` is the mission itself.

    >>> test = demonstration("weibull", fixed={"shape": 2}, reliability=0.95, mission=1000, confidence=0.9,
    ...                      time=1500)
    >>> test.units
    20
    """
    from scipy.special import betainccinv

    family = resolve(family)
    held = checked_values(family, None, fixed)
    reliability, confidence = (
        arguments.share("reliability", reliability),
        arguments.share("confidence", confidence),
    )
    mission, failures = arguments.time_of("mission", mission, family), checks.whole("failures", failures, 0)
    if (time is None) == (units is None):
        raise DataError("Give either time, to find the number of units, or units, to find the time.")
    if units is None:
        time = arguments.time_of("time", time, family)
        log_survival = _log_survival_at(time, family, held, reliability, mission)
        if _passing(_MOST_UNITS, failures, log_survival) > 1 - confidence:
            raise DataError(
                f"Next to nothing would fail by {time:g} even in a product that is only just good enough, so "
                f"the test would take over {_MOST_UNITS:,} units. Test for longer."
            )
        units = _fewest(failures, log_survival, 1 - confidence)
    else:
        units = checks.whole("units", units)
        if units <= failures:
            raise DataError(f"A test of {units} units that allows {failures} failures cannot be failed.")
        hazard = -np.log(betainccinv(units - failures, failures + 1, confidence))
        borderline = _borderline(family, held, reliability, mission)
        time = float(_curves(family, borderline, mission, hazard)[1][0])
        if not np.isfinite(time):
            raise DataError(f"Too few of {units} such units would ever fail to show that. Test more units.")
    return Demonstration(units, time, failures, reliability, mission, confidence, family, held)


def _passing(units: int, failures: int, log_survival: Array) -> Array:
    """The binomial chance of at most `failures`."""
    from scipy.special import betaincc

    return betaincc(failures + 1, units - failures, -np.expm1(log_survival))


def _fewest(failures: int, log_survival: float, risk: float) -> int:
    too_few, enough = failures, _MOST_UNITS
    while enough - too_few > 1:
        units = (too_few + enough) // 2
        meets = _passing(units, failures, log_survival) <= risk * _ROUNDING
        too_few, enough = (too_few, units) if meets else (units, enough)
    return enough


def _log_survival_at(
    time: float, family: Family, fixed: Mapping[str, float], reliability: float, mission: float
) -> float:
    if time == mission:
        return float(np.log(reliability))
    return float(_curves(family, _borderline(family, fixed, reliability, mission), time)[0][0])


def _borderline(
    family: Family, fixed: Mapping[str, float], reliability: float, mission: float
) -> dict[str, float]:
    """The parameters of the product that has exactly the stated reliability."""
    free = [name for name in family.params if name not in fixed]
    if family.scale in fixed or not free:
        raise DataError(
            f"The requirement itself sets {family.scale or 'one parameter'}, so leave that out of fixed=. "
            "To ask whether a product would pass, give its model to the test's `chance`."
        )
    if len(free) > 1:
        needed = [name for name in free if name != (family.scale or free[-1])]
        raise DataError(
            f"To carry a {family.name} test from one time to another takes a known {' and '.join(needed)}: "
            "give it with fixed=, or test for exactly the mission's time."
        )
    name, domain = free[0], family.params[free[0]]
    grid = np.sinh(
        np.linspace(-1, 1, _GRID) * (_REACH_OF_LOCATION if name in family.locations else _REACH_OF_LOG)
    )
    for _ in range(_ROUNDS):
        gap = _curves(family, {**fixed, name: domain.from_real(grid)}, mission)[0] - np.log(reliability)
        grid, above = grid[~np.isnan(gap)], gap[~np.isnan(gap)] > 0
        if not len(crossings := np.flatnonzero(above[1:] != above[:-1])):
            raise DataError(
                f"No value of {name} gives this {family.name} family a reliability of {reliability:g} at "
                f"{mission:g}. Check the fixed parameters against the mission."
            )
        grid = np.linspace(grid[crossings[0]], grid[crossings[0] + 1], _GRID)
    return Model(family, None, None, **fixed, **{name: float(domain.from_real(grid[_GRID // 2]))}).params


def _curves(
    family: Family, params: Mapping[str, Array], time: float, hazard: float = 1.0
) -> tuple[Array, Array]:
    """log S at `time`, and the time at a cumulative `hazard`, for a grid of parameters or for one set."""
    wide = {name: np.broadcast_to(value, _GRID).astype(float) for name, value in params.items()}
    return evaluated(_both, ThetaMap.of(family, wide), np.full(_GRID, float(time)), np.full(_GRID, hazard))


def _both(theta_map: ThetaMap, time: Array, hazard: Array) -> tuple[Array, Array]:
    family, p = theta_map.family, theta_map.fixed
    return family.log_sf(time, p), family.time_at_hazard(hazard, p)
