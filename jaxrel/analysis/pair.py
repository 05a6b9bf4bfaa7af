"""Stress against strength: R = P(stress < strength)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from jaxrel.analysis import results
from jaxrel.analysis.fit import Fit
from jaxrel.analysis.model import Model, true_value
from jaxrel.analysis.results import Interval
from jaxrel.errors import ConvergenceError, DataError, unknown
from jaxrel.formula import Formula
from jaxrel.intervals.part import Part
from jaxrel.intervals.request import Request
from jaxrel.quantities.functions import Overlap
from jaxrel.quantities.life import Condition, design_at
from jaxrel.quantities.overlap import has_closed_form
from jaxrel.quantities.target import PROBABILITY, Target

SIDES = ("stress", "strength")
_NAMES = {"reliability": "R", "failure_probability": "1 - R", "tie": "tie"}


def stress_strength(
    *, stress: Fit | Model, strength: Fit | Model, at: Mapping[str, Any] | None = None
) -> "StressStrength":
    """Pairs two independent fits or models. A model's parameters are taken as known.

    `at` is one condition, from which each side takes what it uses, or {"stress": ..., "strength": ...}.

    >>> weak, strong = Model("exponential", rate=3.0), Model("exponential", rate=1.0)
    >>> stress_strength(stress=weak, strength=strong).reliability
    0.75
    """
    for name, side in zip(SIDES, (stress, strength), strict=True):
        if not isinstance(side, Fit | Model):
            raise DataError(
                f"The {name} must be a fit or a Model, not {type(side).__name__}: call jr.fit first."
            )
    if stress is strength and isinstance(stress, Fit):
        raise DataError("Stress and strength are one fit, and they must come from independent samples.")
    return StressStrength(stress, strength, _conditions(at, [_variables(stress), _variables(strength)]))


def _model(side: Fit | Model) -> Model:
    return side.model if isinstance(side, Fit) else side


def _variables(side: Fit | Model) -> tuple[str, ...]:
    formula = side.formula
    return (
        ()
        if formula is None
        else Formula.variables_of(formula)
        if isinstance(formula, str)
        else formula.variables
    )


def _conditions(at: Mapping[str, Any] | None, used: list[tuple[str, ...]]) -> tuple[Condition, Condition]:
    if at is not None and not isinstance(at, Mapping):
        raise DataError(f'A condition is a dict such as {{"temp_c": 40}}, not {at!r:.60}.')
    at = dict(at or {})
    if at and set(at) <= set(SIDES) and all(isinstance(value, Mapping | None) for value in at.values()):
        stress, strength = (dict(at.get(name) or {}) for name in SIDES)
    else:
        stress, strength = (
            {k: v for k, v in at.items() if k.casefold() in map(str.casefold, names)} for names in used
        )
        for name in at.keys() - stress.keys() - strength.keys():
            if not any(used):
                raise DataError(f"Neither side has a formula, so the condition {name} would have no effect.")
            raise unknown("covariate", name, dict.fromkeys(used[0] + used[1]))
    for name, condition, names in zip(SIDES, (stress, strength), used, strict=True):
        if missing := [each for each in names if each.casefold() not in map(str.casefold, condition)]:
            raise DataError(
                f'The {name} depends on {missing[0]}. Give the condition: at={{"{missing[0]}": ...}}, '
                f"or --at {missing[0]}=VALUE on the command line."
            )
    return stress, strength


@dataclass(frozen=True, eq=False, repr=False)
class StressStrength:
    stress: Fit | Model
    strength: Fit | Model
    # The condition of each side.
    at: tuple[Condition, Condition]

    @property
    def sides(self) -> tuple[Fit | Model, Fit | Model]:
        return self.stress, self.strength

    @property
    def _parts(self) -> list[Part]:
        return [side._part for side in self.sides if isinstance(side, Fit)]

    def _target(self, kind: str = "reliability", estimated: tuple[bool, ...] | None = None) -> Target:
        """`estimated` says which sides have a part; as a rule, those that are fits."""
        estimated = estimated or tuple(isinstance(side, Fit) for side in self.sides)
        models = [_model(side)._bound(at) for side, at in zip(self.sides, self.at, strict=True)]
        known = tuple(None if free else layout for (layout, _), free in zip(models, estimated, strict=True))
        designs = tuple(design_at(formula, at) for (_, formula), at in zip(models, self.at, strict=True))
        closed = has_closed_form(self.stress.family, self.strength.family)
        return Target(
            _NAMES[kind], PROBABILITY, Overlap((known[0], known[1]), (designs[0], designs[1]), kind, closed)
        )

    def _value(self, kind: str) -> float:
        layouts = [_model(side)._bound(at)[0] for side, at in zip(self.sides, self.at, strict=True)]
        value = true_value(self._target(kind, (True, True)), layouts)
        if value != value:
            raise ConvergenceError("P(stress < strength) cannot be computed to full accuracy for this pair.")
        return value

    @cached_property
    def reliability(self) -> float:
        """P(stress < strength)."""
        return self._value("reliability")

    @cached_property
    def failure_probability(self) -> float:
        """P(stress >= strength), with its own digits where it is tiny."""
        return self._value("failure_probability")

    @cached_property
    def tie(self) -> float:
        """P(stress = strength), which only two counts can have."""
        return self._value("tie") if self.stress.family.discrete and self.strength.family.discrete else 0.0

    @cached_property
    def se(self) -> float:
        """The standard error of `reliability`, by the delta method."""
        return float(results.estimates(self._parts, self._target()).se) if self._parts else 0.0

    @property
    def doubt(self) -> str:
        fits = sorted(
            (side for side in self.sides if isinstance(side, Fit)), key=lambda fit: fit.sample.failures
        )
        return next((fit.doubt for fit in fits if fit.doubt), "")

    def _intervals(self, methods: Any, request: Request) -> list[Interval]:
        if not self._parts:
            raise DataError(
                "Both sides are known models, so R has no uncertainty. Fit a side, or run jr.study."
            )
        return results.intervals(self._parts, [self._target()], methods, request, self.doubt)

    def interval(
        self,
        method: str = "auto",
        level: float = 0.95,
        side: str = "two-sided",
        scale: str = "link",
        resampling: str = "auto",
        resamples: int = 2000,
        seed: int = 0,
    ) -> Interval:
        """A confidence interval for R, with the options of `Fit.interval`."""
        return self._intervals([method], Request(level, side, scale, resampling, resamples, seed))[0]

    def intervals(self, methods: Any = ("auto",), **options: Any) -> pd.DataFrame:
        """A row for each method. All share one set of resamples."""
        return results.as_table(self._intervals(methods, Request(**options)))

    def check_coverage(self, methods: Any = ("auto",), **options: Any) -> Any:
        """A study of these intervals at the fitted models and plans, with `jr.study`'s options."""
        from jaxrel.studies.coverage import check_coverage

        return check_coverage(self, None, methods, **options)

    def plot(self, **options: Any) -> Any:
        """The two distributions and their overlap."""
        from jaxrel import plots

        return plots.overlap(self, **options)

    def summary(self, methods: Any = ("auto",), **options: Any) -> Any:
        from jaxrel.analysis.report import pair_report

        return pair_report(self, self.intervals(methods, **options) if self._parts else None)

    def __repr__(self) -> str:
        from jaxrel.analysis.report import pair_report

        return str(pair_report(self))

    def _repr_html_(self) -> str:
        from jaxrel.analysis.report import pair_report

        return pair_report(self)._repr_html_()
